"""Saving raw frames while they arrive."""

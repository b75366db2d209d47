"""Alarm rules and their life cycle. Nothing here does I/O."""

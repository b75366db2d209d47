"""Simulated rooms with their exact truth. Start from `catalogue.make_scene`."""

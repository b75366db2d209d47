"""Checks and advice for whoever mounts a sensor."""

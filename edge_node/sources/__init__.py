"""Live sensors and replay. Each yields the one frame type."""

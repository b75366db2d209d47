"""Training of the activity model. Run it with `make model`."""

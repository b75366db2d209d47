"""An optional camera. Images stay in this package: only the movement of points leaves it."""

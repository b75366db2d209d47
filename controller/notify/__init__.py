"""The ways in which alarms leave the controller."""

"""The ward board: the page on which staff see the rooms and answer alarms."""

"""The error that a user can put right."""


class BreathwatchError(Exception):
    """Bad input, settings or surroundings. The message is one line that names the cause."""

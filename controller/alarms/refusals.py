"""Why an operator's action was refused. gRPC and HTTP each map these to their own codes."""

from breathwatch.errors import BreathwatchError


class RefusedError(BreathwatchError):
    """The action changed nothing."""


class NotFoundError(RefusedError):
    """There is no such room or open alarm."""


class InvalidError(RefusedError):
    """A name, note or duration is missing or out of range."""


class NotNowError(RefusedError):
    """The life cycle does not allow it in this state."""

"""Which records an export covers."""

from dataclasses import dataclass

# Small enough that turning a page into messages holds up no alarm.
PAGE_ROWS = 200
# Between pages, so that an export does not take all the time there is.
REST_S = 0.003


@dataclass(frozen=True)
class Span:
    """One room, or all if it is empty, from `since_ms` up to but not including `until_ms`."""

    room: str = ""
    since_ms: int = 0
    until_ms: int = 2**62

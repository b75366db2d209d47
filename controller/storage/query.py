"""Which records an export covers."""

from dataclasses import dataclass

# Small enough that turning a page into messages holds up no alarm.
PAGE_ROWS = 500


@dataclass(frozen=True)
class Span:
    """One room, or all if it is empty, from `since_ms` up to but not including `until_ms`."""

    room: str = ""
    since_ms: int = 0
    until_ms: int = 2**62

"""What a user can ask of a report. It imports no numpy, so that --help stays quick."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class ReferenceFlags:
    column: str | None = None
    sample_rate_hz: float | None = None
    offset_s: float = 0.0
    delimiter: str | None = None


@dataclass(frozen=True)
class ReportRequest:
    target: Path
    compared: tuple[str, ...] = ()  # methods beside the chosen one, or "all"
    reference: Path | None = None
    reference_flags: ReferenceFlags = ReferenceFlags()

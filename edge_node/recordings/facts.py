"""What a user can state about a file. It imports no numpy, so that --help stays quick."""

from dataclasses import asdict, dataclass, replace


@dataclass(frozen=True)
class FileFacts:
    """None is "not stated"."""

    signal: str | None = None
    frame_rate_hz: float | None = None
    carrier_hz: float | None = None
    range_start_m: float | None = None
    range_step_m: float | None = None
    variable: str | None = None
    transpose: bool | None = None
    delimiter: str | None = None

    def over(self, base: "FileFacts") -> "FileFacts":
        """These facts, and those of `base` where these are silent."""
        return replace(base, **{k: v for k, v in asdict(self).items() if v is not None})

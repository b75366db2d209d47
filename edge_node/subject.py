"""Who is watched, and the rates that such a person can have."""

from enum import StrEnum


class Subject(StrEnum):
    ADULT = "adult"
    INFANT = "infant"

    @property
    def breathing_band_bpm(self) -> tuple[float, float]:
        return (4.0, 45.0) if self is Subject.ADULT else (15.0, 90.0)

    @property
    def heart_band_bpm(self) -> tuple[float, float]:
        return (40.0, 150.0) if self is Subject.ADULT else (80.0, 220.0)

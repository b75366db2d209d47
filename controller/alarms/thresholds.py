"""Every number that a rule depends on, and the values that each profile starts from."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field

from breathwatch._settings import Settings


def _fold(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


Profile = Annotated[Literal["cell", "crib"], BeforeValidator(_fold)]
# The other rules cannot be switched off: without them silence would pass for good news.
OptionalRule = Literal[
    "distress",
    "still_away_from_bed",
    "low_breathing_rate",
    "high_breathing_rate",
    "heart_rate",
    "multiple_occupants",
]
_Seconds = Annotated[float, Field(ge=1, le=3600)]
_PerMinute = Annotated[float, Field(gt=0, le=300)]


class Thresholds(Settings):
    """The defaults are those of a cell. As an override, only the keys that were set count."""

    enable: frozenset[OptionalRule] = Field(default=frozenset(), description="Rules to switch on")
    disable: frozenset[OptionalRule] = Field(
        default=frozenset({"heart_rate"}), description="Rules to switch off"
    )
    no_breathing_s: float = Field(
        default=20, ge=5, le=120, description="Pause that raises the alarm"
    )
    distress_agitation_s: _Seconds = Field(default=5, description="Agitation that arms the rule")
    distress_fixed_s: _Seconds = Field(default=20, description="Time in one place after it")
    distress_radius_m: float = Field(
        default=0.4, gt=0, le=5, description="What counts as one place"
    )
    distress_pause_s: _Seconds = Field(
        default=10, description="Pause that counts as changed breathing"
    )
    distress_rate_factor: float = Field(
        default=1.5, gt=1, le=10, description="Change of rate, up or down, that counts"
    )
    distress_size_factor: float = Field(
        default=2, gt=1, le=10, description="Change of breath size, up or down, that counts"
    )
    distress_exertion_s: _Seconds = Field(
        default=45, description="Movement long enough to explain faster, deeper breathing"
    )
    still_away_s: _Seconds = Field(
        default=90, description="Time motionless outside the resting areas"
    )
    resting_areas: frozenset[Annotated[str, BeforeValidator(_fold)]] = Field(
        default=frozenset(), description="Areas for resting besides the bed"
    )
    low_rate_bpm: _PerMinute = Field(default=8, description="Breathing rate that is low")
    low_rate_s: _Seconds = Field(default=60, description="How long it must last")
    high_rate_bpm: _PerMinute = Field(default=25, description="Breathing rate that is high at rest")
    high_rate_s: _Seconds = Field(default=120, description="How long it must last")
    low_heart_rate_bpm: _PerMinute = Field(default=40, description="Lowest usual heart rate")
    high_heart_rate_bpm: _PerMinute = Field(default=130, description="Highest usual heart rate")
    heart_rate_s: _Seconds = Field(default=60, description="How long it must be outside them")
    multiple_occupants_s: _Seconds = Field(
        default=10, description="How long a second person must be seen"
    )
    occupant_lost_s: _Seconds = Field(
        default=20, description="How long an occupied room may be unknown"
    )
    sensor_fault_s: float = Field(
        default=1, ge=1, le=60, description="How long a node must report a fault"
    )
    node_offline_s: float = Field(
        default=4, ge=2, le=60, description="Time without a fresh reading"
    )

    def overridden_by(self, other: "Thresholds") -> Self:
        """These values, with those that `other` sets. Raises ValueError if they contradict."""
        changes = {key: getattr(other, key) for key in other.model_fields_set}
        disable = changes.get("disable", frozenset())
        if both := disable & other.enable:
            raise ValueError(f"{min(both)} is in both enable and disable")
        merged = self.model_copy(
            update={**changes, "disable": (self.disable - other.enable) | disable}
        )
        if merged.low_rate_bpm >= merged.high_rate_bpm:
            raise ValueError("low_rate_bpm must be below high_rate_bpm")
        if merged.low_heart_rate_bpm >= merged.high_heart_rate_bpm:
            raise ValueError("low_heart_rate_bpm must be below high_heart_rate_bpm")
        return merged


PROFILES: dict[str, Thresholds] = {
    "cell": Thresholds(),
    "crib": Thresholds(
        disable=frozenset({"heart_rate", "distress", "still_away_from_bed"}),
        low_rate_bpm=15,
        low_rate_s=30,
        high_rate_bpm=70,
        high_rate_s=60,
        low_heart_rate_bpm=80,
        high_heart_rate_bpm=200,
    ),
}

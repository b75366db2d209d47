"""The `[sensor]` settings, and the live source that a `--source` text names."""

from typing import TYPE_CHECKING, Literal

from pydantic import BaseModel, ConfigDict, Field

from breathwatch.errors import BreathwatchError

if TYPE_CHECKING:
    from edge_node.sources.reconnecting import LiveSource, Sensor

LIVE_SCHEMES = ("xethru", "xethru-mc", "acconeer", "cw")
AUTO = "auto"


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class XethruSettings(_Table):
    """The X4 chip's own settings. The defaults are the vendor's."""

    iterations: int = Field(default=16, ge=4, le=252, multiple_of=4)
    # Unset: 300, or as many as the frame rate leaves time for.
    pulses_per_step: int | None = Field(default=None, ge=1, le=65535)
    dac_min: int = Field(default=949, ge=0, le=2047)
    dac_max: int = Field(default=1100, ge=0, le=2047)
    tx_power: int = Field(default=2, ge=1, le=3)
    prf_divider: int = Field(default=16, ge=16, le=255)


class AcconeerSettings(_Table):
    """The A121 chip's own settings."""

    profile: int = Field(default=3, ge=1, le=5)
    hwaas: int = Field(default=32, ge=1, le=511)
    sweeps_per_frame: int = Field(default=8, ge=1, le=4095)
    receiver_gain: int = Field(default=16, ge=0, le=23)


class SensorSettings(_Table):
    """What to ask of a live sensor. Whatever is unset takes that sensor's default."""

    frame_rate_hz: float | None = Field(default=None, ge=10, le=1000)
    carrier_hz: float | None = Field(default=None, gt=0)
    range_start_m: float | None = Field(default=None, ge=-1, le=100)
    range_end_m: float | None = Field(default=None, gt=0, le=100)
    range_step_m: float | None = Field(default=None, gt=0, le=10)
    signal: Literal["baseband", "cw"] | None = None
    baud: int | None = Field(default=None, ge=1200, le=4_000_000)
    xethru: XethruSettings = XethruSettings()
    acconeer: AcconeerSettings = AcconeerSettings()

    def refuse(self, sensor: str, *keys: str) -> None:
        """Stop at a setting that this sensor cannot follow, so that none is silently ignored."""
        for key in keys:
            if getattr(self, key) is not None:
                raise BreathwatchError(f"{sensor} does not take sensor.{key}: leave it out")


def is_live(source: str) -> bool:
    scheme, colon, _ = source.partition(":")
    return bool(colon) and scheme in LIVE_SCHEMES


def open_live(source: str, settings: SensorSettings) -> "LiveSource":
    """Check the settings and return the source. No device is touched before it is read."""
    from edge_node.sources.reconnecting import LiveSource

    if not is_live(source):
        raise BreathwatchError(
            f"{source!r} is not a live sensor: give xethru:PORT, xethru-mc:PORT, acconeer:PORT "
            "or cw:PORT"
        )
    scheme, _, port = source.partition(":")
    return LiveSource(source, _make_sensor(scheme, port or AUTO, settings))


def _make_sensor(scheme: str, port: str, settings: SensorSettings) -> "Sensor":
    if scheme == "acconeer":
        from edge_node.sources.acconeer import AcconeerSensor

        return AcconeerSensor(port, settings)
    if scheme == "cw":
        from edge_node.sources.cw_lines import CwLineSensor

        return CwLineSensor(port, settings)
    from edge_node.sources.xethru.driver import XethruSensor

    if scheme == "xethru-mc":
        from edge_node.sources.xethru.module_connector import vendor_link_opener

        return XethruSensor(port, settings, vendor_link_opener(settings))
    return XethruSensor(port, settings)

"""A node's settings file. docs/node.md describes each key."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from breathwatch._security import SecuritySettings
from breathwatch._settings import (
    AddressSetting,
    PathSetting,
    Settings,
    beside_settings,
    check_settings,
    load_settings,
)
from breathwatch.connection import Address
from breathwatch.errors import BreathwatchError
from edge_node.camera.settings import CameraSettings
from edge_node.commands.options import RoomFlags, area_name
from edge_node.recorder.settings import RecordingSettings
from edge_node.recordings import FileFacts
from edge_node.room.setup import Area
from edge_node.sources import is_file
from edge_node.sources.live import SensorSettings, is_live
from edge_node.subject import Subject

DEFAULT_LISTEN = Address("127.0.0.1", 50051)
MAX_SPEED = 10_000


def _as_keyword(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _as_span(value: object) -> object:
    span = value.split(":") if isinstance(value, str) else value
    if not isinstance(span, list | tuple) or len(span) != 2:
        raise ValueError("an area is two ranges in metres, as in bed = [1.2, 2.6]")
    return span


_Keyword = BeforeValidator(_as_keyword)


class FileSettings(Settings):
    """The FILE FACTS flags."""

    signal: Annotated[Literal["baseband", "rf", "cw", "sfcw", "displacement"] | None, _Keyword] = (
        None
    )
    frame_rate_hz: float | None = None
    carrier_hz: float | None = None
    range_start_m: float | None = None
    range_step_m: float | None = None
    variable: str | None = None
    transpose: bool | None = None
    delimiter: Annotated[Literal["comma", "semicolon", "tab", "pipe", "space"] | None, _Keyword] = (
        None
    )

    @property
    def facts(self) -> FileFacts:
        return FileFacts(**self.model_dump())


class NodeSettings(SecuritySettings):
    room: Annotated[str, Field(coerce_numbers_to_str=True)] = ""
    source: str | None = None
    listen: AddressSetting = DEFAULT_LISTEN
    http: AddressSetting | None = None
    # Slower than this, a controller would take the node for dead between two readings.
    speed: float = Field(default=1, ge=0.5, le=MAX_SPEED)
    loop: bool = False

    # Left unset, these take a simulated scene's own values or else those of RoomSetup.
    subject: Annotated[Subject | None, _Keyword] = None
    method: Annotated[str | None, _Keyword] = None
    tracker: Annotated[Literal["continuous", "zone-energy"] | None, _Keyword] = None
    activity_model: PathSetting | None = None
    areas: dict[str, Annotated[tuple[float, float], BeforeValidator(_as_span)]] = Field(
        default_factory=dict
    )

    file: FileSettings = FileSettings()
    sensor: SensorSettings = SensorSettings()
    camera: CameraSettings = CameraSettings()
    recording: RecordingSettings = RecordingSettings()

    @field_validator("source")
    @classmethod
    def _locate_source(cls, text: str | None, info: ValidationInfo) -> str | None:
        return str(beside_settings(Path(text), info)) if text and is_file(text) else text

    @field_validator("recording")
    @classmethod
    def _locate_recordings(
        cls, table: RecordingSettings, info: ValidationInfo
    ) -> RecordingSettings:
        if table.directory is None:
            return table
        return table.model_copy(update={"directory": beside_settings(table.directory, info)})

    @field_validator("areas")
    @classmethod
    def _check_areas(cls, areas: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        named = {area_name(name): span for name, span in areas.items()}
        if len(named) < len(areas):
            raise ValueError("two areas have the same name")
        try:
            for name, span in named.items():
                Area(name, *span)
        except BreathwatchError as error:
            raise ValueError(str(error)) from None
        return named

    @property
    def room_flags(self) -> RoomFlags:
        areas = tuple(Area(name, *span) for name, span in self.areas.items())
        return RoomFlags(self.subject, areas, self.method, self.tracker, self.activity_model)

    def overridden(self, flags: Mapping[str, Any]) -> Self:
        """These settings under `flags`: keys, and tables of keys. None is "not given"."""
        values = dict(self)
        for key, value in flags.items():
            if isinstance(value, Mapping):
                values[key] = dict(values[key]) | {k: v for k, v in value.items() if v is not None}
            elif value is not None:
                values[key] = value
        return check_settings(values, type(self))

    def with_facts(self, facts: FileFacts) -> Self:
        """The flags that describe a file are, to a live sensor, what to ask of it."""
        if not is_live(self.source or ""):
            return self.overridden({"file": asdict(facts)})
        if facts.variable or facts.transpose or facts.delimiter:
            raise BreathwatchError("a live sensor takes no --variable, --transpose or --delimiter")
        return self.overridden({"sensor": asdict(facts)})


def load_node_settings(path: Path | None) -> NodeSettings:
    return NodeSettings() if path is None else load_settings(path, NodeSettings)

"""The controller's settings file, and the rooms that it and the flags describe."""

import unicodedata
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    Field,
    SecretStr,
    StringConstraints,
    field_validator,
    model_validator,
)

from breathwatch._security import SecuritySettings
from breathwatch._settings import (
    AddressSetting,
    MistakeAt,
    PathSetting,
    Settings,
    check_settings,
    load_settings,
)
from breathwatch.connection import Address
from breathwatch.errors import BreathwatchError
from controller.alarms.lifecycle import Timing
from controller.alarms.room import RoomSpec
from controller.alarms.thresholds import PROFILES, Profile, Thresholds
from controller.board.settings import BoardSettings
from controller.room_sheet import read_room_sheet

MAX_ROOMS = 10_000
MAX_PEERS = 4


def _no_control_characters(text: str) -> str:
    if any(ord(each) < 32 or 127 <= ord(each) < 160 for each in text):
        raise ValueError(f"{text!r} holds a control character")
    return unicodedata.normalize("NFC", text)


def _http_url(url: str) -> str:
    parts = urlsplit(url.strip())
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("must be a URL that begins with http:// or https://")
    return parts.geturl()


def _code_page(name: str) -> str:
    try:
        b"a".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError(f"{name!r:.40} is not an encoding, such as windows-1250") from None
    return name


_Label = Annotated[
    str,
    Field(coerce_numbers_to_str=True),
    StringConstraints(strip_whitespace=True, max_length=100),
    AfterValidator(_no_control_characters),
]
_Url = Annotated[str, AfterValidator(_http_url)]
_Topic = Annotated[str, StringConstraints(pattern=r"^[\w-]+(/[\w-]+)*$")]


class RoomSettings(Settings):
    name: _Label
    node: AddressSetting
    wing: _Label = ""
    profile: Profile | None = None
    thresholds: Thresholds = Thresholds()

    @field_validator("name")
    @classmethod
    def _not_blank(cls, name: str) -> str:
        if not name:
            raise ValueError("a room needs a name")
        return name


class AlarmSettings(Settings):
    silence_s: float = Field(default=Timing.silence_s, ge=1, le=600)
    escalate_after_s: tuple[Annotated[float, Field(ge=1)], ...] = Field(
        default=Timing.escalate_after_s, max_length=10
    )
    delivery_failed_s: float = Field(default=15, ge=1, le=600)

    @field_validator("escalate_after_s")
    @classmethod
    def _rising(cls, times_s: tuple[float, ...]) -> tuple[float, ...]:
        if list(times_s) != sorted(set(times_s)):
            raise ValueError("each tier must come later than the one before it")
        return times_s

    @property
    def timing(self) -> Timing:
        return Timing(self.silence_s, self.escalate_after_s)


class HistorySettings(Settings):
    retention_days: float = Field(default=30, gt=0, le=36_500)
    max_megabytes: float = Field(default=4096, ge=1)


class AlertmanagerSettings(Settings):
    urls: tuple[_Url, ...] = ()
    resend_s: float = Field(default=10, ge=1, le=60)


class WebhookSettings(Settings):
    url: _Url
    secret: SecretStr = Field(min_length=16)
    from_tier: int = Field(default=0, ge=0)
    heartbeat_s: float | None = Field(default=None, ge=1)


class MqttSettings(Settings):
    broker: AddressSetting
    username: str | None = None
    password: SecretStr | None = None
    tls: bool = False
    ca_file: PathSetting | None = None
    topic: _Topic = "breathwatch"
    discovery_prefix: _Topic = "homeassistant"
    interval_s: float = Field(default=5, ge=1, le=60)


class ControllerSettings(SecuritySettings):
    name: _Label = ""
    listen: AddressSetting = Address("127.0.0.1", 50050)
    http: AddressSetting = Address("127.0.0.1", 8080)
    peers: tuple[AddressSetting, ...] = Field(default=(), max_length=MAX_PEERS)
    data_dir: PathSetting | None = None
    profile: Profile | None = None
    profiles: dict[Profile, Thresholds] = Field(default_factory=dict)
    rooms: tuple[RoomSettings, ...] = Field(default=(), max_length=MAX_ROOMS)
    rooms_file: PathSetting | None = None
    rooms_encoding: Annotated[str, AfterValidator(_code_page)] | None = None
    board: BoardSettings = BoardSettings()
    alarms: AlarmSettings = AlarmSettings()
    history: HistorySettings = HistorySettings()
    alertmanager: AlertmanagerSettings = AlertmanagerSettings()
    webhooks: tuple[WebhookSettings, ...] = ()
    mqtt: MqttSettings | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _require_unique("rooms have the name", [room.name for room in self.rooms], "rooms")
        _require_unique("rooms have the node", [str(r.node).lower() for r in self.rooms], "rooms")
        _require_unique("peers have the address", list(map(str, self.peers)), "peers")
        urls = [webhook.url for webhook in self.webhooks]
        _require_unique("webhooks have the host", urls, "webhooks", url_host)
        urls = list(self.alertmanager.urls)
        _require_unique("Alertmanagers have the host", urls, "alertmanager", url_host)
        for profile in self.profiles:
            try:
                self.thresholds_of(profile)
            except ValueError as error:
                raise MistakeAt(str(error), "profiles", profile) from None
        for index, room in enumerate(self.rooms):
            try:
                if profile_name := room.profile or self.profile:
                    self._spec(room, profile_name)
            except ValueError as error:
                raise MistakeAt(str(error), "rooms", index) from None
        for index, webhook in enumerate(self.webhooks):
            if webhook.from_tier > len(self.alarms.escalate_after_s):
                cause = f"from_tier {webhook.from_tier} is beyond alarms.escalate_after_s"
                raise MistakeAt(cause, "webhooks", index, "from_tier")
        return self

    def thresholds_of(self, profile: str) -> Thresholds:
        changes = next((each for name, each in self.profiles.items() if name == profile), None)
        try:
            return PROFILES[profile].overridden_by(changes) if changes else PROFILES[profile]
        except ValueError as error:
            raise ValueError(f"profiles.{profile}: {error}") from None

    def room_specs(self) -> list[RoomSpec]:
        """Every room with its final thresholds. No profile is assumed: the wrong one is unsafe."""
        specs = []
        for room in self.rooms:
            if (profile := room.profile or self.profile) is None:
                raise BreathwatchError(
                    f"room {room.name!r} has no profile: pass --profile cell or crib, "
                    "or set profile in the settings"
                )
            specs.append(self._spec(room, profile))
        return specs

    def _spec(self, room: RoomSettings, profile: str) -> RoomSpec:
        try:
            thresholds = self.thresholds_of(profile).overridden_by(room.thresholds)
        except ValueError as error:
            raise ValueError(f"room {room.name!r}: {error}") from None
        return RoomSpec(room.name, profile, thresholds, room.wing, room.node)


def url_host(url: str) -> str:
    """The part of a URL that may be shown: its path and user part often hold a token."""
    return urlsplit(url).netloc.rpartition("@")[2]


def _require_unique(
    what: str, values: Sequence[str], key: str, shown: Callable[[str], str] = str
) -> None:
    seen = set()
    for index, value in enumerate(values):
        if value in seen:
            raise MistakeAt(f"{values.count(value)} {what} {shown(value)!r}", key, index)
        seen.add(value)


def _ignore(_notice: str) -> None:
    pass


def read_settings(
    path: Path | None, flags: Mapping[str, object], notify: Callable[[str], None] = _ignore
) -> ControllerSettings:
    """The file, if any, under the flags that were given. The rooms of all sources are joined.

    `notify` is told what was assumed or passed over in the room list.
    """
    settings = load_settings(path, ControllerSettings) if path else ControllerSettings()
    values = dict(settings) | {key: value for key, value in flags.items() if value is not None}
    if isinstance(extra_rooms := flags.get("rooms"), list):
        values["rooms"] = [*settings.rooms, *extra_rooms]
    settings = check_settings(values, ControllerSettings)
    if settings.rooms_file is None:
        return settings
    sheet = read_room_sheet(settings.rooms_file, settings.rooms_encoding)
    for notice in sheet.notices:
        notify(notice)
    lines = {index: line for index, (line, _) in enumerate(sheet.rooms, len(settings.rooms))}

    def place(location: Sequence[str | int]) -> str:
        line = next((lines.get(part) for part in location if isinstance(part, int)), None)
        return f"{settings.rooms_file}, line {line}" if line else str(settings.rooms_file)

    rooms = [*settings.rooms, *(room for _, room in sheet.rooms)]
    return check_settings(dict(settings) | {"rooms": rooms}, ControllerSettings, place)


def is_room_list(path: Path) -> bool:
    return path.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")


def read_any(path: Path, notify: Callable[[str], None] = _ignore) -> ControllerSettings:
    """A settings file, or a room list by itself."""
    if is_room_list(path):
        return read_settings(None, {"rooms_file": path}, notify)
    return read_settings(path, {}, notify)

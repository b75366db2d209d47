"""The controller's settings file, and the rooms that it and the flags describe."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    Field,
    SecretStr,
    StringConstraints,
    ValidationInfo,
    field_validator,
    model_validator,
)

from breathwatch._settings import AddressSetting, Settings, check_settings, load_settings
from breathwatch.connection import Address
from breathwatch.errors import BreathwatchError
from controller.alarms.lifecycle import Timing
from controller.alarms.room import RoomSpec
from controller.alarms.thresholds import PROFILES, Profile, Thresholds

MAX_ROOMS = 10_000


def _no_control_characters(text: str) -> str:
    if any(ord(each) < 32 or 127 <= ord(each) < 160 for each in text):
        raise ValueError(f"{text!r} holds a control character")
    return text


def _http_url(url: str) -> str:
    parts = urlsplit(url.strip())
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("must be a URL that begins with http:// or https://")
    return parts.geturl()


def _beside_settings(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", ""), path.expanduser())


_Label = Annotated[
    str,
    Field(coerce_numbers_to_str=True),
    StringConstraints(strip_whitespace=True, max_length=100),
    AfterValidator(_no_control_characters),
]
_Url = Annotated[str, AfterValidator(_http_url)]
_Topic = Annotated[str, StringConstraints(pattern=r"^[\w-]+(/[\w-]+)*$")]
# A relative path is taken from the folder of the settings file.
PathSetting = Annotated[Path, AfterValidator(_beside_settings)]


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


class ControllerSettings(Settings):
    name: _Label = ""
    listen: AddressSetting = Address("127.0.0.1", 50050)
    http: AddressSetting = Address("127.0.0.1", 8080)
    allow_insecure: bool = False
    data_dir: PathSetting | None = None
    profile: Profile | None = None
    profiles: dict[Profile, Thresholds] = Field(default_factory=dict)
    rooms: tuple[RoomSettings, ...] = Field(default=(), max_length=MAX_ROOMS)
    alarms: AlarmSettings = AlarmSettings()
    history: HistorySettings = HistorySettings()
    alertmanager: AlertmanagerSettings = AlertmanagerSettings()
    webhooks: tuple[WebhookSettings, ...] = ()
    mqtt: MqttSettings | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for what, values in (
            ("rooms have the name", [room.name for room in self.rooms]),
            ("rooms have the node", [str(room.node) for room in self.rooms]),
            ("Alertmanagers have the host", list(self.alertmanager.urls)),
            ("webhooks have the host", [webhook.url for webhook in self.webhooks]),
        ):
            for value, count in Counter(values).items():
                if count > 1:
                    shown = url_host(value) if what.endswith("host") else value
                    raise ValueError(f"{count} {what} {shown!r}")
        for profile in self.profiles:
            self.thresholds_of(profile)
        for room in self.rooms:
            if profile_name := room.profile or self.profile:
                self._spec(room, profile_name)
        for webhook in self.webhooks:
            if webhook.from_tier > len(self.alarms.escalate_after_s):
                raise ValueError(f"from_tier {webhook.from_tier} is beyond alarms.escalate_after_s")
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


def read_settings(path: Path | None, flags: Mapping[str, object]) -> ControllerSettings:
    """The file, if any, under the flags that were given. Rooms from flags join the file's."""
    settings = load_settings(path, ControllerSettings) if path else ControllerSettings()
    values = dict(settings) | {key: value for key, value in flags.items() if value is not None}
    if isinstance(extra_rooms := flags.get("rooms"), list):
        values["rooms"] = [*settings.rooms, *extra_rooms]
    return check_settings(values, ControllerSettings)

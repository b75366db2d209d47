"""What a reload changes, in words for the log."""

from collections.abc import Sequence

from controller.alarms.room import RoomSpec
from controller.settings import ControllerSettings

_RELOADED = frozenset(
    {"profile", "profiles", "rooms", "rooms_file", "rooms_encoding"}
    | {"alarms", "board", "revoked_serials"}
)


def needing_restart(running: ControllerSettings, new: ControllerSettings) -> list[str]:
    return [key for key, value in new if key not in _RELOADED and value != getattr(running, key)]


def describe_changes(before: Sequence[RoomSpec], after: Sequence[RoomSpec]) -> str:
    old, new = ({spec.name: spec for spec in specs} for specs in (before, after))
    changes = {
        "added": [name for name in new if name not in old],
        "changed": [name for name in new if name in old and new[name] != old[name]],
        "NO LONGER WATCHED": [name for name in old if name not in new],
    }
    parts = [f"{what}: {', '.join(names)}" for what, names in changes.items() if names]
    return "; ".join([f"{len(after)} room(s)", *parts])

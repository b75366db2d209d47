"""Live sensors and replay. Each yields the one frame type."""

from pathlib import Path
from typing import TYPE_CHECKING

from breathwatch.errors import BreathwatchError
from edge_node.recordings import FileFacts
from edge_node.room.setup import RoomSetup

if TYPE_CHECKING:
    from edge_node.sources.base import Source
    from edge_node.sources.live import SensorSettings

_SIMULATED = "sim:"


def is_file(text: str) -> bool:
    """Whether a `--source` text names a recording."""
    from edge_node.sources.live import is_live

    return not (is_live(text) or text.startswith(_SIMULATED))


def open_source(
    text: str,
    *,
    facts: FileFacts | None = None,
    sensor: "SensorSettings | None" = None,
    speed: float = 1,
    loop: bool = False,
) -> tuple["Source", RoomSetup]:
    """The source that a `--source` text names, and what that source knows of its room."""
    from edge_node.sources import live

    if live.is_live(text):
        if speed != 1 or loop:
            raise BreathwatchError("a live sensor takes neither --speed nor --loop")
        return live.open_live(text, sensor or live.SensorSettings()), RoomSetup()
    if text.startswith(_SIMULATED):
        from edge_node.sources.simulated import SimulatedSource

        if loop or (facts or FileFacts()) != FileFacts():
            raise BreathwatchError(
                "a scene has its own format and never ends: leave out --loop and the file facts"
            )
        scene = SimulatedSource(text.removeprefix(_SIMULATED), speed)
        return scene, RoomSetup(scene.subject, tuple(scene.areas))

    from edge_node.sources.replay import ReplaySource

    path = Path(text)
    if ":" in text.partition("/")[0] and not path.exists():
        schemes = ", ".join(f"{scheme}:PORT" for scheme in live.LIVE_SCHEMES)
        raise BreathwatchError(f"the source {text!r} is no file, and none of sim:SCENE, {schemes}")
    return ReplaySource(path, facts or FileFacts(), speed, loop), RoomSetup()

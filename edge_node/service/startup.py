"""From settings to a source and a room, with every check that needs no device and no port."""

from breathwatch.errors import BreathwatchError
from edge_node.camera.source import with_camera
from edge_node.commands.options import RoomFlags
from edge_node.frames import Signal
from edge_node.methods import require_suitable, suits
from edge_node.room.pipeline import Pipeline
from edge_node.room.setup import RoomSetup
from edge_node.service.analysis import require_known_setup
from edge_node.settings import NodeSettings
from edge_node.sources import open_source
from edge_node.sources.base import Source


def prepare(settings: NodeSettings, flags: RoomFlags) -> tuple[Source, RoomSetup]:
    if not settings.source:
        raise BreathwatchError("no source: give --source, or `source` in the settings")
    source, defaults = open_source(
        settings.source,
        facts=settings.file.facts,
        sensor=settings.sensor,
        speed=settings.speed,
        loop=settings.loop,
    )
    setup = flags.over(settings.room_flags.over(defaults))
    # An estimator first runs when someone lies still, which may be hours after the start.
    if frame_format := getattr(source, "format", None):  # a file's or a scene's
        require_suitable(setup.method, frame_format.signal)
        Pipeline(frame_format, setup)
    elif suits(setup.method, Signal.BASEBAND):
        require_known_setup(setup)
    else:
        raise BreathwatchError(f"no live sensor suits the {setup.method} method: choose another")
    return with_camera(source, settings.camera), setup

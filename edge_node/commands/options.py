"""Flags that several subcommands share. Each group reaches the command as one argument."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import click

from edge_node.recordings import FileFacts
from edge_node.room.setup import BED, DOOR, Area, RoomSetup
from edge_node.subject import Subject

SIGNALS = ("baseband", "rf", "cw", "sfcw", "displacement")
TRACKERS = ("continuous", "zone-energy")
DELIMITERS = ("comma", "semicolon", "tab", "pipe", "space")

_Command = Callable[..., Any]


@dataclass(frozen=True)
class RoomFlags:
    """What the user stated about the room. None is "not stated"."""

    subject: Subject | None = None
    areas: tuple[Area, ...] = ()
    method: str | None = None
    tracker: str | None = None
    activity_model: Path | None = None

    def over(self, base: RoomSetup) -> RoomSetup:
        """`base` with these in place of its own. An area replaces the one of its name."""
        named = {area.name for area in self.areas}
        return replace(
            base,
            subject=Subject(self.subject or base.subject),
            areas=(*(area for area in base.areas if area.name not in named), *self.areas),
            method=self.method or base.method,
            tracker=self.tracker or base.tracker,
            activity_model=self.activity_model or base.activity_model,
        )


def _parse_areas(_: click.Context, __: click.Parameter, texts: Iterable[str]) -> tuple[Area, ...]:
    areas: dict[str, Area] = {}
    for text in texts:
        name, _equals, span = text.partition("=")
        try:
            near_m, far_m = map(float, span.split(":"))
        except ValueError:
            raise click.BadParameter(f"{text!r} is not NAME=NEAR:FAR, as in bed=1.2:2.6") from None
        name = area_name(name)
        if name in areas:
            raise click.BadParameter(f"the area {name!r} is given twice")
        areas[name] = Area(name, near_m, far_m)
    return tuple(areas.values())


def area_name(text: str) -> str:
    """A name as typed. "Bed" must not pass for a mere label."""
    name = text.strip()
    return name.lower() if name.lower() in (BED, DOOR) else name


def _bundle(argument: str, kind: type, *options: Any) -> Callable[[_Command], _Command]:
    """A decorator that adds `options` and passes them on as one `kind` named `argument`."""

    def decorate(command: _Command) -> _Command:
        @functools.wraps(command)
        def bundled(*args: Any, **values: Any) -> Any:
            group = kind(**{field.name: values.pop(field.name) for field in fields(kind)})
            return command(*args, **values, **{argument: group})

        decorated: _Command = bundled
        for option in reversed(options):
            decorated = option(decorated)
        return decorated

    return decorate


room_options = _bundle(
    "room",
    RoomFlags,
    click.option(
        "--subject",
        type=click.Choice(Subject, case_sensitive=False),
        help="Who is watched.  [default: adult]",
    ),
    click.option(
        "--area",
        "areas",
        multiple=True,
        metavar="NAME=NEAR:FAR",
        callback=_parse_areas,
        help="A stretch of range in metres; `bed` and `door` have meaning. Repeat for more.",
    ),
    click.option("--method", metavar="NAME", help="The rate estimator.  [default: auto]"),
    click.option(
        "--tracker",
        type=click.Choice(TRACKERS, case_sensitive=False),
        help="How the occupant is located.  [default: continuous]",
    ),
    click.option(
        "--activity-model",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="An ONNX activity classifier in place of the built-in one.",
    ),
)

file_options = _bundle(
    "facts",
    FileFacts,
    click.option(
        "--signal", type=click.Choice(SIGNALS, case_sensitive=False), help="What the frames hold."
    ),
    click.option(
        "--frame-rate", "frame_rate_hz", type=float, metavar="HZ", help="Frames a second."
    ),
    click.option(
        "--carrier", "carrier_hz", type=float, metavar="HZ", help="Centre frequency, as in 7.29e9."
    ),
    click.option(
        "--range-start", "range_start_m", type=float, metavar="M", help="Range of the first bin."
    ),
    click.option(
        "--range-step", "range_step_m", type=float, metavar="M", help="Range from bin to bin."
    ),
    click.option(
        "--variable", metavar="NAME", help="Which array, stream or columns of a file to read."
    ),
    click.option(
        "--transpose", is_flag=True, default=None, help="The array is bins x time, not time x bins."
    ),
    click.option(
        "--delimiter",
        type=click.Choice(DELIMITERS, case_sensitive=False),
        help="What parts the columns of a text table, where it cannot be told.",
    ),
)

node_address = click.argument("address", metavar="[HOST:PORT]", default="127.0.0.1:50051")

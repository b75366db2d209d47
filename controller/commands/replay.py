"""`breathwatch-controller replay`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from breathwatch._cli import describe_error
from breathwatch._text import printable
from breathwatch.errors import BreathwatchError

if TYPE_CHECKING:
    from breathwatch.v1.alarm_pb2 import AlarmEvent
    from controller.alarms.room import RoomSpec


@click.command("replay")
@click.argument(
    "inputs", metavar="READINGS.jsonl...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
@click.option(
    "--profile",
    type=click.Choice(["cell", "crib"], case_sensitive=False),
    help="Whose rules and thresholds to use.",
)
@click.option("--config", type=click.Path(path_type=Path), help="Take thresholds from this file.")
@click.option("--room", help="Use the profile and thresholds of this room in --config.")
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(path_type=Path, file_okay=False),
    help="Write each input's events to DIR/<stem>.jsonl.",
)
def command(
    inputs: tuple[Path, ...],
    profile: str | None,
    config: Path | None,
    room: str | None,
    out: Path | None,
) -> None:
    """Run files of readings through the alarm rules."""
    from dataclasses import replace

    from controller.replay import read_readings, replay
    from controller.wording import to_json

    spec = _room_spec(profile, config, room)
    if out:
        out.mkdir(parents=True, exist_ok=True)
    taken = {path.resolve(): "is an input" for path in inputs}
    failed = False
    for path in inputs:
        try:
            target = out / f"{path.stem}.jsonl" if out else None
            if target and (clash := taken.get(target.resolve())):
                raise BreathwatchError(f"{path}: will not overwrite {target}, which {clash}")
            events = replay(read_readings(path), replace(spec, name=room or printable(path.stem)))
            if target:
                target.write_text("".join(f"{to_json(event)}\n" for event in events))
                taken[target.resolve()] = f"holds the events of {path}"
            else:
                _summarise(path, events)
        except (BreathwatchError, OSError) as error:
            click.echo(f"error: {printable(describe_error(error) or '')}", err=True)
            failed = True
    if failed:
        click.get_current_context().exit(1)


def _room_spec(profile: str | None, config: Path | None, room: str | None) -> RoomSpec:
    from controller.alarms.room import RoomSpec
    from controller.settings import read_settings

    settings = read_settings(config, {"profile": profile})
    if room is not None:
        for spec in settings.room_specs():
            if spec.name == room:
                return spec
        raise BreathwatchError(
            f"there is no room {room!r} in {config or 'the settings (--config)'}"
        )
    if settings.profile is None:
        raise click.UsageError("pass --profile cell or --profile crib")
    return RoomSpec("", settings.profile, settings.thresholds_of(settings.profile))


def _summarise(path: Path, events: list[AlarmEvent]) -> None:
    from breathwatch.v1.alarm_pb2 import TRANSITION_RAISED, Priority, Transition
    from controller.wording import word

    raised = sum(event.transition == TRANSITION_RAISED for event in events)
    click.echo(f"{printable(str(path))}: {raised or 'no'} alarm{'' if raised == 1 else 's'}")
    for event in events:
        what = word(Transition, event.transition)
        detail = printable(event.message) if event.transition == TRANSITION_RAISED else ""
        priority = word(Priority, event.priority)
        line = f"{event.elapsed_s:8g} s  {event.rule:20} {priority:7} {what:8} {detail}"
        click.echo(line.rstrip())

"""`breathwatch-node simulate`: write a scene and its truth to a file."""

import shutil
import zipfile
import zlib
from pathlib import Path
from typing import TYPE_CHECKING

import click

from breathwatch.errors import BreathwatchError

if TYPE_CHECKING:
    from edge_node.simulation.chest_waveform import ChestWaveform
    from edge_node.simulation.scene import Scene

_MAX_DURATION_S = 86_400
_MAX_CHEST_BYTES = 256 << 20
_CHEST_KEYS = ("chest", "sample_rate_hz")


@click.command()
@click.argument("name", metavar="SCENE", required=False)
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), help="The .npz to write.")
@click.option("--list", "list_scenes", is_flag=True, help="List the scenes and exit.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Draws another room (0).")
@click.option(
    "--duration",
    type=click.IntRange(1, _MAX_DURATION_S),
    metavar="SECONDS",
    help="In place of the scene's own length.",
)
@click.option("--sensor", metavar="KIND", help="x4, x4-rf, pulsed-60ghz, iq, cw-zones or sfcw.")
@click.option("--frame-rate", type=float, metavar="HZ", help="In place of the sensor's own.")
@click.option(
    "--chest",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="An .npz with `chest` (a breath is about 1 high) and `sample_rate_hz`, "
    "for the occupant to follow.",
)
def command(
    name: str | None,
    out: Path | None,
    list_scenes: bool,
    seed: int,
    duration: int | None,
    sensor: str | None,
    frame_rate: float | None,
    chest: Path | None,
) -> None:
    """Write a simulated scene to a file, with its truth under keys that start with truth_."""
    from edge_node.recordings.npz import write_npz
    from edge_node.simulation.catalogue import make_scene, scene_summaries
    from edge_node.simulation.render import Simulation

    if list_scenes:
        for scene_name, summary in scene_summaries().items():
            click.echo(f"{scene_name:18}{summary}")
        return
    if name is None:
        raise click.UsageError("name a scene: --list shows them")
    waveform = None if chest is None else _read_chest(chest)
    scene = make_scene(name, seed, sensor=sensor, frame_rate_hz=frame_rate, chest=waveform)
    scene.duration_s = duration or scene.duration_s
    if out is None or out.suffix.lower() != ".npz":
        raise click.UsageError(f"say where to write, as in --out {name}.npz")
    if chest is not None and out.exists() and out.samefile(chest):
        raise BreathwatchError(f"{out}: --out would overwrite the chest waveform")
    simulation = Simulation(scene)
    out.parent.mkdir(parents=True, exist_ok=True)
    _require_space(out, scene)
    facts = {"scene": name, "seed": str(seed), "subject": scene.subject.value}
    write_npz(out, simulation.frames(), {**simulation.truth().as_arrays(), **facts})
    flags = [f"--area {area.name}={area.near_m:g}:{area.far_m:g}" for area in scene.areas]
    click.echo(f"Wrote {scene.duration_s} s of {name} to {out}")
    click.echo(" ".join([f"Its room: --subject {scene.subject}", *flags]))


def _require_space(out: Path, scene: "Scene") -> None:
    frame_bytes = scene.format.bin_count * (8 if scene.format.signal.is_complex else 4)
    # The writer holds the frames twice for a moment.
    needed = 2 * frame_bytes * scene.format.frames_in(scene.duration_s)
    if needed > (free := shutil.disk_usage(out.parent).free):
        raise BreathwatchError(
            f"{out}: writing needs {needed / 1e6:.0f} MB and only {free / 1e6:.0f} MB are free"
        )


def _read_chest(path: Path) -> "ChestWaveform":
    import numpy as np

    from edge_node.simulation.chest_waveform import ChestWaveform

    try:
        with zipfile.ZipFile(path) as archive:
            arrays = []
            for key in _CHEST_KEYS:
                if archive.getinfo(f"{key}.npy").file_size > _MAX_CHEST_BYTES:
                    raise BreathwatchError(f"{key} is over {_MAX_CHEST_BYTES >> 20} MB")
                with archive.open(f"{key}.npy") as member:
                    arrays.append(np.lib.format.read_array(member, allow_pickle=False))
        return ChestWaveform(np.squeeze(arrays[0]), float(arrays[1].item()))
    except BreathwatchError as error:
        raise BreathwatchError(f"{path}: {error}") from None
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, TypeError, MemoryError):
        raise BreathwatchError(
            f"{path}: --chest takes an .npz with a row `chest` and one number `sample_rate_hz`"
        ) from None

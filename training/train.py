"""Train the activity model on simulated scenes. The same code gives the same file.

Run: make model
"""

import warnings
from pathlib import Path

import click
import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from edge_node.recordings.atomic import replacing
from edge_node.room.activity_model import BUILT_IN, CLASSES
from training.examples import examples
from training.export import standardise, to_onnx
from training.scenes import FIRST_HELD_OUT_SEED, draw_scene

SCENES = 800
# Networks that agree on simulated rooms differ on real ones, and their mean is steadier.
_NETWORKS = 5
_LAYERS = (48, 24)
_EPOCHS = 40
_WEIGHT_DECAY = 0.03


def fit(rows: NDArray[np.float32], labels: NDArray[np.int64]) -> bytes:
    if missing := [name for index, name in enumerate(CLASSES) if index not in labels]:
        raise click.ClickException(f"no example of {', '.join(missing)}: use more --scenes")
    networks = [
        MLPClassifier(_LAYERS, alpha=_WEIGHT_DECAY, max_iter=_EPOCHS, random_state=seed)
        for seed in range(_NETWORKS)
    ]
    # The number of epochs is fixed on purpose.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        for network in networks:
            network.fit(standardise(rows), labels)
    return to_onnx(networks, rows)


@click.command(help=__doc__)
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), default=BUILT_IN)
@click.option("--scenes", type=click.IntRange(1, FIRST_HELD_OUT_SEED), default=SCENES)
def main(out: Path, scenes: int) -> None:
    rows, labels = examples(map(draw_scene, range(scenes)))
    model = fit(rows, labels)
    with replacing(out) as file:
        file.write(model)
    counts = zip(np.bincount(labels), CLASSES, strict=True)
    click.echo(f"Seconds of movement: {', '.join(f'{count} {name}' for count, name in counts)}")
    click.echo(f"Wrote {out}: {len(model) / 1000:.0f} kB")


if __name__ == "__main__":
    main()

"""MATLAB files up to -v7. They store a matrix column by column, so it is loaded whole."""

import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import scipy.io
from numpy.typing import NDArray

from breathwatch.errors import BreathwatchError
from edge_node.recordings.base import Recording, block_rows
from edge_node.recordings.facts import FileFacts
from edge_node.recordings.mat_tags import require_sound_tags
from edge_node.recordings.matrix import (
    FACT_KEYS,
    choose_variable,
    matrix_recording,
    stated_facts,
    time_by_bins,
)

MAX_VALUES = 50_000_000
_MAX_FACT_VALUES = 64
_NUMERIC_CLASSES = ("double", "single", "int", "uint")


def open_mat(path: Path, facts: FileFacts) -> Recording:
    with warnings.catch_warnings(action="ignore"):
        contents = scipy.io.whosmat(str(path), appendmat=False)
        shapes = {n: tuple(s) for n, s, kind in contents if kind.startswith(_NUMERIC_CLASSES)}
        others = {name for name, _, _ in contents} - shapes.keys()
        name = choose_variable(shapes, others, facts.variable)
        frame_count, column_count, flipped = time_by_bins(shapes[name], facts.transpose)
        if frame_count * column_count > MAX_VALUES:
            raise BreathwatchError(
                f"{frame_count} x {column_count} values are past the limit of {MAX_VALUES:,} "
                "for this kind of MATLAB file: save it with -v7.3"
            )
        keys = [
            key
            for key, shape, kind in contents
            if key in FACT_KEYS
            and (key in shapes or kind == "char")
            and 0 < math.prod(shape) <= _MAX_FACT_VALUES
        ]
        require_sound_tags(path, {name, *keys}, 8 * frame_count * column_count + 4096)
        loaded = scipy.io.loadmat(str(path), appendmat=False, variable_names=[name, *keys])
    facts = stated_facts({key: loaded[key] for key in keys}, facts)
    matrix = loaded[name].T if flipped else loaded[name]

    def blocks() -> Iterator[NDArray[Any]]:
        step = block_rows(column_count)
        return (matrix[first : first + step] for first in range(0, frame_count, step))

    return matrix_recording(blocks, frame_count, column_count, matrix.dtype, facts)

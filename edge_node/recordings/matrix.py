"""What the formats that hold named arrays share: which array, which way round, which facts."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from breathwatch.errors import BreathwatchError
from edge_node.frames import MIN_FRAME_RATE_HZ, Frames, Signal
from edge_node.recordings.base import Recording, listed, require_duration, resolve_format
from edge_node.recordings.facts import FileFacts

FRAMES_KEY = "frames"
NUMBER_KEYS = ("frame_rate_hz", "carrier_hz", "range_start_m", "range_step_m")
FACT_KEYS = ("signal", *NUMBER_KEYS)


def choose_variable(
    shapes: Mapping[str, tuple[int, ...]], others: Collection[str], wanted: str | None
) -> str:
    """The array of frames among the numeric arrays `shapes`. `others` are not numeric."""
    if wanted is not None:
        if wanted in others:
            raise BreathwatchError(f"the variable {wanted!r} is not an array of numbers")
        if wanted not in shapes:
            raise BreathwatchError(f"no variable {wanted!r}: --variable can be {listed(shapes)}")
        return wanted
    if FRAMES_KEY in shapes:
        return FRAMES_KEY
    large = {name: shape for name, shape in shapes.items() if math.prod(shape) >= MIN_FRAME_RATE_HZ}
    matrices = [name for name, shape in large.items() if math.prod(shape) > max(shape)]
    # Vectors as long as a side of the only matrix are its axes, and no rival to it.
    if len(matrices) == 1 and all(max(shape) in large[matrices[0]] for shape in large.values()):
        return matrices[0]
    if len(large) == 1:
        return next(iter(large))
    if not large:
        raise BreathwatchError(f"no array of frames; it holds {listed([*shapes, *others])}")
    choices = listed(f"{name} ({'x'.join(map(str, shape))})" for name, shape in large.items())
    raise BreathwatchError(f"several arrays could be the frames: give --variable, one of {choices}")


def stated_facts(values: Mapping[str, NDArray[Any]], flags: FileFacts) -> FileFacts:
    """The flags, and under them what a file states under our key names."""
    stated: dict[str, Any] = {}
    for key, array in values.items():
        if getattr(flags, key) is not None:
            continue
        value = array.item() if array.size == 1 else None
        if key == "signal" and isinstance(value, str | bytes):
            stated[key] = value.decode(errors="replace") if isinstance(value, bytes) else value
        elif key != "signal" and isinstance(value, int | float):
            stated[key] = None if math.isnan(value) else float(value)
        else:
            raise BreathwatchError(f"{key} must be one {'word' if key == 'signal' else 'number'}")
    return flags.over(FileFacts(**stated))


def time_by_bins(shape: tuple[int, ...], transpose: bool | None) -> tuple[int, int, bool]:
    """The number of frames and of columns, and whether time is the array's second axis."""
    if len(shape) not in (1, 2) or min(shape) <= 0:
        raise BreathwatchError(f"frames must have the shape time x bins, not {shape}")
    if len(shape) == 1:
        return shape[0], 1, False
    # A lone row cannot be a recording of one frame, so it is one channel.
    flipped = shape[0] == 1 or (bool(transpose) and shape[1] != 1)
    return (shape[1], shape[0], True) if flipped else (shape[0], shape[1], False)


def is_iq_pair(facts: FileFacts, column_count: int, is_complex: bool) -> bool:
    """Two real columns that are called baseband can only be I and Q."""
    return facts.signal == Signal.BASEBAND and column_count == 2 and not is_complex


def matrix_recording(
    blocks: Callable[[], Iterator[NDArray[Any]]],
    frame_count: int,
    column_count: int,
    dtype: np.dtype[Any],
    facts: FileFacts,
) -> Recording:
    """A recording from blocks of time x columns, of any numeric type."""
    if dtype.kind not in "iufc":
        raise BreathwatchError(f"frames must be numbers, not {dtype}")
    paired = is_iq_pair(facts, column_count, dtype.kind == "c")
    frame_format = resolve_format(facts, 1 if paired else column_count, paired or dtype.kind == "c")
    require_duration(frame_count, frame_format)
    single, double = (np.complex64, np.complex128) if dtype.kind == "c" else (np.float32, float)
    sample_type = np.dtype(single if np.can_cast(dtype, single) else double)

    def frames() -> Iterator[Frames]:
        for block in blocks():
            samples = np.ascontiguousarray(block, sample_type)
            if paired:
                samples = samples.view(np.result_type(sample_type, np.complex64))
            yield Frames(frame_format, samples)

    return Recording(frame_format, frames, frame_count)

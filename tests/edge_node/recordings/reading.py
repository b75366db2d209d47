"""What the tests of every file format share."""

import tracemalloc

import numpy as np
import pytest

from breathwatch.errors import BreathwatchError
from edge_node.recordings import FileFacts, open_recording

AXIS = {"range_start_m": 0.25, "range_step_m": 0.05}


def noise(*shape, seed=0):
    random = np.random.default_rng(seed)
    return (random.normal(size=shape) + 1j * random.normal(size=shape)).astype(np.complex64)


def read(path, **facts):
    """The format, all the samples, and how many frames were lost before which sample."""
    recording = open_recording(path, FileFacts(**facts))
    blocks, losses, position = [], {}, 0
    for frames in recording.frames():
        if frames.lost_before:
            losses[position] = losses.get(position, 0) + frames.lost_before
        blocks.append(frames.samples)
        position += len(frames.samples)
    return recording.format, np.concatenate(blocks), losses


def assert_refused(path, *words, **facts):
    with pytest.raises(BreathwatchError) as refusal:
        read(path, **facts)
    message = str(refusal.value)
    assert message.isprintable()
    assert path.name in message
    for word in words:
        assert word in message


def peak_bytes(path, **facts):
    """The most memory that reading takes, whether it succeeds or is refused."""
    tracemalloc.start()
    try:
        for _ in open_recording(path, FileFacts(**facts)).frames():
            pass
    except BreathwatchError:
        pass
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return peak


def damaged(data, random):
    """The bytes with some flipped, overwritten, left out or cut off."""
    data = bytearray(data)
    for _ in range(random.integers(1, 4)):
        at = int(random.integers(min(len(data), random.choice([48, 400, 1 << 30]))))
        match random.integers(5):
            case 0:
                data[at] ^= 1 << random.integers(8)
            case 1:
                data[at : at + 4] = random.bytes(4)
            case 2:
                data[at : at + 4] = b"\xff\xff\xff\x7f"
            case 3:
                del data[at + 1 : at + random.integers(2, 40)]
            case 4:
                del data[at + 1 :]
    return bytes(data)

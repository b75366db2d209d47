"""Peak memory of `analyze` on ten minutes and on a night, in each format that streams.

python -m benchmarks.file_memory
"""

import os
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.recordings.npz import write_npz

_FORMAT = FrameFormat(Signal.BASEBAND, 17.0, 88, 7.29e9, 0.0, 0.05144)
_MINUTES = (10, 480)
# On Linux a child's `ru_maxrss` starts from its parent's, so the child reads its own peak.
_MEASURED = """
import atexit, re
from edge_node.__main__ import main
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
main()
"""


def _minutes(count: int) -> Iterator[Frames]:
    """A sleeper at bin 30, the same minute again and again."""
    seconds = np.arange(_FORMAT.frames_in(60)) / _FORMAT.frame_rate_hz
    noise = np.random.default_rng(0).normal(0, 0.01, (len(seconds), 2 * _FORMAT.bin_count))
    samples = 1 + noise.view(complex)
    samples[:, 30] += np.exp(1j * np.sin(2 * np.pi * seconds / 4))
    return (Frames(_FORMAT, samples.astype(np.complex64)) for _ in range(count))


def _write_dat(path: Path, minutes: int) -> None:
    frames = (frame for minute in _minutes(minutes) for frame in minute.samples)
    with path.open("wb") as file:
        for counter, frame in enumerate(frames):
            file.write(struct.pack("<IIffff", counter, len(frame), 0.05144, 2.916e9, 7.29e9, 0))
            file.write(frame.real.tobytes() + frame.imag.tobytes())


def _write_csv(path: Path, minutes: int) -> None:
    chest = (value for minute in _minutes(minutes) for value in minute.samples[:, 30])
    with path.open("w") as file:
        file.write("time,I,Q\n")
        for number, value in enumerate(chest):
            file.write(f"{number / _FORMAT.frame_rate_hz:.3f},{value.real:.5f},{value.imag:.5f}\n")


def _peak_megabytes(path: Path) -> float:
    arguments = ["analyze", os.fspath(path), "--frame-rate", "17", "--out", os.fspath(path.parent)]
    return int(subprocess.check_output([sys.executable, "-c", _MEASURED, *arguments])) / 1024


def main() -> None:
    for name, write in (
        ("frames.npz", lambda path, minutes: write_npz(path, _minutes(minutes))),
        ("xethru_baseband_iq_1.dat", _write_dat),
        ("table.csv", _write_csv),
    ):
        for minutes in _MINUTES:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, name)
                write(path, minutes)
                size = f"{path.stat().st_size / 2**20:.0f} MB"
                print(
                    f"{name:26} {minutes:4} min {size:>7}: {_peak_megabytes(path):.0f} MB at peak"
                )


if __name__ == "__main__":
    main()

"""An emulated XeThru on a pty, and a reader that collects what a live source yields."""

import contextlib
import itertools
import queue
import threading

import numpy as np

from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.sources.base import Outage
from edge_node.sources.xethru import chip
from edge_node.sources.xethru.emulator import Emulator
from edge_node.sources.xethru.playback import Playback
from tests.support import wait_for

AREA = chip.actual_frame_area(-0.5, 5)
X4 = FrameFormat(Signal.BASEBAND, 17.049379, 107, 7.29e9, AREA.start_m, chip.BASEBAND_STEP_M)


def numbered(number):
    """A frame that tells its own number in I and each bin's number in Q."""
    return (0.01 + number * 1e-6 + 1e-4j * np.arange(X4.bin_count)).astype(np.complex64)


def number_of(row):
    return round((row[0].real - 0.01) * 1e6)


def numbered_frames(skipping=()):
    for number in itertools.count():
        rows = numbered(number)[None]
        yield Frames(X4, rows[:0], 1) if number in skipping else Frames(X4, rows)


class Rig:
    """Runs an emulator on a thread. Change it only through `do`, which acts between two steps."""

    def __init__(self, link, blocks=None, **options):
        self.emulator = Emulator(Playback(X4, blocks or numbered_frames()), link, **options)
        self.is_stalled = False
        self._actions = queue.Queue()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self.emulator.plug()
        self._thread.start()
        return self

    def __exit__(self, *error):
        self._stop.set()
        self._thread.join()
        self.emulator.unplug()

    def do(self, action):
        self._actions.put((action, done := threading.Event()))
        while not done.wait(0.1):
            assert self._thread.is_alive(), "the emulator has crashed"

    def unplug(self):
        self.is_stalled = True
        self.do(self.emulator.unplug)

    def plug(self):
        self.do(self.emulator.plug)
        self.is_stalled = False

    def _run(self):
        while not self._stop.wait(0.02 if self.is_stalled else 0):
            with contextlib.suppress(queue.Empty):
                action, done = self._actions.get_nowait()
                action()
                done.set()
            if not self.is_stalled:
                self.emulator.step()


class Reader:
    def __init__(self, source):
        self.arrivals = []
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(source,))

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *error):
        self._stop.set()
        self._thread.join()

    def _run(self, source):
        for arrival in source.read(self._stop):
            self.arrivals.append(arrival)

    def blocks(self, since=0):
        return [each for each in self.arrivals[since:] if isinstance(each, Frames)]

    def causes(self, since=0):
        return [each.cause for each in self.arrivals[since:] if isinstance(each, Outage)]

    def await_frames(self, count=5):
        """Wait for so many more blocks, and return them."""
        since = len(self.arrivals)
        wait_for(lambda: len(self.blocks(since)) >= count)
        return self.blocks(since)

    def await_outage(self, *words):
        wait_for(lambda: any(word in cause for cause in self.causes() for word in words))

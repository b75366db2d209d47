"""A source as plain frames, for the commands that run in the foreground."""

import dataclasses
import threading
import time
from collections.abc import Callable, Generator

from breathwatch.errors import BreathwatchError
from edge_node.frames import Frames
from edge_node.sources.base import Outage, Source

RESUMED = "frames arrive again"


def on_sensor_time(
    source: Source,
    stop: threading.Event,
    wait_s: float,
    report: Callable[[str], None],
    *,
    outlast_outages: bool = True,
) -> Generator[Frames, None, None]:
    """The frames alone, with each outage reported and counted as lost frames.

    Raises if the first frame takes longer than `wait_s`, and likewise for any later one unless
    `outlast_outages` is set.
    """
    last_frames_at = time.monotonic()
    has_begun, cause = False, None
    arrivals = source.read(stop)
    try:
        for arrival in arrivals:
            waited_s = time.monotonic() - last_frames_at
            if isinstance(arrival, Outage):
                if waited_s > wait_s and not (has_begun and outlast_outages):
                    raise BreathwatchError(arrival.cause)
                if has_begun and arrival.cause != cause:
                    report(arrival.cause)
                cause = arrival.cause
            elif has_begun or len(arrival.samples):
                if has_begun and cause:
                    missed = round(waited_s * arrival.format.frame_rate_hz) - len(arrival.samples)
                    arrival = dataclasses.replace(arrival, lost_before=max(0, missed))
                    report(RESUMED)
                has_begun, cause, last_frames_at = True, None, time.monotonic()
                yield arrival
    finally:
        if isinstance(arrivals, Generator):
            arrivals.close()  # This switches the radar off.

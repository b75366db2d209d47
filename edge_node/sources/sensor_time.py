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
    last: Frames | None = None
    last_at = time.monotonic()
    cause, counted = None, 0  # of the present outage
    arrivals = source.read(stop)
    try:
        for arrival in arrivals:
            waited_s = time.monotonic() - last_at
            missed = round(waited_s * last.format.frame_rate_hz) - counted if last else 0
            if isinstance(arrival, Outage):
                if waited_s > wait_s and not (last and outlast_outages):
                    raise BreathwatchError(arrival.cause)
                if last:
                    if arrival.cause != cause:
                        report(arrival.cause)
                    cause, counted = arrival.cause, counted + missed
                    yield Frames(last.format, last.samples[:0], missed)
            elif last or len(arrival.samples):
                if cause:
                    lost = max(0, missed - len(arrival.samples))
                    arrival = dataclasses.replace(arrival, lost_before=lost)
                    report(RESUMED)
                last, last_at, cause, counted = arrival, time.monotonic(), None, 0
                yield arrival
    finally:
        if isinstance(arrivals, Generator):
            arrivals.close()  # This switches the radar off.

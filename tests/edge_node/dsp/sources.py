"""Point sources over `SPAN_S`, as time × bins."""

import numpy as np

from edge_node.dsp.vanished import SPAN_S

RATE_HZ = 17.05
TIME_S = np.arange(round(SPAN_S * RATE_HZ)) / RATE_HZ
STOP_S = SPAN_S - 17
RANGES_M = np.arange(0, 1.1, 0.05)
BREATH = np.sin(2 * np.pi * 0.25 * TIME_S + 0.6 * np.sin(0.37 * TIME_S)) * 0.002
GOES_ON = np.sin(np.pi / 2 * np.clip((STOP_S + 1 - TIME_S) / 2, 0, 1)) ** 2


def point(range_m, moved_m, echo=100.0):
    at_m = (range_m + moved_m)[:, None]
    return echo * np.exp(-(((RANGES_M - at_m) / 0.06) ** 2) / 2 - 4j * np.pi * at_m / 0.041)


def fan(range_m, rate_hz, running=1.0):
    return point(range_m, running * 0.01 * np.sin(2 * np.pi * rate_hz * TIME_S))


def noise(seed, shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5


def tap(range_m, running=1.0):
    flicker = 20 * noise(1, (len(TIME_S), 1)) * np.reshape(running, (-1, 1))
    return point(range_m, 0 * TIME_S, flicker)

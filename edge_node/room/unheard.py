"""Finding somebody by their pulse, who stopped breathing as they came, before any breath was found.

That is an infant who has just been put down, or somebody who fell one step inside the door.
"""

import numpy as np

from edge_node.dsp.clutter import power, remove_clutter
from edge_node.room.background import Background
from edge_node.room.echoes import Echoes
from edge_node.room.interferer import CORE_REACH_M
from edge_node.room.occupant import Occupant
from edge_node.room.pace import Pace
from edge_node.room.places import Place

_LINE_OVER_NOISE, _LINE_OVER_FLICKER = 25.0, 20.0
# Of a body's echo, what its heart moves. Bedding and doors have no pulse; a fan brings no echo.
_LEAST_PULSE, _MOST_PULSE = 2e-5, 0.1


def find_by_pulse(
    echoes: Echoes, pace: Pace, background: Background, bins: slice, calm_s: float
) -> Place | None:
    """A new echo in these bins that has shown a pulse in the `calm_s` since anything moved."""
    axes = echoes.axes
    moving = remove_clutter(echoes.window(calm_s)[:, bins], 2)
    rates_bpm = 60 * np.abs(np.fft.fftfreq(2 * len(moving), 1 / axes.sample_rate_hz))
    slowest_bpm, fastest_bpm = pace.subject.heart_band_bpm
    spectra = power(np.fft.fft(moving, len(rates_bpm), axis=0) / len(moving))
    lines = spectra[(rates_bpm > slowest_bpm) & (rates_bpm < fastest_bpm)].max(axis=0, initial=0)
    lines -= echoes.interference.trace_power[bins]
    strongest = int(lines.argmax())
    range_m, pulse = float(axes.ranges_m[bins][strongest]), float(lines[strongest])
    echo_power = background.extra_echo(range_m, reach_m=CORE_REACH_M) or 0.0
    least = max(
        _LINE_OVER_NOISE * echoes.noise_power / len(moving),
        _LINE_OVER_FLICKER * float(np.median(spectra[:, strongest])),
        _LEAST_PULSE * echo_power,
    )
    if not least < pulse < _MOST_PULSE * echo_power:
        return None
    occupant = Occupant(echoes, pace, range_m, calm_s)
    occupant.note_arrival(echo_power)
    return Place(occupant, echoes.seconds - calm_s, has_arrived=True)

"""Finding somebody by their pulse, who stopped breathing as they came, before any breath was found.

That is an infant who has just been put down, or somebody who fell one step inside the door.
"""

from collections.abc import Callable

import numpy as np

from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.faint import without_jerks
from edge_node.dsp.pulse import strongest_lines
from edge_node.room.background import Background
from edge_node.room.echoes import Echoes
from edge_node.room.interferer import CORE_REACH_M
from edge_node.room.movers import SAME_PLACE_M
from edge_node.room.occupant import Occupant
from edge_node.room.pace import Pace
from edge_node.room.places import Place

# Noise with no phase keeps to one direction too, so it makes larger lines by chance. So does the
# phase jitter of a very strong echo.
_OVER_USUAL, _OVER_USUAL_IN_LINE, _JITTERY_OVER_NOISE = 16.0, 30.0, 3e4
# Of a body's echo, what its heart moves. Bedding and doors have no pulse; a fan brings no echo.
_LEAST_PULSE, _MOST_PULSE = 5e-6, 0.1
_LEAST_OF_MOVEMENT = 0.01  # any less is an overtone of a swing
_FAINT_PULSE_S, _FAINT_OVER_NOISE = (15, 19, 21, 24, 27, 30, 37, 45, 55), 3.0
_STRETCH_S, _STARTED = 2, 6.0
_SPAN_SHARES = (1, 2 / 3, 1 / 2)  # their last breaths can drown the pulse that follows


def find_by_pulse(
    echoes: Echoes,
    pace: Pace,
    new_echo: Callable[[float], float],
    bins: slice,
    calm_s: float,
    still_s: float | None = None,
) -> Place | None:
    """A new echo in these bins that has shown a pulse in the `calm_s` since anything moved.

    `new_echo` gives the power at a range that the empty room lacks. `still_s` is how long they
    have lain still, if that is longer.
    """
    for share in _SPAN_SHARES:
        if place := _pulsing(echoes, pace, new_echo, bins, share * calm_s, still_s or calm_s):
            return place
    return None


def find_by_faint_pulse(
    echoes: Echoes,
    pace: Pace,
    background: Background,
    range_m: float,
    echo_power: float,
    calm_s: int,
) -> Place | None:
    """Ask each second. It shows so late that the background has their echo, and must forget it."""
    if calm_s not in _FAINT_PULSE_S or echoes.interference.hides(range_m):
        return None
    if echoes.interference.uncancelled_s(range_m) < calm_s:
        return None  # the ghost of a machine that has stopped since, or been cancelled anew
    bins = echoes.axes.bins_near(range_m, SAME_PLACE_M)
    if echoes.variance[bins].max() > _FAINT_OVER_NOISE * echoes.noise_power:
        return None  # a fan, whose overtones are lines too
    for share in _SPAN_SHARES:
        # A door that is opened too gently for a track leaves lines as well.
        moving = power(remove_clutter(echoes.window(share * calm_s)[:, bins], 2)).mean(axis=0)
        if moving.max() > _FAINT_OVER_NOISE * echoes.noise_power:
            continue
        if place := _pulsing(echoes, pace, lambda _: echo_power, bins, share * calm_s, calm_s):
            background.forget(place.range_m)
            return place
    return None


def arrived_place(
    echoes: Echoes, pace: Pace, range_m: float, echo_power: float, still_s: float
) -> Place:
    """For a body with this echo, in which no breath has shown since it came to rest."""
    occupant = Occupant(echoes, pace, range_m, still_s)
    occupant.note_arrival(echo_power)
    return Place(occupant, echoes.seconds - still_s, has_arrived=True)


def _pulsing(
    echoes: Echoes,
    pace: Pace,
    new_echo: Callable[[float], float],
    bins: slice,
    span_s: float,
    still_s: float,
) -> Place | None:
    range_m, pulse = _plainest_pulse(echoes, pace, bins, span_s)
    echo_power = new_echo(range_m)
    is_pulse = _LEAST_PULSE * echo_power < pulse < _MOST_PULSE * echo_power
    if is_pulse and not _has_started(echoes, range_m, still_s):
        return arrived_place(echoes, pace, range_m, echo_power, still_s)
    return None


def _has_started(echoes: Echoes, range_m: float, still_s: float) -> bool:
    """Far more moves there than just after the walk. A fan that starts shifts its echo too."""
    core = echoes.window(still_s)[:, echoes.axes.bins_near(range_m, CORE_REACH_M)]
    parts = np.array_split(core, max(int(still_s / _STRETCH_S), 1))
    levels = np.array([np.var(part, axis=0).sum() for part in parts])
    return bool(levels[-2:].min() > _STARTED * levels.min())


def _plainest_pulse(echoes: Echoes, pace: Pace, bins: slice, span_s: float) -> tuple[float, float]:
    """Its range and its power, which is 0 if none stands out."""
    axes = echoes.axes
    window = without_jerks(echoes.window(span_s)[:, bins], axes.sample_rate_hz)
    lines, usual = strongest_lines(
        window, axes.sample_rate_hz, pace.subject.heart_band_bpm, axes.point_bins
    )
    lines -= 2 * echoes.interference.trace_power[bins]
    is_jittery = power(echoes.static[bins]) > _JITTERY_OVER_NOISE * echoes.noise_power
    over = np.where(is_jittery | np.isrealobj(window), _OVER_USUAL_IN_LINE, _OVER_USUAL)
    lines *= lines > over * np.maximum(usual, np.median(usual))
    lines *= lines > _LEAST_OF_MOVEMENT * (np.var(window, axis=0) - echoes.noise_power)
    return float(axes.ranges_m[bins][lines.argmax()]), float(lines.max())

"""Finding a fan that has been switched on at the occupant's own range.

The two are one signal while both move. But nobody who has walked or breathed unevenly turns into
clockwork, so by then the fan has drowned their breathing, or has outlasted it.
"""

from edge_node.room.echoes import Echoes
from edge_node.room.interferer import CORE_REACH_M
from edge_node.room.movers import SAME_PLACE_M
from edge_node.room.places import Place
from edge_node.room.regularity import latest_swing

_SAME_PROFILE = 0.2
_FASTEST_FAN_BPM = 27.0  # so a doll that breathes as an infant does can test a crib


def cancel_stand_in(echoes: Echoes, watched: Place) -> bool:
    """True if one has now been cancelled."""
    axes, interference = echoes.axes, echoes.interference
    near = axes.bins_near(watched.range_m, SAME_PLACE_M)
    range_m = float(axes.ranges_m[near][echoes.variance[near].argmax()])
    if interference.hides(range_m):
        return False
    seconds = min(watched.occupant.age_s, interference.uncancelled_s(range_m))
    window = echoes.window(seconds)[:, axes.bins_near(range_m, CORE_REACH_M)]
    if (swing := latest_swing(window, axes.sample_rate_hz, echoes.noise_power)) is None:
        return False
    rate_bpm, is_clockwork = swing
    if watched.first_profile is None:
        watched.first_profile = echoes.variance
    # A ventilated chest stays as it was, whatever has made it look uneven in between.
    first, now = (
        each[near] / each[near].sum() for each in (watched.first_profile, echoes.variance)
    )
    has_changed = watched.is_proven and abs(now - first).sum() > _SAME_PROFILE
    is_stand_in = is_clockwork and (has_changed or watched.arrival_power > 0)
    return is_stand_in and rate_bpm < _FASTEST_FAN_BPM and interference.cancel_stand_in(range_m)

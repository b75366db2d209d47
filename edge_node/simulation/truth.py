"""What really happens in a scene, second by second."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.simulation.curves import Floats
from edge_node.simulation.person import Activity
from edge_node.simulation.scene import Scene


@dataclass(frozen=True)
class Truth:
    """Entry n - 1 belongs to reading n. NaN means that there is no such value.

    Range and vitals are the occupant's: of those present, the one first added to the scene.
    """

    elapsed_s: NDArray[np.int64]
    occupied: NDArray[np.bool_]
    people: NDArray[np.int8]
    range_m: Floats
    activity: NDArray[np.int8]  # of the liveliest person, or NON_HUMAN in an empty room
    breathing_rate_bpm: Floats
    heart_rate_bpm: Floats
    pause_s: Floats
    interference: NDArray[np.bool_]
    fault: NDArray[np.str_]  # a `Fault`, or empty
    # Events, not seconds:
    stops_s: Floats  # each time that the occupant's breathing stops, however briefly
    resumes_s: Floats  # when it comes back after that stop, or infinity
    exits_s: Floats  # each time that the last person has left

    def as_arrays(self) -> dict[str, NDArray[Any]]:
        """Under the keys that a simulated recording gives them."""
        return {f"truth_{field.name}": getattr(self, field.name) for field in fields(self)}


def truth_of(scene: Scene, duration_s: int | None = None) -> Truth:
    count = scene.duration_s if duration_s is None else duration_s
    elapsed_s = np.arange(1, count + 1)
    times = scene.times(elapsed_s.astype(float))
    script_s = times.script_s
    people, activity = np.zeros((2, count), np.int8)
    values = np.full((4, count), np.nan)
    for person in reversed(scene.people):
        body = person.body
        present = body.visible(script_s)[0] > 0
        people += present
        activity = np.maximum(activity, present * person.activity(script_s))
        own = [
            body.range_m(script_s)[0],
            body.breathing.rate_bpm(script_s),
            body.heart.rate_bpm(times.sensor_s),
            person.pause_s(script_s),
        ]
        values = np.where(present, own, values)
    interference = np.zeros(count, bool)
    for interferer in scene.interferers:
        interference |= (script_s > interferer.start_s) & (script_s <= interferer.end_s)
    activity[interference & (people == 0)] = Activity.NON_HUMAN
    fault = np.full(count, "", dtype="U9")
    for kind, start_s, end_s in scene.faults:
        fault[(elapsed_s > start_s) & (elapsed_s <= end_s)] = kind.value
    pauses_s = scene.people[0].body.breathing.pauses_s if scene.people else []
    stops_s = _repeated(scene, [start_s for start_s, _ in pauses_s], count)
    resumes_s = _repeated(scene, [end_s for _, end_s in pauses_s], count)
    exits_s = _repeated(scene, _exits_s(scene), count)
    return Truth(
        elapsed_s=elapsed_s,
        occupied=people > 0,
        people=people,
        range_m=values[0],
        activity=activity,
        breathing_rate_bpm=values[1],
        heart_rate_bpm=values[2],
        pause_s=values[3],
        interference=interference,
        fault=fault,
        stops_s=stops_s[stops_s <= count],
        resumes_s=resumes_s[stops_s <= count],
        exits_s=exits_s[exits_s <= count],
    )


def _exits_s(scene: Scene) -> list[float]:
    left_s = np.unique([at_s for person in scene.people for at_s in person.left_at_s]).round(6)
    for person in scene.people:
        left_s = left_s[person.body.visible(left_s + 1e-3)[0] == 0]
    return sorted(set(left_s.tolist()))


def _repeated(scene: Scene, script_s: list[float], duration_s: int) -> Floats:
    laps_s = np.arange(0, duration_s, scene.repeat_s) if math.isfinite(scene.repeat_s) else [0.0]
    return np.array([lap_s + at_s for lap_s in laps_s for at_s in script_s], dtype=float)

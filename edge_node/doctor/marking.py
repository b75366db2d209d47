"""Areas from where someone was seen while asked to stay in them. No I/O."""

import itertools
import json
import math
import re
import shlex
from collections.abc import Sequence

import numpy as np

from breathwatch.errors import BreathwatchError
from breathwatch.v1 import reading_pb2
from edge_node.doctor.finding import Finding, Verdict
from edge_node.room.setup import BED, DOOR, Area

_MARGIN_M = 0.3  # A body is deeper than the one range that a reading gives it.
_ROUND_M = 0.05
_MIN_SIGHTINGS = 3
_INSTRUCTIONS = {
    BED: "lie on the bed, and shift slowly from its near side to its far side",
    DOOR: "stand in the doorway and sway a little",
}


def instruction(name: str) -> str:
    return _INSTRUCTIONS.get(name, f"move about slowly within {name}")


def area_from(name: str, readings: Sequence[reading_pb2.Reading]) -> Area:
    # A range that is only remembered would mark wherever the person was before.
    ranges_m = [
        each.range_m for each in readings if each.HasField("range_m") and each.signs_of_life
    ]
    if len(ranges_m) < max(_MIN_SIGHTINGS, len(readings) // 3):
        raise BreathwatchError(
            f"nobody was located while marking {name}: it may be outside the beam or the range"
        )
    near_m, far_m = np.percentile(ranges_m, [10, 90]) + np.array([-_MARGIN_M, _MARGIN_M])
    return Area(
        name,
        round(max(0, math.floor(near_m / _ROUND_M)) * _ROUND_M, 2),
        round(math.ceil(far_m / _ROUND_M) * _ROUND_M, 2),
    )


def check_areas(areas: Sequence[Area]) -> list[Finding]:
    return [
        Finding(
            Verdict.PROBLEM,
            "the bed and the door overlap in distance, so leaving cannot be told from lying down: "
            "mount the sensor where the door is well beyond the bed",
        )
        for one, other in itertools.combinations(areas, 2)
        if {one.name, other.name} == {BED, DOOR}
        and max(one.near_m, other.near_m) < min(one.far_m, other.far_m)
    ]


def as_settings(areas: Sequence[Area]) -> str:
    flags = [f"--area {shlex.quote(f'{a.name}={a.near_m:g}:{a.far_m:g}')}" for a in areas]
    table = [f"{_toml_key(a.name)} = [{a.near_m:g}, {a.far_m:g}]" for a in areas]
    return "\n".join([f"# As flags: {' '.join(flags)}", "[areas]", *table])


def _toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)

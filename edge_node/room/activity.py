"""Naming the activity: by the model, within limits that no model can pass, or by a plain rule.

Nothing in the pipeline reads the result, so it has no say in occupancy or in the pause clock.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from breathwatch._text import printable
from breathwatch.errors import BreathwatchError
from breathwatch.v1 import reading_pb2 as pb
from edge_node.room.activity_features import Features, FeatureWindow
from edge_node.room.activity_model import BUILT_IN, ActivityModel, load_model
from edge_node.room.echoes import Echoes
from edge_node.room.movement import Movement
from edge_node.room.occupant import Occupant
from edge_node.room.setup import RoomSetup
from edge_node.room.track import Track

_CALM = (pb.ACTIVITY_STILL, pb.ACTIVITY_MOVING, pb.ACTIVITY_WALKING)
# Of the last 6 s. Turning over and lying down can be as violent as a struggle, but end sooner.
_SUSTAINED_SHARE = 0.85
# Agitation only arms an alarm, so missing it costs more than suspecting it.
_MAY_BE_AGITATED = 0.35


class ActivityClassifier:
    def __init__(self, echoes: Echoes, setup: RoomSetup) -> None:
        self._window = FeatureWindow(echoes, setup.subject)
        self._model_name = printable((setup.activity_model or BUILT_IN).name)
        self._model: ActivityModel | None = None
        self.features: Features | None = None  # of the latest update
        self.warning = ""  # why the rule has taken over, which it does for good
        try:
            self._model = load_model(setup.activity_model)
        except BreathwatchError as error:
            self._give_up(error)

    def update(
        self,
        samples: NDArray[Any],
        movement: Movement,
        track: Track | None,
        occupant: Occupant | None,
        occupied: bool,
    ) -> "pb.Activity.ValueType":
        self.features = features = self._window.update(samples, movement, track, occupant, occupied)
        if self._model is not None and needs_model(features):
            try:
                return likeliest(self._model.probabilities(features), features)
            except BreathwatchError as error:
                self._give_up(error)
        return threshold_rule(features)

    def _give_up(self, error: BreathwatchError) -> None:
        self._model = None
        self.warning = f"activity model {self._model_name} {error}; using the threshold rule"


def needs_model(features: Features) -> bool:
    """A model names movement that was measured. It cannot invent any."""
    return features.moving_1s > 0 and all(map(math.isfinite, features))


def likeliest(probabilities: NDArray[np.float64], features: Features) -> "pb.Activity.ValueType":
    """Only an occupied room gets a human label, and it gets no other."""
    still, moving, walking, agitated, non_human = probabilities
    if not features.occupied:
        return pb.ACTIVITY_NON_HUMAN if non_human > 0.5 else pb.ACTIVITY_UNSPECIFIED
    if features.moving_6s > _SUSTAINED_SHARE and agitated > max(_MAY_BE_AGITATED, walking):
        return pb.ACTIVITY_AGITATED
    # If what moves is no person, the occupant is still. But a stir at their own chest is never
    # trimmed, because the controller tells a shift of weight from a twitch by its length.
    still = -1.0 if features.occupant_stirs else still + non_human
    return _CALM[int(np.argmax([still, moving + agitated, walking]))]


def threshold_rule(features: Features) -> "pb.Activity.ValueType":
    if not features.occupied:
        stirs = features.machine_present or features.moving_1s
        return pb.ACTIVITY_NON_HUMAN if stirs else pb.ACTIVITY_UNSPECIFIED
    if not features.moving_1s:
        return pb.ACTIVITY_STILL
    if features.travel_2s_m > 0.5 or (features.travel_6s_m > 0.6 and features.travel_2s_m > 0.15):
        return pb.ACTIVITY_WALKING
    # A zoned radar shows a slow walker in one zone for seconds on end.
    if features.resolution_m > 0.4 and features.travel_12s_m > 0.6:
        return pb.ACTIVITY_WALKING
    if features.moving_6s > 0.9 and features.roughness_lately > 0.8:
        return pb.ACTIVITY_AGITATED
    return pb.ACTIVITY_MOVING

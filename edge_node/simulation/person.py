"""The script of one person. Each action starts where the last one ended."""

from enum import IntEnum
from typing import Self

import numpy as np

from breathwatch.v1 import reading_pb2
from edge_node.simulation.body import LYING, Body, Motion, Orientation, Physique, Posture
from edge_node.simulation.curves import Floats


class Activity(IntEnum):
    """The values of `breathwatch.v1.Activity`. Among people, livelier is higher."""

    NONE = reading_pb2.ACTIVITY_UNSPECIFIED
    STILL = reading_pb2.ACTIVITY_STILL
    MOVING = reading_pb2.ACTIVITY_MOVING
    WALKING = reading_pb2.ACTIVITY_WALKING
    AGITATED = reading_pb2.ACTIVITY_AGITATED
    NON_HUMAN = reading_pb2.ACTIVITY_NON_HUMAN


_RAMP_S = 0.3
_DOORWAY_S = 0.8
_DOORWAY_M = 0.4


class Person:
    """Made by `Scene.person`. After the last action the person stays as they are."""

    def __init__(
        self,
        rng: np.random.Generator,
        physique: Physique,
        range_m: float | None,
        posture: Posture,
        orientation: Orientation,
        exit_m: float,
    ) -> None:
        self._rng = rng
        self._exit_m = exit_m
        self._posture, self._orientation = posture, orientation
        start_m = exit_m + _DOORWAY_M if range_m is None else range_m
        self.body = Body(rng, physique, start_m, posture, orientation, range_m is not None)
        self.now_s = 0.0
        self.left_at_s: list[float] = []
        self._activities: list[tuple[float, float, Activity]] = []

    @property
    def range_m(self) -> float:
        return float(self.body.range_m.last[0])

    @property
    def present(self) -> bool:
        return bool(self.body.visible.last[0])

    def wait(self, seconds: float) -> Self:
        self.now_s += seconds
        return self

    def until(self, time_s: float) -> Self:
        self.now_s = max(self.now_s, time_s)
        return self

    def breathe(self, rate_bpm: float | None = None, depth: float | None = None) -> Self:
        """Breathe again, or differently. A depth of 1 is this person's usual breath."""
        self.body.breathing.start(self.now_s, rate_bpm, depth)
        return self

    def stop_breathing(self) -> Self:
        """The heart goes on."""
        self.body.breathing.stop(self.now_s)
        return self

    def hold_breath(self, seconds: float) -> Self:
        return self.stop_breathing().wait(seconds).breathe()

    def arrest(self) -> Self:
        """Breathing and heart both stop."""
        self.body.heart.stops_at_s = self.now_s
        return self.stop_breathing()

    def heart_rate(self, rate_bpm: float) -> Self:
        self.body.heart.set_rate(self.now_s, rate_bpm)
        return self

    def take_posture(
        self, posture: Posture, orientation: Orientation | None = None, seconds: float = 3.0
    ) -> Self:
        self._repose(posture, orientation or self._orientation, seconds)
        return self._act(Activity.MOVING, seconds, {Motion.SHIFT: 0.05})

    def turn_over(self, posture: Posture | None = None, seconds: float = 4.0) -> Self:
        others = [other for other in LYING if other is not self._posture]
        return self.take_posture(posture or others[self._rng.integers(len(others))], None, seconds)

    def fidget(self, seconds: float, size_m: float = 0.03) -> Self:
        return self._act(Activity.MOVING, seconds, {Motion.SHIFT: size_m})

    def twitch(self, seconds: float = 0.6, size_m: float = 0.01) -> Self:
        """A jerk of the limbs. It is no breath: the true pause goes on, the activity is still."""
        return self._act(Activity.STILL, seconds, {Motion.TWITCH: size_m})

    def struggle(self, seconds: float, size_m: float = 0.07) -> Self:
        return self._act(Activity.AGITATED, seconds, {Motion.THRASH: size_m, Motion.SHIFT: size_m})

    def exercise(self, seconds: float, size_m: float = 0.12) -> Self:
        """Squats or press-ups on the spot."""
        return self._act(Activity.MOVING, seconds, {Motion.BOB: size_m, Motion.SHIFT: 0.02})

    def collapse(self, seconds: float = 1.2, by_m: float = 0.2) -> Self:
        """Fall to the floor, where the body echoes less."""
        self._repose(Posture.SIDE, Orientation.FRONT, seconds, echo=0.7)
        self.body.range_m.move(self.now_s, self.now_s + seconds, self.range_m + by_m)
        return self._act(Activity.MOVING, seconds, {Motion.THRASH: 0.04, Motion.SHIFT: 0.08})

    def walk_to(self, range_m: float, speed_m_s: float = 0.7) -> Self:
        """Get up if need be, walk, and stay standing."""
        if self._posture is not Posture.STANDING:
            self.take_posture(Posture.STANDING, Orientation.FRONT, 2.0)
        seconds = max(abs(range_m - self.range_m) / speed_m_s, 1.0)
        self.body.range_m.move(self.now_s, self.now_s + seconds, range_m)
        stride_m = 0.1 + 0.15 * speed_m_s
        return self._act(Activity.WALKING, seconds, {Motion.STRIDE: stride_m, Motion.SHIFT: 0.015})

    def enter(self, to_m: float, speed_m_s: float = 0.7) -> Self:
        self.body.visible.move(self.now_s, self.now_s + _DOORWAY_S, 1)
        return self.walk_to(to_m, speed_m_s)

    def leave(self, speed_m_s: float = 0.7) -> Self:
        """Walk out through the door or, where there is none, out of range."""
        self.walk_to(self._exit_m + _DOORWAY_M, speed_m_s)
        self._vanish()
        return self

    def carry_out(self, infant: "Person", speed_m_s: float = 0.6) -> Self:
        """Pick up an infant within reach, and leave with it."""
        lift_s = 4.0
        infant.until(self.now_s)
        infant.body.range_m.move(self.now_s, self.now_s + lift_s, self.range_m - 0.15)
        infant.fidget(lift_s, 0.08)
        start_s = self.fidget(lift_s, 0.08).now_s
        self.leave(speed_m_s)
        infant.body.range_m.move(start_s, self.now_s, self.range_m - 0.15)
        infant._act(Activity.WALKING, self.now_s - start_s, {Motion.SHIFT: 0.04})._vanish()
        return self

    def carry_in(self, infant: "Person", to_m: float, speed_m_s: float = 0.6) -> Self:
        """Bring an infant in, lay it down at `to_m`, and stay beside it."""
        start_s = infant.until(self.now_s).now_s
        self.enter(to_m + 0.3, speed_m_s)
        infant.body.visible.move(start_s, start_s + _DOORWAY_S, 1)
        infant.body.range_m.move(start_s, self.now_s, to_m)
        infant._act(Activity.WALKING, self.now_s - start_s, {Motion.SHIFT: 0.04})
        infant.take_posture(Posture.SUPINE, seconds=4.0)
        return self.fidget(4.0, 0.08)

    def activity(self, script_s: Floats) -> np.ndarray:
        activity = np.full(len(script_s), Activity.STILL, dtype=np.int8)
        for start_s, end_s, kind in self._activities:
            activity[(script_s > start_s) & (script_s <= end_s)] = kind
        return activity

    def pause_s(self, script_s: Floats) -> Floats:
        """Seconds without a breath or a movement of the whole body."""
        pause_s = self.body.breathing.pause_s(script_s)
        for start_s, end_s, _ in self._activities:
            since_s = np.where(script_s > start_s, np.maximum(script_s - end_s, 0), np.inf)
            pause_s = np.minimum(pause_s, since_s)
        return pause_s

    def _vanish(self) -> None:
        self.body.visible.move(self.now_s - _DOORWAY_S, self.now_s, 0)
        self.left_at_s.append(self.now_s)

    def _repose(
        self, posture: Posture, orientation: Orientation, seconds: float, echo: float = 1.0
    ) -> None:
        self._posture, self._orientation = posture, orientation
        pose = self.body.draw_pose(posture, orientation, echo)
        self.body.pose.move(self.now_s, self.now_s + seconds, pose)

    def _act(self, activity: Activity, seconds: float, sizes_m: dict[Motion, float]) -> Self:
        start_s, end_s = self.now_s, self.now_s + seconds
        ramp_s = min(_RAMP_S, seconds / 3)
        self.body.motion.move(start_s, start_s + ramp_s, [sizes_m.get(m, 0.0) for m in Motion])
        self.body.motion.move(end_s - ramp_s, end_s, np.zeros(len(Motion)))
        if activity is not Activity.STILL:
            self._activities.append((start_s, end_s, activity))
        self.now_s = end_s
        return self

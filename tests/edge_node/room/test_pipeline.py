from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from breathwatch.errors import BreathwatchError
from breathwatch.v1 import node_pb2
from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.room.pipeline import Pipeline
from edge_node.room.setup import Area, RoomSetup
from edge_node.simulation.catalogue import make_scene
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Scene
from tests.edge_node.room.watching import (
    ONE_BIN,
    alarm_s,
    chest_m,
    during,
    echo_of,
    readings_of,
    seconds_of,
    watch,
    watch_presence,
)


@cache
def stop_at_30_s(sensor="x4", jitter=True):
    scene = Scene("stop", 55, seed=3)
    if not jitter:
        scene.levels = replace(scene.levels, jitter_rad=0)
    scene.person(1.9).until(30).stop_breathing()
    scene.sensor = make_scene("empty", sensor=sensor).sensor
    samples = Simulation(scene).samples()
    return scene, samples, seconds_of(scene.format, samples, scene.setup)


@settings(max_examples=6)
@given(st.lists(st.integers(0, 300), min_size=1, max_size=6).filter(any))
@pytest.mark.parametrize("sensor", ["x4", "cw-zones"])
def test_chunking_changes_nothing(sensor, sizes):
    scene, samples, whole = stop_at_30_s(sensor)
    edges = np.cumsum(sizes * (len(samples) // sum(sizes)))
    pipeline = Pipeline(scene.format, scene.setup)
    chunks = (Frames(scene.format, chunk) for chunk in np.split(samples, edges))
    assert [second for chunk in chunks for second in pipeline.push(chunk)] == whole


@pytest.mark.parametrize("seconds", [1, 7, 33])
def test_a_reading_depends_on_no_later_frame(seconds):
    scene, samples, whole = stop_at_30_s()
    count = scene.format.frames_in(seconds)
    assert seconds_of(scene.format, samples[:count], scene.setup) == whole[:seconds]
    assert len(seconds_of(scene.format, samples[: count - 1], scene.setup)) == seconds - 1


def test_lost_frames_and_nan_frames_are_the_same():
    scene, samples, _ = stop_at_30_s()
    holed = samples.copy()
    holed[300:360] = np.nan
    pipeline = Pipeline(scene.format, scene.setup)
    seconds = pipeline.push(Frames(scene.format, samples[:300]))
    seconds += pipeline.push(Frames(scene.format, samples[360:], lost_before=60))
    assert seconds == seconds_of(scene.format, holed, scene.setup)


@settings(max_examples=8, phases=[Phase.generate])
@given(
    log_scale=st.integers(-20, 20),
    phase_rad=st.floats(0, 6.28),
    conjugate=st.booleans(),
    clutter=st.sampled_from([0, 30, 100]),
)
@pytest.mark.parametrize("sensor", ["x4", "iq"])
def test_scale_phase_conjugation_and_clutter_change_nothing(
    sensor, log_scale, phase_rad, conjugate, clutter
):
    # Real clutter jitters with the rest of the frame. Clutter added afterwards could not.
    scene, samples, plain = stop_at_30_s(sensor, jitter=not clutter)
    static = np.random.default_rng(1).normal(size=2 * samples.shape[1]).view(complex)
    changed = samples + clutter * scene.sensor.noise_rms * static
    changed = (changed.conj() if conjugate else changed) * 10.0**log_scale * np.exp(1j * phase_rad)
    rated = 0
    for second, expected in zip(seconds_of(scene.format, changed, scene.setup), plain, strict=True):
        found, wanted = second.reading, expected.reading
        assert found.occupancy == wanted.occupancy
        assert found.pause_s == pytest.approx(wanted.pause_s, abs=0.5)
        assert found.range_m == pytest.approx(wanted.range_m, abs=0.02)
        assert found.breathing_rate_bpm == pytest.approx(wanted.breathing_rate_bpm, abs=0.1)
        rated += wanted.HasField("breathing_rate_bpm")
    assert rated > 10


def test_clutter_added_to_jittering_frames_keeps_the_rate_and_the_alarm_to_a_second():
    scene, samples, plain = stop_at_30_s()
    static = np.random.default_rng(1).normal(size=2 * samples.shape[1]).view(complex)
    readings = readings_of(
        scene.format, samples + 100 * scene.sensor.noise_rms * static, scene.setup
    )
    expected_bpm = plain[28].reading.breathing_rate_bpm
    assert readings[29].breathing_rate_bpm == pytest.approx(expected_bpm, abs=0.1)
    assert abs(alarm_s(readings) - alarm_s({n: s.reading for n, s in enumerate(plain, 1)})) <= 1


@pytest.mark.parametrize("sensor", ["x4", "x4-rf", "pulsed-60ghz", "iq", "cw-zones", "sfcw"])
def test_every_sensor_gives_a_rate_and_then_the_alarm(sensor):
    scene, _, seconds = stop_at_30_s(sensor)
    readings = {int(second.reading.elapsed_s): second.reading for second in seconds}
    true_bpm = Simulation(scene).truth().breathing_rate_bpm[20:29].mean()
    assert readings[29].breathing_rate_bpm == pytest.approx(true_bpm, abs=1.5)
    assert 48 <= alarm_s(readings) <= 54


@pytest.mark.parametrize("frame_rate_hz", [10, 39.9, 250, 1000])
def test_any_frame_rate(frame_rate_hz):
    scene = Scene("stop", 55, seed=3)
    scene.person(1.9).until(30).stop_breathing()
    scene.sensor = replace(scene.sensor, frame_rate_hz=frame_rate_hz)
    readings = watch(scene)
    assert 48 <= alarm_s(readings) <= 54
    assert all(abs(reading.range_m - 1.9) < 0.2 for reading in during(readings, 10))


@pytest.mark.parametrize(("carrier_hz", "breath_m"), [(7.29e9, 0.008), (60e9, 0.004)])
def test_the_waveform_is_in_millimetres(carrier_hz, breath_m):
    true_m = chest_m(40, breath_m=breath_m)
    seconds = seconds_of(replace(ONE_BIN, carrier_hz=carrier_hz), echo_of(true_m, carrier_hz))
    assert {s.waveform.unit for s in seconds[30:]} == {node_pb2.WAVEFORM_UNIT_MILLIMETRES}
    served_mm = np.concatenate([second.waveform.samples for second in seconds[30:]])
    assert np.ptp(served_mm) == pytest.approx(1000 * np.ptp(true_m), rel=0.1)
    assert abs(np.corrcoef(served_mm, true_m[-202:-2])[0, 1]) > 0.98


def test_without_a_carrier_the_waveform_is_relative():
    waveform = seconds_of(replace(ONE_BIN, carrier_hz=None), echo_of(chest_m(20)))[-1].waveform
    assert waveform.unit == node_pb2.WAVEFORM_UNIT_RELATIVE


def test_one_real_channel():
    channel = FrameFormat(Signal.CW, 20, 1, carrier_hz=5.8e9)
    true_m = chest_m(70, lambda time_s: time_s < 40) + 0.006
    readings = readings_of(channel, echo_of(true_m, 5.8e9).real.copy())
    assert readings[39].breathing_rate_bpm == pytest.approx(15, abs=0.3)
    assert 59 <= alarm_s(readings) <= 62


def test_a_displacement_trace_without_noise():
    trace = FrameFormat(Signal.DISPLACEMENT, 20, 1)
    readings = readings_of(trace, chest_m(70, lambda time_s: time_s < 40)[:, None])
    assert readings[39].breathing_rate_bpm == pytest.approx(15, abs=0.3)
    assert 59 <= alarm_s(readings) <= 62


@settings(max_examples=25)
@given(st.data())
def test_no_input_makes_it_fail_or_invent_a_number(data):
    signal = data.draw(st.sampled_from(list(Signal)))
    bins = data.draw(st.sampled_from([2, 9, 40] if signal in ("rf", "sfcw") else [1, 2, 9, 40]))
    rate_hz = data.draw(st.sampled_from([9.5, 17.05, 120]))
    step_m = data.draw(st.sampled_from([0.005, 0.05, 0.75]))
    frame_format = FrameFormat(
        signal, rate_hz, bins, data.draw(st.sampled_from([7e9, 6e10])), 0, step_m
    )
    rng = np.random.default_rng(data.draw(st.integers(0, 99)))
    shape = (frame_format.frames_in(3), bins * (1 + signal.is_complex))
    makers = [
        lambda: rng.normal(size=shape),
        lambda: np.zeros(shape),
        lambda: np.cumsum(rng.normal(size=shape), axis=0) * 1e9,
        lambda: 50 * np.sin(np.arange(shape[0])[:, None] * 2 / rate_hz) + rng.normal(size=shape),
        lambda: np.where(rng.random(shape) < 0.2, np.nan, rng.normal(size=shape)),
        lambda: np.where(rng.random(shape) < 0.01, 1e300, rng.normal(size=shape)),
        lambda: np.full(shape, np.inf),
    ]
    parts = data.draw(st.lists(st.sampled_from(makers), min_size=2, max_size=4))
    samples = np.vstack([make() for make in parts for _ in range(3)])
    with np.errstate(all="raise", under="ignore"):
        readings = readings_of(
            frame_format, samples.view(complex) if signal.is_complex else samples
        )
    for reading in readings.values():
        numbers = [value for _, value in reading.ListFields() if isinstance(value, float)]
        assert np.isfinite(numbers).all()


def test_an_unknown_tracker_is_named():
    with pytest.raises(BreathwatchError, match="no tracker 'psychic'"):
        Pipeline(ONE_BIN, RoomSetup(tracker="psychic"))


def test_an_area_that_the_sensor_cannot_see_is_a_warning():
    scene, samples, _ = stop_at_30_s()
    setup = RoomSetup(areas=(Area("bed", 40, 50), Area("door", 3.6, 4.4)))
    [warning] = readings_of(scene.format, samples[:20], setup)[1].warnings
    assert "'bed' lies outside" in warning


@pytest.mark.parametrize("method", ["peaks", "cepstrum"])
def test_the_rate_method_has_no_say_in_a_radars_pause_or_presence(method):
    scene, samples, whole = stop_at_30_s()
    other = seconds_of(scene.format, samples, replace(scene.setup, method=method))
    for field in ("pause_s", "occupancy", "range_m"):
        assert [getattr(s.reading, field) for s in other] == [
            getattr(s.reading, field) for s in whole
        ]


def test_nor_have_the_rates_and_the_activity_as_a_whole():
    scene, _, whole = stop_at_30_s()
    bare = watch_presence(scene).values()
    for field in ("pause_s", "occupancy", "range_m"):
        assert [getattr(r, field) for r in bare] == [getattr(s.reading, field) for s in whole]

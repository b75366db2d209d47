import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import hilbert

from edge_node.frames import Signal
from edge_node.simulation.catalogue import make_scene, scene_summaries
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Levels, Scene
from edge_node.simulation.sensors import SENSORS

CLEAN = Levels(chest_db=70, clutter_db=-60, leakage_db=-60, ghost_db=-60, jitter_rad=0)


def seconds(simulation, start_s, end_s):
    frames_in = simulation.format.frames_in
    samples = simulation.samples(frames_in(start_s), frames_in(end_s))
    return samples / simulation.scene.sensor.noise_rms


def clean(name, **options):
    return Simulation(replace(make_scene(name, **options), levels=CLEAN))


@pytest.mark.parametrize("name", scene_summaries())
def test_every_scene_fills_its_time_and_has_truth(name):
    simulation = Simulation(make_scene(name))
    chunks = list(simulation.frames())
    duration_s = simulation.scene.duration_s
    count = sum(chunk.lost_before + len(chunk.samples) for chunk in chunks)
    assert count == simulation.format.frames_in(duration_s)
    assert all(np.isfinite(chunk.samples).all() for chunk in chunks)
    truth = simulation.truth()
    assert truth.elapsed_s[-1] == duration_s
    assert np.array_equal(np.isfinite(truth.range_m), truth.occupied)
    assert np.array_equal(np.isfinite(truth.pause_s), truth.occupied)


@pytest.mark.parametrize("name", ["visitor", "frozen-sensor", "saturated-sensor", "pacing"])
def test_frames_do_not_depend_on_chunks_or_length(name):
    whole = Simulation(make_scene(name, 3)).samples()
    for chunk_s in (0.1, 7.3):
        chunks = Simulation(make_scene(name, 3)).frames(80, chunk_s)
        pieces = np.concatenate([chunk.samples for chunk in chunks])
        assert np.array_equal(pieces, whole[: len(pieces)])
    assert np.array_equal(Simulation(make_scene(name, 3)).samples(1400, 1450), whole[1400:1450])
    assert not np.array_equal(Simulation(make_scene(name, 4)).samples(), whole)


def test_blocks_join_without_a_step(monkeypatch):
    usual = seconds(clean("apnea-fan"), 20, 70)
    monkeypatch.setattr("edge_node.simulation.render._BLOCK_S", 7)
    # Only the noise differs, and the chest stands 2,000 times above it.
    assert np.abs(seconds(clean("apnea-fan"), 20, 70) - usual).max() < 8


@pytest.mark.parametrize("sensor", SENSORS)
def test_each_sensor_sees_the_breathing_at_its_range_and_rate(sensor):
    simulation = clean("sleeper", sensor=sensor)
    frame_format, samples = simulation.format, seconds(simulation, 0, 40)
    if frame_format.signal is Signal.SFCW:
        samples = np.fft.ifft(samples)
    elif frame_format.signal is Signal.RF:
        samples = hilbert(samples)
    chest = samples.var(axis=0).argmax()
    if frame_format.has_range:
        assert chest * frame_format.range_step_m == pytest.approx(
            1.9, abs=max(0.15, frame_format.range_step_m)
        )
    lungs = simulation.scene.people[0].body.breathing.height(
        np.arange(len(samples)) / frame_format.frame_rate_hz
    )
    if sensor in ("cw-zones", "iq"):
        # The whole body shares one channel, which follows the lungs along some curve.
        channel = samples[:, chest].real
        curve = np.polynomial.Chebyshev.fit(lungs, channel, 12)
        assert np.corrcoef(curve(lungs), channel)[0, 1] > 0.7
    else:
        # Breathing in brings the chest nearer, which advances the phase.
        assert np.corrcoef(np.unwrap(np.angle(samples[:, chest])), lungs)[0, 1] > 0.85


def test_a_held_breath_keeps_the_heartbeat_and_an_arrest_does_not():
    def swing_rad(name, start_s, end_s):
        # Parts of the body interfere, differently in each pose, so take the typical one.
        chests = [seconds(clean(name, seed=seed), start_s, end_s)[:, 37] for seed in range(7)]
        return np.median(np.ptp(np.unwrap(np.angle(chests)), axis=1))

    breath_rad = swing_rad("apnea", 50, 58)
    assert 1 < breath_rad < 3
    assert 0.06 < swing_rad("apnea", 60, 64) / breath_rad < 0.14
    assert swing_rad("arrest", 60, 64) / breath_rad < 0.02


def test_the_body_echo_leaves_with_the_person():
    simulation = Simulation(make_scene("enter-and-leave"))
    before, during, after = (seconds(simulation, s, s + 10).mean(axis=0) for s in (5, 80, 130))
    assert np.abs(during - before)[32:48].max() > 25
    assert np.abs(after - before)[32:48].max() < 8


def test_an_empty_room_has_the_measured_levels():
    samples = seconds(Simulation(make_scene("empty")), 0, 60)
    assert samples.shape[1] == 88
    assert samples.dtype == np.complex64
    white = np.median(np.mean(np.abs(np.diff(samples, axis=0)) ** 2, axis=0)) / 2
    assert white == pytest.approx(1, rel=0.15)
    clutter_db = 20 * np.log10(np.abs(samples.mean(axis=0)))
    assert 30 < clutter_db[10:].max() < 55
    leak = samples[:, clutter_db.argmax()]
    assert 0.008 < np.angle(leak / leak.mean()).std() < 0.03


def test_faults_look_as_named():
    frozen = seconds(Simulation(make_scene("frozen-sensor")), 59, 100)
    assert (frozen[18:] == frozen[-1]).all()
    assert (frozen[0] != frozen[1]).all()
    missing = list(Simulation(make_scene("missing-frames")).frames(chunk_s=1))
    assert sum(chunk.lost_before for chunk in missing) == 341
    clipped = np.abs(seconds(Simulation(make_scene("saturated-sensor")), 60, 70).real)
    assert np.mean(clipped == clipped.max()) > 0.9
    blocked = Simulation(make_scene("blocked-sensor"))
    seen, hidden = (np.abs(seconds(blocked, s, s + 5)[:, 15:]).mean() for s in (50, 60))
    assert hidden < 1.3 < 10 < seen


def test_a_year_later_the_sleeper_breathes_as_smoothly():
    year_s = 365 * 86_400
    chest = seconds(clean("sleeper"), year_s, year_s + 30)[:, 37]
    phase = np.unwrap(np.angle(chest))
    assert np.ptp(phase) > 1
    assert np.abs(np.diff(phase)).max() < 0.4


def test_a_repeating_script_joins_up():
    scene = Scene("loop", 30, levels=CLEAN)
    scene.person(1.9).until(10).hold_breath(5)
    scene.repeat_after(31)
    simulation = Simulation(scene)
    for start_s, end_s in itertools.pairwise((0, 40, 80)):
        phase = np.unwrap(np.angle(seconds(simulation, start_s, end_s)[:, 37]))
        assert np.abs(np.diff(phase)).max() < 0.4

import json

import h5py
import numpy as np
import pytest

from tests.edge_node.recordings.reading import assert_refused, read

SWEEPS = np.random.default_rng(0).integers(-3000, 3000, (2, 100, 4, 6)).astype("<i2")


def write(path, ticks, spans=((100, 24, 6),), rate_hz=20.0, is_old=False):
    subsweeps = [
        dict(zip(("start_point", "step_length", "num_points"), s, strict=True)) for s in spans
    ]
    config = {
        "groups": [{"1": {"frame_rate": rate_hz, "subsweeps": subsweeps}}],
        "update_rate": None,
    }
    with h5py.File(path, "w") as file:
        file["generation"], file["server_info"] = "a121", json.dumps({"ticks_per_second": 1000})
        session = file.create_group("session" if is_old else "sessions/session_0")
        (file if is_old else session)["session_config"] = json.dumps(config)
        entry = session.create_group("group_0/entry_0")
        entry["sensor_id"], entry["metadata"] = 1, json.dumps({"base_step_length_m": 0.0025})
        entry["result/frame"] = np.rec.fromarrays(SWEEPS, names="real,imag")
        entry["result/tick"] = ticks
    return path


@pytest.mark.parametrize("is_old", [False, True])
def test_sweeps_are_averaged_and_ticks_show_gaps(tmp_path, is_old):
    ticks = 50 * np.delete(np.arange(103), [40, 41, 42])
    frame_format, samples, losses = read(write(tmp_path / "a.h5", ticks, is_old=is_old))
    assert (frame_format.frame_rate_hz, frame_format.carrier_hz, losses) == (20, 60.5e9, {40: 3})
    assert (frame_format.range_start_m, frame_format.range_step_m) == (0.25, 0.06)
    np.testing.assert_allclose(samples, (SWEEPS[0] + 1j * SWEEPS[1]).mean(axis=1))


@pytest.mark.parametrize("rate_hz", [None, 100.0])
def test_the_ticks_give_a_rate_that_was_not_set_or_not_kept(tmp_path, rate_hz):
    assert (
        read(write(tmp_path / "a.h5", 40 * np.arange(100), rate_hz=rate_hz))[0].frame_rate_hz == 25
    )


def test_subsweeps_join_only_where_they_continue(tmp_path):
    path, ticks = tmp_path / "a.h5", 50 * np.arange(100)
    assert read(write(path, ticks, [(100, 24, 2), (148, 24, 4)]))[0].bin_count == 6
    assert_refused(write(path, ticks, [(100, 24, 2), (400, 48, 4)]), "--variable", "part_1")
    frame_format, samples, _ = read(path, variable="session_0/group_0/entry_0/part_1")
    assert (frame_format.range_start_m, frame_format.range_step_m) == (1.0, 0.12)
    np.testing.assert_allclose(samples.real, SWEEPS[0, :, :, 2:].mean(axis=1))


def test_a_real_recording_reads_as_in_acconeers_package(recordings):
    a121 = pytest.importorskip("acconeer.exptool.a121")
    path = recordings / "files/a121-sitting.h5"
    frame_format, samples, losses = read(path)
    assert (frame_format.frame_rate_hz, losses) == (20, {})
    np.testing.assert_allclose(samples, a121.load_record(path).frames.mean(axis=1))

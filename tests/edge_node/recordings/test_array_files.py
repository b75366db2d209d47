import io
import itertools
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from breathwatch.errors import BreathwatchError
from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.recordings.npz import write_npz
from tests.edge_node.recordings.reading import AXIS, assert_refused, noise, peak_bytes, read

FACTS = {"signal": "baseband", "frame_rate_hz": 20.0, "carrier_hz": 7.29e9, **AXIS}
FORMAT = FrameFormat(Signal.BASEBAND, 20.0, 5, 7.29e9, 0.25, 0.05)
FRAMES = noise(5000, 5)


def save_v73(path, variables):
    """As MATLAB lays it out: a text header, transposed arrays, text as UTF-16 codes."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            is_text = isinstance(value, str)
            array = np.atleast_2d(np.array([*map(ord, value)], "u2") if is_text else value).T
            if np.iscomplexobj(array):
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            dataset = file.create_dataset(name, data=array, compression="gzip")
            dataset.attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


SAVERS = {
    "a.npz": lambda path, variables: np.savez(path, **variables),
    "packed.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "a.mat": scipy.io.savemat,
    "packed.mat": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "v73.mat": save_v73,
    "a.h5": save_hdf5,
}


@pytest.fixture(params=SAVERS)
def save(request, tmp_path):
    def saver(**variables):
        SAVERS[request.param](tmp_path / request.param, variables)
        return tmp_path / request.param

    return saver


@pytest.mark.parametrize("order", "CF")
def test_frames_and_facts_are_read(save, order):
    frame_format, samples, _ = read(save(frames=FRAMES.copy(order), truth=np.ones(99), **FACTS))
    assert frame_format == FORMAT
    np.testing.assert_array_equal(samples, FRAMES)


def test_flags_override_the_file(save):
    frame_format, _, _ = read(save(frames=FRAMES, **FACTS), frame_rate_hz=25, range_start_m=0)
    assert (frame_format.frame_rate_hz, frame_format.range_start_m) == (25, 0)


def test_bins_by_time_is_read_with_transpose(save):
    path = save(echo=FRAMES.T.copy())
    assert_refused(path, "--transpose", **FACTS)
    np.testing.assert_array_equal(read(path, transpose=True, **FACTS)[1], FRAMES)


@pytest.mark.parametrize("shape", [(-1,), (1, -1), (-1, 1)])
def test_a_vector_is_one_channel(save, shape):
    _, samples, _ = read(save(x=FRAMES[:, 0].reshape(shape)), frame_rate_hz=20)
    np.testing.assert_array_equal(samples, FRAMES[:, :1])


def test_missing_and_ambiguous_facts_name_their_flags(save):
    assert_refused(save(x=FRAMES), "--frame-rate", "--range-start", "--range-step")
    assert_refused(save(x=FRAMES.real), "--signal")
    assert_refused(save(x=FRAMES.real), "--carrier", signal="rf", frame_rate_hz=20, **AXIS)
    assert_refused(save(x=FRAMES), "complex", "--signal", signal="cw")
    assert_refused(save(x=FRAMES, y=FRAMES), "--variable", "x (5000x5)")
    assert_refused(save(x=FRAMES), "--variable", "'z'", variable="z")
    np.testing.assert_array_equal(
        read(save(x=FRAMES, y=-FRAMES), variable="y", **FACTS)[1], -FRAMES
    )


def test_unusable_frames_are_refused(save):
    assert_refused(save(frames=np.ones((30, 4, 2)), **FACTS), "time x bins")
    assert_refused(save(frames=FRAMES * np.nan, **FACTS), "NaN")
    assert_refused(save(frames=FRAMES[:19], **FACTS), "one second")
    assert_refused(save(frames=FRAMES, **FACTS), "frame rate", frame_rate_hz=2000)


def test_some_nans_pass(save):
    frames = FRAMES.copy()
    frames[:4000] = np.nan
    np.testing.assert_array_equal(read(save(frames=frames, **FACTS))[1], frames)


def test_a_file_that_is_cut_short_is_refused(save):
    path = save(frames=FRAMES, **FACTS)
    path.write_bytes(path.read_bytes()[:50_000])
    assert_refused(path, "damaged")


@pytest.mark.parametrize(("order", "dtype"), [*itertools.product("CF", ["<i2", ">f8"])])
def test_npy_of_any_order_and_type(tmp_path, order, dtype):
    pairs = (FRAMES[:, :2].real * 1000).astype(dtype, order=order)
    np.save(tmp_path / "a.npy", pairs)
    _, samples, _ = read(tmp_path / "a.npy", signal="baseband", frame_rate_hz=20)
    np.testing.assert_array_equal(samples[:, 0], pairs[:, 0] + 1j * pairs[:, 1])


def test_declared_sizes_are_checked_before_reading(tmp_path):
    header = io.BytesIO()
    fields = {"descr": "<c8", "fortran_order": False, "shape": (10**12, 5)}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("frames.npy", header.getvalue())
    assert_refused(tmp_path / "a.npz", "cut short", **FACTS)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("frames", (10**12, 5), "c8", chunks=(10, 5))[0] = 1
    assert_refused(tmp_path / "a.h5", "7 days", **FACTS)


@pytest.mark.parametrize("wrong_type", [0, 8, 14, 200])
@pytest.mark.parametrize("tag_at", [184, 184 + 8 + 800], ids=["real", "imaginary"])
def test_a_matlab_tag_that_would_crash_scipy_is_refused(tmp_path, wrong_type, tag_at):
    scipy.io.savemat(tmp_path / "a.mat", {"frames": FRAMES[:40]})
    data = bytearray((tmp_path / "a.mat").read_bytes())
    data[tag_at] = wrong_type
    (tmp_path / "a.mat").write_bytes(data)
    assert_refused(tmp_path / "a.mat", "impossible type", **FACTS)


def test_pickles_and_newer_versions_are_refused(tmp_path):
    np.savez(tmp_path / "a.npz", frames=np.array([{}] * 50), **FACTS)
    assert_refused(tmp_path / "a.npz", "not an array of numbers")
    np.savez(tmp_path / "a.npz", frames=FRAMES, format_version=2, **FACTS)
    assert_refused(tmp_path / "a.npz", "version is 2")


def test_what_is_no_recording_is_refused(tmp_path):
    assert_refused(tmp_path / "absent.npz", "No such file")
    (tmp_path / "a.npz").touch()
    assert_refused(tmp_path / "a.npz", "empty")
    (tmp_path / "a.bin").write_bytes(bytes(range(256)))
    assert_refused(tmp_path / "a.bin", "not a known kind")


@given(st.lists(st.tuples(st.sampled_from([0, 0, 1, 2047, 2048]), st.integers(0, 30)), max_size=6))
def test_written_frames_and_losses_come_back(tmp_path_factory, plan):
    path = tmp_path_factory.getbasetemp() / "written.npz"
    blocks, losses, position = [], {}, 0
    for lost, count in [*plan[:3], (0, 20), *plan[3:]]:
        blocks.append(Frames(FORMAT, FRAMES[position : position + count], lost))
        if lost:
            losses[position] = losses.get(position, 0) + lost
        position += count
    total = write_npz(path, blocks, {"truth": [1, 2]})
    frame_format, samples, found = read(path)
    assert (frame_format, found, samples.dtype) == (FORMAT, losses, np.complex64)
    np.testing.assert_array_equal(samples, FRAMES[:position])
    with np.load(path) as file:
        assert len(file["frames"]) == total == position + sum(losses.values())
        assert (file["format_version"], file["signal"], file["truth"][1]) == (1, "baseband", 2)


def test_a_failed_write_keeps_the_old_file(tmp_path):
    def failing():
        yield Frames(FORMAT, FRAMES)
        raise BreathwatchError("gone")

    (tmp_path / "a.npz").write_text("old")
    with pytest.raises(BreathwatchError):
        write_npz(tmp_path / "a.npz", failing())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("order", "CF")
def test_memory_does_not_grow_with_length(tmp_path, order):
    peaks = []
    for count in (40_000, 400_000):
        np.savez(tmp_path / "a.npz", frames=np.ones((count, 5), "c8", order), **FACTS)
        peaks.append(peak_bytes(tmp_path / "a.npz"))
    assert peaks[1] < 1.2 * peaks[0]

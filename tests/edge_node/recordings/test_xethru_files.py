import json
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_node.recordings.xethru_meta import read_meta
from edge_node.recordings.xethru_records import DataFile, Kind, samples_of
from tests.edge_node.recordings.reading import assert_refused, damaged, noise, peak_bytes, read

RATE_HZ = 17.05
FRAMES = noise(400, 6)
FLOAT_FACTS = {"signal": "baseband", "range_start_m": 0.4}


def record(kind, counter, frame):
    halves = (
        (abs(frame) ** 2, np.angle(frame)) if kind is Kind.baseband_ap else (frame.real, frame.imag)
    )
    floats = np.concatenate(halves).astype("<f4").tobytes()
    if kind is Kind.datafloat:
        return struct.pack("<III", 0, counter % 2**32, 2 * len(frame)) + floats
    return (
        struct.pack("<IIffff", counter % 2**32, len(frame), 0.05144033, 2.916e9, 7.29e9, 0.4)
        + floats
    )


def write_recording(
    folder,
    kind,
    counters=range(400),
    *,
    parts=1,
    user_header=b"",
    finished=True,
    session=b"s1\0",
    hour=1,
):
    """A folder as the vendor's recorder leaves it, with host times that jitter."""
    folder.mkdir(parents=True, exist_ok=True)
    random, entries, names = np.random.default_rng(1), [], b""
    for part, rows in enumerate(np.array_split(np.arange(len(counters)), parts)):
        name = f"xethru_{kind.name}_20240101_{hour:02}00{part:02}.dat"
        names += struct.pack("<I", len(name) + 1) + name.encode() + b"\0"
        data = bytearray(user_header)
        if user_header:
            entries.append((0, 1, kind.value ^ 0xFFFFFFFF, len(data), part, 0, 0))
        for row in rows:
            time_ms = int((counters[row] - min(counters)) * 1000 / RATE_HZ + random.uniform(0, 30))
            one = record(kind, counters[row], FRAMES[row % len(FRAMES)])
            entries.append((time_ms, 1, kind.value, len(one), part, len(data), 0))
            data += one
        is_open = not finished and part == parts - 1
        (folder / name).with_suffix(".writing" if is_open else ".dat").write_bytes(data)
    body = session + b"".join(struct.pack("<IBIIIQQ", *entry) for entry in entries)
    head = struct.pack("<II21xQ48xI", 0xA0B1C2D3, 13, (89 + len(body)) * finished, len(session))
    if finished:
        listing = struct.pack("<IBI", 0, 3, parts) + names
        (folder / "xethru_recording_meta.dat").write_bytes(head + body + listing)
    else:
        (folder / "xethru_recording_meta.dat.writing").write_bytes(head + body[:-7])
    return folder


def data_file(folder):
    return max(path for path in folder.iterdir() if "meta" not in path.name)


@pytest.mark.parametrize("kind", Kind)
@pytest.mark.parametrize("finished", [True, False])
def test_split_recordings_with_user_headers(tmp_path, kind, finished):
    write_recording(tmp_path, kind, parts=3, user_header=b"hello", finished=finished)
    frame_format, samples, losses = read(
        tmp_path, **(FLOAT_FACTS if kind is Kind.datafloat else {})
    )
    assert frame_format.frame_rate_hz == pytest.approx(RATE_HZ, abs=0.005)
    assert frame_format.range_step_m == pytest.approx(0.05144033)
    assert (frame_format.range_start_m, losses) == (0.4, {})
    np.testing.assert_allclose(samples, FRAMES, atol=1e-5)


@given(
    start=st.sampled_from([0, 290, 2**32 - 30]),
    gaps=st.dictionaries(st.integers(1, 59), st.integers(1, 500), max_size=5),
    cut=st.integers(0, 71),
    zeros=st.sampled_from([0, 1000]),
)
def test_gaps_wraps_and_a_cut_off_end(tmp_path_factory, start, gaps, cut, zeros):
    counters = (start + np.cumsum([0] + [1 + gaps.get(row, 0) for row in range(1, 60)])).tolist()
    folder = write_recording(tmp_path_factory.mktemp("x"), Kind.baseband_iq, counters)
    with data_file(folder).open("ab") as file:
        file.write(bytes(zeros) or record(Kind.baseband_iq, counters[-1] + 1, FRAMES[0])[:cut])
    frame_format, samples, losses = read(folder)
    assert losses == gaps
    assert frame_format.frame_rate_hz == pytest.approx(RATE_HZ, rel=0.005)
    np.testing.assert_array_equal(samples, FRAMES[:60])


def test_a_counter_that_starts_again_is_no_gap(tmp_path):
    write_recording(tmp_path, Kind.baseband_iq, [*range(900, 1100), *range(1, 201)])
    frame_format, samples, losses = read(tmp_path)
    assert (len(samples), losses) == (400, {})
    assert frame_format.frame_rate_hz == pytest.approx(RATE_HZ, abs=0.02)


def test_folders_are_joined_only_within_a_session(tmp_path):
    write_recording(tmp_path / "a", Kind.baseband_iq, range(400))
    write_recording(tmp_path / "b", Kind.baseband_iq, range(403, 803), hour=2)
    assert read(tmp_path)[2] == {400: 3}
    write_recording(tmp_path / "c", Kind.baseband_iq, session=b"s2\0", hour=3)
    assert_refused(tmp_path, "2 recordings")


def test_a_single_file_uses_the_meta_file_beside_it(tmp_path):
    path = data_file(write_recording(tmp_path, Kind.baseband_iq))
    assert read(path)[0].frame_rate_hz == RATE_HZ
    renamed = path.rename(tmp_path / "night.dat")
    assert_refused(renamed, "--frame-rate")
    np.testing.assert_array_equal(read(renamed, frame_rate_hz=17)[1], FRAMES)


def test_what_a_file_does_not_tell_names_its_flag(tmp_path):
    floats = write_recording(tmp_path / "floats", Kind.datafloat)
    assert_refused(floats, "--signal")
    assert_refused(floats, "--range-start", signal="baseband")
    assert_refused(floats, "--carrier", signal="rf", range_start_m=0)
    frame_format, _, _ = read(floats, signal="rf", range_start_m=0, carrier_hz=7.29e9)
    assert (frame_format.bin_count, round(frame_format.range_step_m, 8)) == (12, 0.00643004)
    powers = data_file(write_recording(tmp_path / "ap", Kind.baseband_ap))
    assert_refused(powers.rename(tmp_path / "a.dat"), "--variable baseband_iq or baseband_ap")
    assert_refused(write_recording(floats, Kind.baseband_iq), "--variable", "datafloat")


def test_damage_is_named(tmp_path):
    path = data_file(write_recording(tmp_path, Kind.baseband_iq))
    data = path.read_bytes()
    path.write_bytes(data[:7200] + b"junk" + data[7200:])
    assert_refused(path, "byte 7200")
    path.write_bytes(data[:4] + b"\xff\xff\xff\x7f" + data[8:])
    assert_refused(path, "limit is 4096")
    path.write_bytes(data[:7200] + struct.pack("<I", 10**9) + data[7204:])
    assert_refused(path, "3600 s", frame_rate_hz=17)


@pytest.mark.parametrize("kind", Kind)
def test_fuzzed_files_are_read_or_refused_in_little_memory(tmp_path, kind):
    write_recording(tmp_path, kind, range(60), parts=2, user_header=b"hi")
    originals = {path: path.read_bytes() for path in sorted(tmp_path.iterdir())}
    read(tmp_path, **FLOAT_FACTS)
    random = np.random.default_rng(kind.value)
    for path, data in [*originals.items()] * 60:
        path.write_bytes(damaged(data, random))
        assert peak_bytes(tmp_path, **FLOAT_FACTS) < 4_000_000
        path.write_bytes(data)


def test_memory_does_not_grow_with_length(tmp_path):
    peaks, path = [], tmp_path / "xethru_baseband_iq_1.dat"
    for repeats in (20, 400):
        path.write_bytes(
            b"".join(record(Kind.baseband_iq, *each) for each in enumerate(FRAMES)) * repeats
        )
        peaks.append(peak_bytes(path, frame_rate_hz=17))
    assert peaks[1] < 1.2 * peaks[0]


def test_files_from_the_vendors_recorder(recordings, tmp_path):
    vectors = json.loads((recordings.parent / "xethru/vectors.json").read_text())["recordings"]
    expected = {
        Kind.datafloat: [0.5 + 1j, -0.25 + 2j],
        Kind.baseband_iq: [1 + 3j, 2 + 4j],
        Kind.baseband_ap: [2 * np.exp(0.5j), 3 * np.exp(-1j)],
    }
    checked = 0
    for files in vectors.values():
        (tmp_path / "meta").write_bytes(bytes.fromhex(files["xethru_recording_meta.dat"]))
        for kind in Kind:
            for stem, index in read_meta(tmp_path / "meta", kind.value, []).files.items():
                (tmp_path / stem).write_bytes(bytes.fromhex(files[f"{stem}.dat"]))
                file = DataFile(tmp_path / stem, kind, index.user_header_bytes)
                (records,) = file.records(file.first_record())
                assert len(records) == len(index.timed)
                np.testing.assert_allclose(samples_of(records, kind, True)[0], expected[kind], 1e-6)
                checked += 1
    assert checked > 3


def test_a_real_x4m300_recording(recordings):
    frame_format, samples, losses = read(recordings / "files/x4m300-recording")
    assert (frame_format.frame_rate_hz, frame_format.carrier_hz) == (17.05, 7.29e9)
    assert (samples.shape, losses) == ((514, 54), {})

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.edge_node.recordings.reading import (
    AXIS,
    assert_refused,
    damaged,
    noise,
    peak_bytes,
    read,
)

RATE_HZ = 15
IQ = noise(90, 3).astype(complex).round(5)
LATE = datetime(2024, 2, 1, 23, 59, 57)
CLOCKS = {
    "time": lambda s: f"{s:.4f}",
    "Time (ms)": lambda s: f"{1000 * s + 500:.0f}",
    "t": lambda s: f"{1000 * s:.0f}",
    "timestamp_us": lambda s: f"{1e6 * s:.0f}",
    "unix": lambda s: f"{1.7e9 + s:.3f}",
    "Timestamp": lambda s: (LATE + timedelta(seconds=s)).isoformat(" ", "milliseconds"),
    "utc": lambda s: (LATE + timedelta(seconds=s)).isoformat("T", "microseconds") + "Z",
    "Uhrzeit": lambda s: (LATE + timedelta(seconds=s)).strftime("%H:%M:%S.%f"),
}


@pytest.fixture
def table(tmp_path):
    def write(header, rows, delimiter=","):
        lines = [delimiter.join(map(str, row)) for row in rows]
        (tmp_path / "a.csv").write_text("\n".join([header] * bool(header) + lines) + "\n")
        return tmp_path / "a.csv"

    return write


def timed_pairs(numbers=range(90)):
    return [[n / RATE_HZ, z.real, z.imag] for n, z in zip(numbers, IQ[:, 0], strict=True)]


@given(
    clock=st.sampled_from(list(CLOCKS)),
    delimiter=st.sampled_from([",", ", ", ";", "\t", "|", "  "]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Séance 3, cell 12", ""], ["# radar", "MATLAB export"]]),
    quirks=st.sets(
        st.sampled_from(["decimal comma", "empty rows", "quotes", "footer", "trailing"])
    ),
)
def test_every_way_of_saving_gives_the_same_frames(
    tmp_path_factory, clock, delimiter, encoding, newline, title, quirks
):
    rows = [[CLOCKS[clock](s), str(i), str(q)] for s, i, q in timed_pairs()]
    if "decimal comma" in quirks and ("," not in delimiter or "quotes" in quirks):
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    rows.insert(0, [clock, "I", "Q"])
    if "quotes" in quirks:
        rows = [[f'"{cell}"' for cell in row] for row in rows]
    lines = [delimiter.join(row) + delimiter * ("trailing" in quirks) for row in rows]
    if "empty rows" in quirks:
        lines[20:20] = ["", delimiter * 2]
    lines = title + lines + ["End of export"] * ("footer" in quirks)
    path = tmp_path_factory.getbasetemp() / "saved.txt"
    path.write_bytes(newline.join(lines).encode(encoding))
    frame_format, samples, losses = read(path)
    assert (frame_format.signal, frame_format.frame_rate_hz, losses) == ("baseband", RATE_HZ, {})
    np.testing.assert_array_equal(samples, IQ[:, :1])


@pytest.mark.parametrize("spelling", ["{}{:+}i", "{} {:+}j", "({}{:+}j)", "{}+{}i"])
def test_complex_cells(table, spelling):
    path = table("", [[spelling.format(z.real, z.imag) for z in row] for row in IQ])
    np.testing.assert_array_equal(read(path, frame_rate_hz=20, **AXIS)[1], IQ)


def test_what_numpy_saves(tmp_path):
    np.savetxt(tmp_path / "a.dat", IQ)
    np.testing.assert_array_equal(read(tmp_path / "a.dat", frame_rate_hz=20, **AXIS)[1], IQ)
    np.savetxt(tmp_path / "a.txt", timed_pairs(), header="time I Q")
    np.testing.assert_array_equal(read(tmp_path / "a.txt")[1], IQ[:, :1])


def test_pairs_and_zones_are_ordered_by_their_numbers(table):
    rows = [[*z.imag, 21.5, *z.real[::-1]] for z in IQ]
    path = table("Q1,Q2,Q10,temperature,I10,I2,I1", rows)
    np.testing.assert_array_equal(read(path, frame_rate_hz=20, **AXIS)[1], IQ)
    path = table("zone 1,zone 10,zone 2,note", [[*z.real[[0, 2, 1]], "at rest"] for z in IQ])
    np.testing.assert_array_equal(read(path, signal="cw", frame_rate_hz=20, **AXIS)[1], IQ.real)


def test_row_numbers_and_bin_numbers_are_no_samples(table):
    for header in (",0,1,2", "", "frame,a1,a2,a3"):
        path = table(header, [[n, *z.real] for n, z in enumerate(IQ)])
        assert_refused(path, "--frame-rate", signal="cw", **AXIS)
        np.testing.assert_array_equal(read(path, signal="cw", frame_rate_hz=20, **AXIS)[1], IQ.real)
    path = table("0,1,2", IQ.real)
    np.testing.assert_array_equal(read(path, signal="cw", frame_rate_hz=20, **AXIS)[1], IQ.real)


def test_without_a_header_a_rising_column_is_time(table):
    path = table("", timed_pairs())
    assert_refused(path, "--signal")
    frame_format, samples, _ = read(path, signal="baseband")
    assert frame_format.frame_rate_hz == RATE_HZ
    np.testing.assert_array_equal(samples, IQ[:, :1])


def test_gaps_in_time_are_losses_and_jitter_is_not(table):
    numbers = np.delete(np.arange(100.0), np.s_[30:40])
    frame_format, _, losses = read(table("time,I,Q", timed_pairs(numbers)))
    assert (frame_format.frame_rate_hz, losses) == (RATE_HZ, {30: 10})
    jittered = np.arange(90) + np.random.default_rng(0).uniform(0, 0.9, 90)
    frame_format, _, losses = read(table("time,I,Q", timed_pairs(jittered)))
    assert (frame_format.frame_rate_hz, losses) == (pytest.approx(RATE_HZ, rel=0.005), {})


def test_a_stated_rate_overrules_the_time_column(table):
    frame_format, _, losses = read(table("time,I,Q", timed_pairs()), frame_rate_hz=50)
    assert (frame_format.frame_rate_hz, losses) == (50, {})


def test_day_first_and_month_first_dates_agree(table):
    for form in ("%d/%m/%Y %H:%M:%S.%f", "%m/%d/%Y %I:%M:%S.%f %p"):
        rows = [[(LATE + timedelta(seconds=s)).strftime(form), *iq] for s, *iq in timed_pairs()]
        frame_format, _, losses = read(table("when,I,Q", rows))
        assert (frame_format.frame_rate_hz, losses) == (RATE_HZ, {})


def test_unrelated_columns_need_choosing_and_millimetres_become_metres(table):
    path = table("time,depth (mm),belt", timed_pairs())
    assert_refused(path, "--variable", "belt", signal="displacement")
    samples = read(path, signal="displacement", variable="depth")[1]
    np.testing.assert_allclose(samples, IQ[:, :1].real / 1000)


def test_a_comma_that_could_be_either_names_the_flag(table):
    rows = np.random.default_rng(0).integers(100, 999, (40, 2))
    facts = {"signal": "displacement", "frame_rate_hz": 10}
    assert_refused(table("", rows), "--delimiter", **facts)
    np.testing.assert_array_equal(read(table("", rows), delimiter="comma", **facts)[1], rows)
    np.testing.assert_allclose(read(table("chest", rows), **facts)[1][:, 0], rows @ [1, 0.001])


@pytest.mark.parametrize("mark", ",. ")
def test_thousands_marks(table, mark):
    counts = np.random.default_rng(0).integers(500, 4000, (40, 2))
    path = table("I;Q", [[f"{n:,}".replace(",", mark) for n in row] for row in counts], ";")
    np.testing.assert_array_equal(read(path, frame_rate_hz=10)[1][:, 0], counts @ [1, 1j])


def test_bad_rows_are_named_and_empty_cells_are_nan(table):
    rows = timed_pairs()
    rows[50][1] = ""
    assert np.isnan(read(table("time,I,Q", rows))[1][:, 0]).tolist() == [n == 50 for n in range(90)]
    rows[50][1] = "0ops"
    assert_refused(table("time,I,Q", rows), "line 52", "'0ops'", "column 2")
    rows[50] = [1, 2, 3, 4]
    assert_refused(table("time,I,Q", rows), "line 52", "4 cells")
    assert len(read(table("time,I,Q", [*timed_pairs(), [6.0, 0.1]]))[1]) == 90


def test_a_channel_that_falls_silent_keeps_its_place(table):
    rows = [[a, b if n < 30 else "", c] for n, (a, b, c) in enumerate(IQ.real)]
    _, samples, _ = read(table("", rows), signal="cw", frame_rate_hz=20, **AXIS)
    np.testing.assert_array_equal(samples[:, 2], IQ.real[:, 2])
    dead = table("zone1,zone2,zone3,zone4", [[a, "", b, c] for a, b, c in IQ.real])
    _, samples, _ = read(dead, signal="cw", frame_rate_hz=20, **AXIS)
    np.testing.assert_array_equal(samples, np.insert(IQ.real, 1, np.nan, axis=1))


def test_a_fault_in_the_first_row_does_not_pass_for_a_header(table):
    assert_refused(table("time,I,Q", [[0, "about 1", 2], *timed_pairs()[1:]]), "line 2")


def test_a_row_of_units_and_bracketed_negatives(table):
    rows = [[1000 * s, i, q if q > 0 else f"({-q})"] for s, i, q in timed_pairs()]
    for units in ("ms,V,V", "-,-,-"):
        frame_format, samples, _ = read(table(f"time,I,Q\n{units}", rows))
        assert frame_format.frame_rate_hz == RATE_HZ
        np.testing.assert_array_equal(samples, IQ[:, :1])


def test_limits_and_nonsense(table):
    assert_refused(table("time,I,Q", timed_pairs(range(0, 450, 5))), "3 frames a second")
    assert_refused(table("time,I,Q", timed_pairs()[::-1]), "do not rise")
    assert_refused(table("time,I,Q", []), "no column of numbers")
    assert_refused(table("", np.ones((3, 9000))), "4096 bins")
    assert_refused(table("x" * 2**21, []), "1 MiB")


def test_fuzzed_tables_are_read_or_refused(table):
    path = table("time,I,Q", timed_pairs()[:30])
    data, random = path.read_bytes(), np.random.default_rng(0)
    read(path)
    for _ in range(40):
        path.write_bytes(damaged(data, random))
        assert peak_bytes(path) < 4_000_000


def test_memory_does_not_grow_with_length(table):
    peaks = [peak_bytes(table("I,Q", [[0.5, 1.5]] * n), frame_rate_hz=20) for n in (6000, 40_000)]
    assert peaks[1] < 1.2 * peaks[0]

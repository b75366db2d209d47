import numpy as np
import pytest

from breathwatch.errors import BreathwatchError
from edge_node.recordings import open_recording
from edge_node.report.agreement import compare
from edge_node.report.breaths import counted_rates, find_breaths
from edge_node.report.reference import read_reference
from edge_node.report.request import ReferenceFlags
from edge_node.subject import Subject

TIMES_S = np.arange(0, 60, 0.2)
BELT = 5 + np.sin(2 * np.pi * 14 / 60 * TIMES_S)
PAIRS = list(zip(TIMES_S, BELT, strict=True))


@pytest.fixture
def rates(tmp_path):
    def read(header, rows, **flags):
        path = tmp_path / "belt.csv"
        path.write_text("\n".join([header, *rows]) + "\n")
        return read_reference(path, ReferenceFlags(**flags)).rates_bpm(Subject.ADULT, 60)

    return read


@pytest.mark.parametrize(
    ("header", "rows", "flags"),
    [
        ("time,belt", [f"{t:.1f},{v:.3f}" for t, v in PAIRS], {}),
        ("", [f"{t:.1f},{v:.3f}" for t, v in PAIRS], {}),
        ("t (ms);Kraft", [f"{1000 * t:.0f};{v:.3f}".replace(".", ",") for t, v in PAIRS], {}),
        ("timestamp,resp", [f"{1.7e12 + 1000 * t:.0f},{v:.3f}" for t, v in PAIRS], {}),
        (
            "clock,resp",
            [f"{'23:59' if t < 30 else '00:00'}:{(t + 30) % 60:04.1f},{v:.3f}" for t, v in PAIRS],
            {},
        ),
        ("belt", [f"{v:.3f}" for v in BELT], {"sample_rate_hz": 5}),
        ("Time (s),Force (N),Respiration Rate (bpm)", [f"{t:.1f},{v:.3f},9" for t, v in PAIRS], {}),
        ("time,a,b", [f"{t:.1f},0,{v:.3f}" for t, v in PAIRS], {"column": "b"}),
        ("note,rate,time", [f"ok,14.0,2026-03-04 22:10:{t:02}" for t in range(60)], {}),
        ("time,rate", [f"{46085.9 + t / 86400:.8f},14" for t in range(0, 61, 5)], {}),
        ("time,heart rate,RR", [f"{t},70,14" for t in range(0, 61, 10)], {}),
        ("time (s),frequency (Hz)", [f"{t},{14 / 60}" for t in range(61)], {}),
    ],
)
def test_references_as_people_save_them(rates, header, rows, flags):
    assert rates(header, rows, **flags)[26:52] == pytest.approx([14] * 26, abs=0.1)


def test_rates_keep_their_times_and_zero_is_no_rate(rates):
    rows = [f"{t},{0 if t == 30 else t}" for t in range(20, 41)]
    expected = np.full(60, np.nan)
    expected[24:45], expected[34] = np.arange(20, 41), np.nan
    np.testing.assert_array_equal(rates("time (s),rate", rows, offset_s=5), expected)


@pytest.mark.parametrize(
    ("header", "rows", "words"),
    [
        ("belt", [f"{v:.3f}" for v in BELT], "--reference-sample-rate"),
        ("time,belt", [f"{1000 * t:.0f},{v:.3f}" for t, v in PAIRS], "name the unit"),
        ("time,chest,abdomen", [f"{t:.1f},{v:.3f},{v:.3f}" for t, v in PAIRS], "chest, abdomen"),
        ("time (s),rate", [f"{t},900" for t in range(9)], "no breaths a minute"),
        ("time (s),rate", [f"{-t},12" for t in range(9)], "do not rise"),
        ("time (s),rate", ["1,12", "2,12", "3,12", "1e9,12"], "7 days"),
    ],
)
def test_doubtful_references_are_refused(rates, header, rows, words):
    with pytest.raises(BreathwatchError, match=words):
        rates(header, rows)


@pytest.mark.parametrize(
    ("subject", "rate_bpm"), [(Subject.ADULT, 6), (Subject.ADULT, 40), (Subject.INFANT, 70)]
)
def test_breaths_are_counted_and_a_pause_has_none(subject, rate_bpm):
    times_s = np.arange(1, 1801) / 10
    wave = (0.5 - 0.5 * np.cos(2 * np.pi * rate_bpm / 60 * times_s)) * (abs(times_s - 90) > 30)
    wave += 0.03 * np.sin(2 * np.pi * 1.1 * times_s) + 0.003 * times_s
    wave += np.random.default_rng(1).normal(0, 0.02, len(wave))
    assert len(find_breaths(wave, subject).peaks) == 2 * rate_bpm
    found = counted_rates(wave, subject, 180)
    assert found[30:50] == pytest.approx([rate_bpm] * 20, rel=0.02)
    assert np.isnan(found[62:138]).all()


def test_agreement_by_hand():
    measured, reference = np.array([[11, 12, 18, np.nan, 9], [10, 13, 14, 15, np.nan]])
    found = compare(measured, np.ones(5), reference)
    assert (found.coverage, found.mean_error_bpm, found.rms_error_bpm) == (0.75, 2, 6**0.5)
    assert (found.gross_share, found.within_interval) == pytest.approx((1 / 3, 2 / 3))
    assert found.limits_bpm == pytest.approx((4 / 3 - 4.9326, 4 / 3 + 4.9326), abs=1e-3)
    assert found.correlation == pytest.approx(0.7825, abs=1e-3)


@pytest.mark.parametrize(("name", "in_metres"), [("belt", False), ("depth (mm)", True)])
def test_a_belt_or_depth_table_is_a_recording_too(tmp_path, name, in_metres):
    rows = (f"{t:.1f},{v:.3f}\n" for t, v in PAIRS)
    (path := tmp_path / "a.csv").write_text(f"time (s),{name}\n{''.join(rows)}")
    recording = open_recording(path)
    assert (recording.format.signal, recording.format.in_metres) == ("displacement", in_metres)
    count = sum(len(block.samples) for block in recording.frames())
    assert count / recording.format.frame_rate_hz == pytest.approx(60, abs=0.2)

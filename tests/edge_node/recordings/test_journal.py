import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathwatch.errors import BreathwatchError
from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.recordings import FileFacts, open_recording
from edge_node.recordings.journal import JournalWriter, finish_journal, open_journal

FORMAT = FrameFormat(Signal.BASEBAND, 17.049379, 3, 7.29e9, -0.43728, 0.05144033)
ROWS = (np.arange(120).reshape(40, 3) * (1 + 2j)).astype(np.complex64)
RECORD_BYTES = 20 + ROWS[0].nbytes


def write(path, blocks):
    journal = JournalWriter(path, blocks[0])
    for block in blocks:
        journal.append(block)
    journal.close()
    return path


def timeline(blocks):
    """Each frame period's samples, or None for a lost one."""
    return [row for b in blocks for row in [None] * b.lost_before + b.samples.tolist()]


def read(path):
    return timeline(open_journal(path, FileFacts()).frames())


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("journal") / "whole.journal"
    return write(path, [Frames(FORMAT, row[None]) for row in ROWS])


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 4)), max_size=12))
def test_frames_and_losses_survive_the_journal_and_the_npz(tmp_path_factory, steps):
    blocks = [Frames(FORMAT, ROWS), *(Frames(FORMAT, ROWS[:n], lost) for lost, n in steps)]
    path = write(tmp_path_factory.mktemp("journal") / "a.journal", blocks)
    assert read(path) == timeline(blocks)
    finish_journal(path, npz := path.with_suffix(".npz"))
    assert not path.exists()
    assert open_recording(npz).format == FORMAT
    assert timeline(open_recording(npz).frames()) == timeline(blocks)


def test_a_cut_at_any_byte_keeps_every_whole_frame(whole, tmp_path):
    data, cut = whole.read_bytes(), tmp_path / "cut.journal"
    header_bytes = len(data) - len(ROWS) * RECORD_BYTES
    for length in range(header_bytes + 3 * RECORD_BYTES):
        cut.write_bytes(data[:length])
        if length < header_bytes:
            with pytest.raises(BreathwatchError, match="header"):
                read(cut)
        else:
            assert read(cut) == ROWS[: (length - header_bytes) // RECORD_BYTES].tolist()


@pytest.mark.parametrize("tail", [bytes(200_000), b"FRMS" * 50], ids=["zeros", "marks"])
def test_rubbish_after_a_power_cut_is_ignored(whole, tmp_path, tail):
    (path := tmp_path / "any-name").write_bytes(whole.read_bytes() + tail)
    assert timeline(open_recording(path).frames()) == ROWS.tolist()


@given(st.integers(0, 39 * RECORD_BYTES - 1), st.integers(1, 255))
def test_a_damaged_byte_costs_one_frame_and_no_time(whole, offset, flip):
    data = bytearray(whole.read_bytes())
    data[len(data) - len(ROWS) * RECORD_BYTES + offset] ^= flip
    (path := whole.with_name("damaged.journal")).write_bytes(data)
    expected = ROWS.tolist()
    expected[offset // RECORD_BYTES] = None
    assert read(path) == expected


def test_a_newer_version_is_refused(whole, tmp_path):
    data = whole.read_bytes()
    (path := tmp_path / "new.journal").write_bytes(data[:8] + struct.pack("<I", 2) + data[12:])
    with pytest.raises(BreathwatchError, match=r"version is 2 .* update"):
        open_recording(path)


def test_flags_override_the_stated_facts(whole):
    assert open_recording(whole, FileFacts(frame_rate_hz=20)).format.frame_rate_hz == 20

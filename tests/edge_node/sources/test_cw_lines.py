import contextlib
import os
import threading
import tty

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathwatch.errors import BreathwatchError
from edge_node.frames import Signal
from edge_node.sources import cw_lines
from edge_node.sources.cw_lines import LineDecoder, parse_line
from edge_node.sources.live import SensorSettings, open_live
from tests.support import wait_for
from tests.xethru_rig import Reader


def decode(data, size=4096, **settings):
    decoder = LineDecoder(SensorSettings(frame_rate_hz=50, **settings))
    blocks = [decoder.feed(data[at : at + size]) for at in range(0, len(data), size)]
    return [block for block in blocks if block is not None]


@pytest.mark.parametrize(
    "line", ["0.5,-2", " 0.5 , -2,", "0.5\t-2", "0,5;-2", "0,5\t-2", "I:0.5 Q:-2", "i=5e-1, q= -2"]
)
def test_lines_as_sketches_print_them(line):
    assert parse_line(line) == [0.5, -2]


@pytest.mark.parametrize("size", [1, 5, 4096])
def test_banners_are_skipped_and_damage_keeps_its_place(size):
    data = b"\xef\xbb\xbfADC v2\r\n7 7\r\nvalue\r\n1\r\n2\r\n\r\n# note\r\n"
    data += b"3\r\n\xff4\r\n5 5\r\ninf\r\n7\r\n8"
    samples = np.concatenate([block.samples for block in decode(data, size)])
    np.testing.assert_array_equal(samples[:, 0], [1, 2, 3, np.nan, np.nan, np.nan, 7])


def test_two_columns_must_be_explained():
    with pytest.raises(BreathwatchError, match="--signal baseband for I and Q"):
        decode(b"1,2\n" * 3)
    assert decode(b"1,2\n" * 3, signal="baseband")[0].samples.tolist() == [[1 + 2j]] * 3
    (zones,) = decode(b"1,2\n" * 3, signal="cw", range_start_m=0, range_step_m=0.75)
    assert (zones.format.signal, zones.format.bin_count) == (Signal.CW, 2)


@given(st.binary(max_size=300))
def test_any_bytes_are_outlived(garbage):
    blocks = decode(b"1\n1\n1\n" + garbage + b"9" * 5000 + b"\n42\n", 7)
    assert blocks[-1].samples[-1, 0] == 42


def test_the_frame_rate_must_be_given():
    with pytest.raises(BreathwatchError, match="--frame-rate"):
        open_live("cw:-", SensorSettings())


@contextlib.contextmanager
def adc():
    """A pty that prints about 50 lines a second while the event is set."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    sending, done = threading.Event(), threading.Event()

    def send():
        while not done.wait(0.02):
            if sending.is_set():
                os.write(ours, b"512\r\n")

    sending.set()
    (thread := threading.Thread(target=send)).start()
    try:
        yield f"cw:{os.ttyname(theirs)}", sending
    finally:
        done.set()
        thread.join()
        os.close(ours)
        os.close(theirs)


def test_a_serial_module_that_falls_silent_and_returns():
    with adc() as (source, sending):
        with Reader(open_live(source, SensorSettings(frame_rate_hz=50))) as reader:
            reader.await_frames()
            sending.clear()
            reader.await_outage("no lines of numbers", "stopped sending")
            sending.set()
            reader.await_frames()
        assert all((block.samples == 512).all() for block in reader.blocks())


def test_a_wrong_frame_rate_is_a_lasting_fault(monkeypatch):
    monkeypatch.setattr(cw_lines, "_RATE_WINDOW_S", 0.5)
    with (
        adc() as (source, _),
        Reader(open_live(source, SensorSettings(frame_rate_hz=500))) as reader,
    ):
        reader.await_outage("but --frame-rate is 500")
        since = len(reader.arrivals)
        wait_for(lambda: len(reader.causes(since)) >= 4)
    assert not reader.blocks(since)

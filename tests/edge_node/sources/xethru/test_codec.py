import dataclasses
import json
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_node.sources.xethru import chip, commands, messages
from edge_node.sources.xethru.commands import Info, Mode, Parameter
from edge_node.sources.xethru.firmware import Firmware
from edge_node.sources.xethru.framing import MAX_PAYLOAD_BYTES, Deframer, pack, pack_bulk
from tests.support import SHARED

ACK = bytes.fromhex("7d106d7e")
COMMANDS = {
    "ping": lambda: commands.PING,
    "module_reset": lambda: commands.RESET,
    "x4driver_init": lambda: commands.INIT,
    "get_sensor_mode": lambda: commands.GET_MODE,
    "get_profile_id": lambda: commands.GET_PROFILE,
    "set_sensor_mode": lambda mode, _: commands.set_mode(Mode(mode)),
    "get_system_info": lambda code: commands.get_info(Info(code)),
    "set_baudrate": commands.set_baud,
    "load_profile": commands.load_profile,
    "set_detection_zone": commands.set_detection_zone,
    "set_output_control": commands.set_output,
    "set_led_control": lambda mode, _: commands.set_led(mode),
    "set_legacy_output": commands.set_legacy_output,
}
flags = st.sampled_from([b"\x7c", b"\x7c" * 4, b"\x7d", b"\x7e", b"\x7f", b"\0", b"\xa0\x12"])
flag_heavy = st.lists(flags | st.binary(max_size=6), max_size=60).map(b"".join)


def shared(name):
    path = SHARED / "xethru" / name
    if not path.exists():
        pytest.skip(f"{name} is absent: set BREATHWATCH_SHARED")
    return path.read_bytes()


@pytest.fixture(scope="module")
def vectors():
    return json.loads(shared("vectors.json"))


def deframe(wire, size=None):
    deframer, size = Deframer(), size or max(1, len(wire))
    return [p for at in range(0, len(wire), size) for p in deframer.feed(wire[at : at + size])]


def command_payload(name, args):
    if name.startswith("x4driver_set_"):
        return commands.set_parameter(Parameter[name[13:].upper()], *args)
    if name.startswith("x4driver_get_"):
        return commands.get_parameter(Parameter[name[13:].upper()])
    return COMMANDS[name](*args)


def in_vector_terms(message):
    match message:
        case messages.Reply(item, content_id, info, value):
            value = value if isinstance(value, str) else list(value)
            fields = {"content_id": content_id, "info": info, "value": value}
            return {"type": "reply", "datatype": item.name.lower(), **fields}
        case messages.RawFrame(counter, values, content_id):
            fields = {"frame_counter": counter, "content_id": content_id}
            return {"type": "data_float", "values": values.tolist(), **fields}
        case messages.Report(name, counter, fields):
            return {"type": name, "frame_counter": counter, **fields}
        case messages.BasebandFrame(counter, step, sampling, carrier, start, is_power, halves):
            names = ("power", "phase") if is_power else ("i", "q")
            return {
                "type": "baseband_ap" if is_power else "baseband_iq",
                "frame_counter": counter,
                "num_bins": halves.shape[1],
                "bin_length": step,
                "sampling_frequency": sampling,
                "carrier_frequency": carrier,
                "range_offset": start,
                **dict(zip(names, halves.tolist(), strict=True)),
            }
    return {"type": type(message).__name__.lower(), **dataclasses.asdict(message)}


def test_golden_commands(vectors):
    assert len(vectors["commands"]) == 61
    for vector in vectors["commands"]:
        payload = command_payload(vector["name"], vector["args"])
        assert (payload.hex(), pack(payload).hex()) == (vector["payload"], vector["wire"]), vector
        assert deframe(pack(payload), 1) == [payload]


def test_golden_messages(vectors):
    assert len(vectors["messages"]) == 46
    for vector in vectors["messages"]:
        wire, expected = bytes.fromhex(vector["wire"]), dict(vector["decoded"])
        (payload,) = deframe(wire, 1)
        assert payload.hex() == vector["payload"]
        assert (pack if vector["packaging"] == "normal" else pack_bulk)(payload) == wire
        assert deframe(pack(payload) + pack_bulk(payload)) == [payload, payload]
        message = messages.decode(payload)
        if expected["type"] == "data_float" and "i" in expected:
            assert expected.pop("i") + expected.pop("q") == expected["values"]
        assert in_vector_terms(message) == expected
        if not isinstance(message, messages.Report | messages.BasebandFrame):
            assert messages.encode(message) == payload


@pytest.mark.parametrize("size", [None, 1, 3])
def test_golden_streams(vectors, size):
    for vector in vectors["streams"]:
        assert [p.hex() for p in deframe(bytes.fromhex(vector["wire"]), size)] == vector["payloads"]


def test_golden_areas_and_rates(vectors):
    for vector in vectors["frame_area"]:
        area = chip.actual_frame_area(
            *vector["requested"], baseband=bool(vector["downconversion"]), offset_m=vector["offset"]
        )
        expected = (vector["start"], vector["end"], vector["bins"])
        assert dataclasses.astuple(area) == pytest.approx(expected, abs=1e-5)
    for vector in vectors["fps"]:
        assert chip.actual_frame_rate_hz(vector["requested"]) == pytest.approx(vector["reported"])


@pytest.mark.parametrize("size", [None, 1, 2, 7, 64, 3406, 3407, 3408, 4096])
def test_real_capture_in_any_chunking(size):
    decoded = [messages.decode(p) for p in deframe(shared("x4m200-rf-capture.bin"), size)]
    frames = [message for message in decoded if isinstance(message, messages.RawFrame)]
    assert [frame.counter for frame in frames] == list(range(1, 102))
    assert {len(frame.values) for frame in frames} == {846}
    assert all(np.abs(frame.values).max() < 1 for frame in frames)
    assert not any(isinstance(message, messages.Unknown) for message in decoded)


@given(cut=st.integers(0, 20_000))
def test_real_capture_opened_at_any_byte_loses_only_the_cut_frame(cut):
    capture = shared("x4m200-rf-capture.bin")[:40_000]
    whole = [p for p in deframe(capture) if len(p) > 3000]
    expected = [p for p in whole if capture.index(pack_bulk(p)) >= cut]
    assert [p for p in deframe(capture[cut:], 512) if len(p) > 3000] == expected


@given(st.lists(flag_heavy.filter(bool), max_size=5), st.integers(1, 9))
def test_normal_packets_round_trip(payloads, size):
    wire = b"".join(map(pack, payloads)) + bytes(30)
    assert deframe(wire, size) == payloads


@given(flag_heavy, st.integers(0, 2**32 - 1), st.integers(1, 9))
def test_frames_round_trip_whatever_their_bytes(data, counter, size):
    values = np.frombuffer(data[: len(data) // 4 * 4], "<f4")
    payload = messages.encode(messages.RawFrame(counter, values))
    assert deframe(pack_bulk(payload) + ACK, size) == [payload, b"\x10"]
    assert messages.decode(payload).values.tobytes() == values.tobytes()


@given(flag_heavy, st.integers(1, 9))
def test_garbage_parses_the_same_in_any_chunking_and_is_outlived(garbage, size):
    wire = garbage + bytes(30) + ACK
    assert deframe(wire, size) == deframe(wire)
    assert deframe(wire)[-1] == b"\x10"


@given(st.sampled_from([b"\x11\x12", b"\x11\x13", b"\xa0\x12", b"\x50\x0c\0\0\0", b""]), flag_heavy)
def test_any_payload_decodes(head, rest):
    assert isinstance(messages.decode(head + rest), messages.Message)


@given(st.sampled_from([*Parameter]), st.binary(max_size=9))
def test_the_emulated_firmware_answers_any_setting(parameter, value):
    firmware = Firmware("X4M300")
    answer = firmware.answer(commands.SET_PREFIX + struct.pack("<I", parameter) + value)
    assert isinstance(answer, messages.Ack | messages.Error)
    assert messages.encode(firmware.answer(commands.get_parameter(parameter)))


@pytest.mark.parametrize("length", [MAX_PAYLOAD_BYTES + 1, 2**32 - 1, 4000, 0])
def test_a_false_header_does_not_swallow_what_follows(length):
    false = b"\x7c" * 4 + struct.pack("<IB", length, 0) + b"\xa0\x12" + bytes(12)
    assert deframe(false + ACK) == [b"\x10"]


def test_a_packet_without_end_holds_little_memory():
    deframer = Deframer()
    deframer.feed(b"\x7d")
    for _ in range(1000):
        assert deframer.feed(bytes(1000)) == []
        assert deframer.held_bytes <= MAX_PAYLOAD_BYTES + 1


def test_a_reply_that_claims_billions_of_items_is_unknown():
    for item in messages.Item:
        payload = struct.pack("<BBIII", 0x11, item, 0, 0, 2**32 - 1)
        assert isinstance(messages.decode(payload), messages.Unknown)

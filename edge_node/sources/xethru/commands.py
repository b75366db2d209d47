"""What a host sends to a XeThru module, as payload bytes.

There is deliberately no way to build the commands that enter the bootloader, erase the module or
start its certification modes.
"""

import struct
from enum import IntEnum

PING = bytes.fromhex("01aeeaaaee")
RESET = bytes.fromhex("22")
INIT = bytes.fromhex("5020")
GET_MODE = bytes.fromhex("26")
GET_PROFILE = bytes.fromhex("9074")

SET_MODE_PREFIX = bytes.fromhex("20")
INFO_PREFIX = bytes.fromhex("9058")
SET_BAUD_PREFIX = bytes.fromhex("9080")
SET_PREFIX = bytes.fromhex("5010")
GET_PREFIX = bytes.fromhex("5011")
INFO_CONTENT_ID = 0x58


class Mode(IntEnum):
    RUN = 0x01
    IDLE = 0x11
    MANUAL = 0x12
    STOP = 0x13


class Info(IntEnum):
    ORDER_CODE = 1
    FIRMWARE = 2
    VERSION = 3
    SERIAL_NUMBER = 6


class Parameter(IntEnum):
    """The X4 driver's settings, named as in the vendor's library."""

    FPS = 0x10
    PULSES_PER_STEP = 0x11
    ITERATIONS = 0x12
    DOWNCONVERSION = 0x13
    FRAME_AREA = 0x14
    DAC_MIN = 0x16
    DAC_MAX = 0x17
    FRAME_AREA_OFFSET = 0x18
    ENABLE = 0x19
    TX_CENTER_FREQUENCY = 0x20
    TX_POWER = 0x21
    PRF_DIV = 0x25
    FRAME_BIN_COUNT = 0x26

    @property
    def layout(self) -> str:
        """The value's `struct` format."""
        return _LAYOUTS.get(self, "<I")


_LAYOUTS = {
    Parameter.FPS: "<f",
    Parameter.DOWNCONVERSION: "<B",
    Parameter.FRAME_AREA: "<ff",
    Parameter.FRAME_AREA_OFFSET: "<f",
    Parameter.ENABLE: "<B",
    Parameter.TX_CENTER_FREQUENCY: "<B",
    Parameter.TX_POWER: "<B",
    Parameter.PRF_DIV: "<B",
}


def set_mode(mode: Mode) -> bytes:
    return SET_MODE_PREFIX + bytes([mode])


def get_info(info: Info) -> bytes:
    return INFO_PREFIX + bytes([info])


def set_baud(baud: int) -> bytes:
    return SET_BAUD_PREFIX + struct.pack("<I", baud)


def set_parameter(parameter: Parameter, *values: float) -> bytes:
    return SET_PREFIX + struct.pack("<I", parameter) + struct.pack(parameter.layout, *values)


def get_parameter(parameter: Parameter) -> bytes:
    return GET_PREFIX + struct.pack("<I", parameter)


# The rest steer a sensor's own profiles, which raw streaming in manual mode does without.


def load_profile(profile_id: int) -> bytes:
    return b"\x21" + struct.pack("<I", profile_id)


def set_detection_zone(start_m: float, end_m: float) -> bytes:
    return bytes.fromhex("10101c0aa196") + struct.pack("<ff", start_m, end_m)


def set_output(message_id: int, enabled: bool) -> bytes:
    return b"\x41\x10" + struct.pack("<II", message_id, enabled)


def set_led(mode: int) -> bytes:
    return bytes([0x24, mode, 0])


def set_legacy_output(enabled: bool) -> bytes:
    return bytes.fromhex("521114000000") + bytes([enabled])

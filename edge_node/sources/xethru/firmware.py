"""How a XeThru module answers commands, for the emulator. No I/O."""

import math
import struct

from edge_node.sources.xethru import chip, commands, messages
from edge_node.sources.xethru.commands import Info, Mode, Parameter
from edge_node.sources.xethru.messages import Ack, Answer, Error, Item, Pong, Reply

MODELS = ("X4M300", "X4M200", "X4M03")

_NOT_RECOGNISED = Error(1)
_AFTER_INIT: dict[Parameter, tuple[float, ...]] = {
    Parameter.FPS: (0.0,),
    Parameter.PULSES_PER_STEP: (10,),
    Parameter.ITERATIONS: (8,),
    Parameter.DOWNCONVERSION: (0,),
    Parameter.FRAME_AREA: (0.18, 9.9),
    Parameter.DAC_MIN: (0,),
    Parameter.DAC_MAX: (2047,),
    Parameter.FRAME_AREA_OFFSET: (chip.ANTENNA_OFFSET_M,),
    Parameter.TX_CENTER_FREQUENCY: (3,),
    Parameter.TX_POWER: (2,),
    Parameter.PRF_DIV: (16,),
}
_ITEM_OF_CODE = {"B": Item.BYTE, "I": Item.INT, "f": Item.FLOAT}


class Firmware:
    """`reach_m` is the stretch of range that there are echoes for. Areas are cut to it."""

    def __init__(self, model: str, reach_m: tuple[float, float] = (-math.inf, math.inf)) -> None:
        self._is_sensor = model != "X4M03"
        self._info = {Info.FIRMWARE: "XEP", Info.VERSION: "3.4.8"}
        if self._is_sensor:
            self._info = {
                Info.ORDER_CODE: model,
                Info.FIRMWARE: "Annapurna",
                Info.VERSION: "1.6.8",
                Info.SERIAL_NUMBER: "emulated",
            }
        self._reach_m = reach_m
        self._mode = Mode.STOP
        self._values = dict(_AFTER_INIT)
        self.frame_counter = 0
        self.wants_reset = False

    @property
    def frame_rate_hz(self) -> float:
        return chip.actual_frame_rate_hz(self._values[Parameter.FPS][0])

    @property
    def is_baseband(self) -> bool:
        return bool(self._values[Parameter.DOWNCONVERSION][0])

    @property
    def area(self) -> chip.FrameArea:
        start_m, end_m = self._values[Parameter.FRAME_AREA]
        near_m, far_m = self._reach_m
        if max(start_m, near_m) < min(end_m, far_m):
            start_m, end_m = max(start_m, near_m), min(end_m, far_m)
        (offset_m,) = self._values[Parameter.FRAME_AREA_OFFSET]
        return chip.actual_frame_area(start_m, end_m, baseband=self.is_baseband, offset_m=offset_m)

    def answer(self, payload: bytes) -> Answer:
        try:
            return self._answer(payload)
        except (KeyError, ValueError, IndexError, struct.error):
            return _NOT_RECOGNISED

    def _answer(self, payload: bytes) -> Answer:
        if payload == commands.PING:
            return Pong(messages.PONG_READY)
        if payload == commands.RESET:
            self.wants_reset = True
            return Ack()
        if payload == commands.INIT:
            self._values, self.frame_counter = dict(_AFTER_INIT), 0
            return Ack()
        if payload.startswith(commands.INFO_PREFIX):
            info = Info(payload[2])
            return Reply(Item.STRING, commands.INFO_CONTENT_ID, info, self._info[info])
        if payload.startswith(commands.SET_BAUD_PREFIX):
            return Ack()
        if payload.startswith((commands.SET_PREFIX, commands.GET_PREFIX)):
            parameter = Parameter(struct.unpack_from("<I", payload, 2)[0])
            if payload.startswith(commands.GET_PREFIX):
                item = _ITEM_OF_CODE[parameter.layout[-1]]
                return Reply(item, parameter, 0, self._get(parameter))
            return self._set(parameter, struct.unpack(parameter.layout, payload[6:]))
        return self._answer_as_sensor(payload) if self._is_sensor else _NOT_RECOGNISED

    def _answer_as_sensor(self, payload: bytes) -> Answer:
        if payload.startswith(commands.SET_MODE_PREFIX):
            self._mode = Mode(payload[1])
            return Ack()
        if payload == commands.GET_MODE:
            return Reply(Item.BYTE, 0, 0, (self._mode,))
        if payload == commands.GET_PROFILE:
            return Reply(Item.INT, 0, 0, (0,))
        return _NOT_RECOGNISED

    def _get(self, parameter: Parameter) -> tuple[float, ...]:
        if parameter is Parameter.FPS:
            return (self.frame_rate_hz,)
        if parameter is Parameter.FRAME_AREA:
            return (self.area.start_m, self.area.end_m)
        if parameter is Parameter.FRAME_BIN_COUNT:
            return (self.area.bin_count,)
        return self._values[parameter]

    def _set(self, parameter: Parameter, values: tuple[float, ...]) -> Answer:
        value = values[0]
        if not all(abs(each) <= 65535 for each in values):
            return _NOT_RECOGNISED
        match parameter:
            case Parameter.FRAME_BIN_COUNT:
                return _NOT_RECOGNISED
            case Parameter.DAC_MIN | Parameter.DAC_MAX if value > 2047:
                return Error(1)
            case Parameter.FRAME_AREA if value > values[1]:
                return Error(17)
            case Parameter.PRF_DIV if value < 4:
                return Error(18)
            case Parameter.TX_CENTER_FREQUENCY if value not in chip.CARRIERS_HZ:
                return Error(20)
            case Parameter.TX_POWER if value > 3:
                return Error(21)
        self._values[parameter] = values
        return Ack()

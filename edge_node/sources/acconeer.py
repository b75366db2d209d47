"""The Acconeer A121 (XM125) through `acconeer-exptool` and the exploration server firmware."""

import contextlib
import gc
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from acconeer.exptool import a121

from breathwatch.errors import BreathwatchError
from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.sources import ports
from edge_node.sources.live import SensorSettings
from edge_node.sources.reconnecting import SensorTrouble

_CARRIER_HZ = 60.5e9
_POINT_M = 0.0025  # nominal; the sensor reports its own
_COARSE_POINTS = 24  # A step is a divisor or a multiple of this.
# Points a step for each profile: a little under half the width of its pulse.
_USUAL_STEP = {1: 6, 2: 12, 3: 24, 4: 24, 5: 48}
_BOOT_BAUD = 115_200
_LONGEST_GAP_S = 10.0

_log = logging.getLogger(__name__)


def _open_client(device: str, baud: int | None) -> Any:
    gc.collect()  # A client that failed half-way keeps the port locked until it is collected.
    # Our own attempt first, since it says why a port will not open.
    ports.open_port(device, _BOOT_BAUD, 0).close()
    return a121.Client.open(serial_port=device, override_baudrate=baud)


class AcconeerSensor:
    def __init__(
        self,
        port: str,
        settings: SensorSettings,
        open_client: Callable[[str, int | None], Any] = _open_client,
    ) -> None:
        self._config = _sensor_config(settings)
        self._baud = settings.baud
        self._finder = ports.PortFinder(port, "Acconeer XE125", lambda usb: usb.is_acconeer)
        self._open_client = open_client
        self._warned_of_saturation = False
        self.description = "Acconeer A121"

    def stream(self, stop: threading.Event) -> Iterator[Frames]:
        device = self._finder.find()
        client = None
        try:
            client = self._open_client(device, self._baud)
            server = client.server_info
            self.description = f"Acconeer {server.hardware_name or 'A121'} {server.rss_version}"
            self._finder.remember(device)
            paused_at = None
            while not stop.is_set():
                yield from self._session(client, stop, paused_at)
                paused_at = time.monotonic()
                client.stop_session()
        except BreathwatchError:
            raise
        except Exception as error:  # The package has no common base for its errors.
            advice = "" if client else " (it needs the exploration server firmware)"
            cause = str(error) or "the link is lost"
            raise SensorTrouble(f"the Acconeer at {device} failed: {cause}{advice}") from error
        finally:
            if client is not None:
                with contextlib.suppress(Exception):
                    client.close()

    def _session(
        self, client: Any, stop: threading.Event, paused_at: float | None
    ) -> Iterator[Frames]:
        """Frames until the chip asks for a calibration, which each new session gives it."""
        frame_format = self._format(client.setup_session(self._config), client.server_info)
        rate_hz = frame_format.frame_rate_hz
        client.start_session()
        first_tick_s, counted = None, 0
        while not stop.is_set():
            result = client.get_next()
            if first_tick_s is None:
                if paused_at is not None:
                    counted = -max(0, round((time.monotonic() - paused_at) * rate_hz) - 1)
                first_tick_s = result.tick_time
            # There is no frame counter. Counting from the first tick keeps jitter from adding up.
            lost = max(0, math.floor((result.tick_time - first_tick_s) * rate_hz - counted + 0.25))
            if lost > _LONGEST_GAP_S * rate_hz:
                raise SensorTrouble("the Acconeer's clock jumped")
            counted += lost + 1
            samples = result.frame.mean(axis=0, keepdims=True).astype(np.complex64)
            if result.data_saturated:
                samples[:] = np.nan
                self._warn_of_saturation()
            yield Frames(frame_format, samples, lost)
            if result.calibration_needed:
                return

    def _format(self, metadata: Any, server: Any) -> FrameFormat:
        config = self._config
        most_hz = metadata.max_sweep_rate / config.sweeps_per_frame
        if 0 < most_hz < config.frame_rate:
            raise SensorTrouble(
                f"the A121 has time for {most_hz:.0f} frames a second, not {config.frame_rate:g}: "
                "lower sensor.acconeer.hwaas or sweeps_per_frame, or shorten the range"
            )
        period = metadata.tick_period
        return FrameFormat(
            Signal.BASEBAND,
            server.ticks_per_second / period if period else config.frame_rate,
            config.num_points,
            _CARRIER_HZ,
            config.start_point * metadata.base_step_length_m,
            config.step_length * metadata.base_step_length_m,
        )

    def _warn_of_saturation(self) -> None:
        if not self._warned_of_saturation:
            self._warned_of_saturation = True
            _log.warning("the A121 saturates, so frames are lost: lower acconeer.receiver_gain")


def _sensor_config(settings: SensorSettings) -> Any:
    settings.refuse("an Acconeer", "carrier_hz")
    if settings.signal == "cw":
        settings.refuse("an Acconeer", "signal")
    chip = settings.acconeer
    start_m = 0.3 if settings.range_start_m is None else settings.range_start_m
    end_m = settings.range_end_m or 3.0
    if start_m >= end_m:
        raise BreathwatchError(f"the range must run from near to far, not {start_m:g} to {end_m:g}")
    step = _USUAL_STEP[chip.profile]
    if settings.range_step_m is not None:
        step = max(1, round(settings.range_step_m / _POINT_M))
        if _COARSE_POINTS % step and step % _COARSE_POINTS:
            raise BreathwatchError(
                "an Acconeer's range step must be a multiple of 0.06 m or divide it, "
                f"not {settings.range_step_m:g}"
            )
    first = round(start_m / _POINT_M)
    count = math.ceil((end_m / _POINT_M - first) / step - 1e-6) + 1
    last_m = (first + (count - 1) * step) * _POINT_M
    # The fastest pulse rate that reaches the far end. The very fastest suits one profile only.
    rates = [prf for prf in a121.PRF if prf is not a121.PRF.PRF_19_5_MHz]
    try:
        config = a121.SensorConfig(
            start_point=first,
            num_points=count,
            step_length=step,
            profile=a121.Profile(chip.profile),
            prf=next((prf for prf in rates if prf.mmd >= last_m), rates[-1]),
            hwaas=chip.hwaas,
            receiver_gain=chip.receiver_gain,
            sweeps_per_frame=chip.sweeps_per_frame,
            frame_rate=settings.frame_rate_hz or 20.0,
        )
        config.validate()
    except (ValueError, a121.ValidationError) as error:
        cause = getattr(error, "message", error)
        raise BreathwatchError(f"the A121 cannot take these [sensor] settings: {cause}") from error
    return config

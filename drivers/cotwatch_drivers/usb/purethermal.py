"""Reads a Lepton on a PureThermal board, which is a USB camera that passes the Lepton's commands on.

The formats and the numbering of commands are those of GroupGets' purethermal1-firmware.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cotwatch_drivers.lepton.cci import RADIOMETRY, Setting
from cotwatch_drivers.lepton.vospi import IMAGE_DEADLINE_S, read_telemetry
from cotwatch_drivers.sensor import Clock, Frame, SensorError
from cotwatch_drivers.v4l2 import abi
from cotwatch_drivers.v4l2.device import GREY_16, REPLUG, Device, Mode
from cotwatch_drivers.video.capture import Capture

PICTURE_ROWS = {(160, 122): 120, (80, 63): 60, (160, 120): 120, (80, 60): 60}
"""By width and height, the best first. Asking for the extra rows turns telemetry on."""
TLINEAR_WORD, CENTIKELVIN_WORD = 160 + 48, 160 + 49  # in telemetry row C

_UNITS = {0x01: 3, 0x08: 4, 0x0E: 5, 0x02: 6}  # by the command's module: AGC, OEM, RAD and SYS
_SELECTORS_IN_A_UNIT, _NEXT_UNIT = 31, 16
_FIRST_DEADLINE_S = 8.0  # the Lepton wakes, and closes its shutter, as the stream starts


def thermal_mode(modes: Sequence[Mode]) -> Mode | None:
    offered = {(mode.width, mode.height): mode for mode in modes if mode.format == GREY_16}
    return next((offered[size] for size in PICTURE_ROWS if size in offered), None)


def unit_and_selector(setting: Setting) -> tuple[int, int]:
    further, index = divmod((setting & 0xFF) // 4, _SELECTORS_IN_A_UNIT)
    return _UNITS[setting >> 8 & 0x0F] + further * _NEXT_UNIT, index + 1


class PureThermal:
    """Frames are uint16: centikelvin if the part is `radiometric`, and otherwise raw counts."""

    def __init__(self, device: Device, clock: Clock) -> None:
        self.errors: Counter[str] = Counter()
        self._device = device
        self._deadline_s = _FIRST_DEADLINE_S
        self._counter: int | None = None
        self._previous: NDArray[Any] = np.empty(0)
        with ExitStack() as stack:
            stack.callback(device.close)
            mode = thermal_mode(device.modes())
            if mode is None:
                raise SensorError(
                    f"{device.name} ({device.model}) gives no 16-bit picture of a Lepton's size; "
                    "see what `cotwatch live` lists"
                )
            self._rows = PICTURE_ROWS[mode.width, mode.height]
            frames = device.port.stream(mode, clock, self.errors)
            self._capture = Capture(device.name, frames, clock, self.errors, REPLUG)
            stack.pop_all()
        # Only now, since the Lepton is powered down between streams.
        self.radiometric = all(self._switch(setting, on=on) for setting, on in RADIOMETRY.items())

    def read(self) -> Frame:
        frames = self._capture.within(self._deadline_s)
        while True:
            t, frame = next(frames)
            if (pixels := self._new_image(frame.to_ndarray())) is not None:
                self._deadline_s = IMAGE_DEADLINE_S
                return Frame(t, pixels)

    def close(self) -> None:
        self._capture.close()
        self._device.close()

    def _new_image(self, words: NDArray[Any]) -> NDArray[np.uint16] | None:
        pixels, footer = words[: self._rows].astype(np.uint16), words[self._rows :].ravel()
        if footer.size:
            telemetry = read_telemetry(footer)
            if telemetry.counter == self._counter or not telemetry.is_usable:
                return None
            self._counter = telemetry.counter
            if footer[TLINEAR_WORD] == 1 and footer[CENTIKELVIN_WORD] == 0:  # the command did not get through
                pixels = np.minimum(pixels, 0xFFFF // 10) * np.uint16(10)
        previous, self._previous = self._previous, pixels
        return None if np.array_equal(pixels, previous) else pixels

    def _switch(self, setting: Setting, *, on: bool) -> bool:
        """Whether the setting holds. A part without radiometry lacks it, and old firmware its command."""
        control, value = unit_and_selector(setting), int(on).to_bytes(4, "little")
        with suppress(OSError):
            self._device.extension(*control, abi.UVC_SET, value)
            return self._device.extension(*control, abi.UVC_GET, b"\xff" * len(value)) == value
        return False

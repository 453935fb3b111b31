"""A webcam and a PureThermal board, as the kernel presents them."""

import errno
from collections.abc import Callable, Iterator
from fractions import Fraction

import av
import numpy as np

from cotwatch_drivers.emulation import Frames, refusal
from cotwatch_drivers.lepton import vospi
from cotwatch_drivers.usb.purethermal import CENTIKELVIN_WORD, TLINEAR_WORD
from cotwatch_drivers.v4l2 import abi
from cotwatch_drivers.v4l2.abi import Control
from cotwatch_drivers.v4l2.device import GREY_16, JPEG, Mode
from cotwatch_drivers.v4l2.emulator import EmulatedPort

_GAMMA = 2.0  # unlike the one that `WebcamLock` assumes, as a real webcam's would be
_RIGHT_EXPOSURE = 200  # in the scene's own light
_RADIOMETRY, _TLINEAR, _CENTIKELVIN, _AUTO_RESOLUTION = (5, 5), (21, 18), (21, 19), (21, 20)
_TELEMETRY_REVISION = 14
_COUNTER_STEP = 3
_COUNTS_OFFSET = 22_000  # which puts raw counts near 8000


class EmulatedWebcam(EmulatedPort):
    def __init__(self, scene: Frames, size: tuple[int, int], frames_per_s: int) -> None:
        modes = [Mode(JPEG, 1280, 720, Fraction(30)), Mode("YUYV", *size, Fraction(frames_per_s))]
        super().__init__("Emulated Webcam", modes)
        self.light: Callable[[float], float] = lambda t: 1.0
        self.hunting: Callable[[float], float] = lambda t: 1.0
        """By how much the automatic exposure errs."""
        self.reports_exposure = True
        """Whether the exposure's control follows the automatic mode."""
        self.obeys = True
        """Whether the manual mode has any effect."""
        self.controls = {
            Control.EXPOSURE_MODE: abi.APERTURE_PRIORITY,
            Control.EXPOSURE: 30,
            Control.VARIABLE_FRAME_RATE: 1,
            Control.AUTO_WHITE_BALANCE: 1,
            Control.AUTOFOCUS: 1,
            Control.MAINS_FILTER: 2,
        }
        self._scene = scene

    def _set(self, control: int, value: int) -> None:
        if control == Control.EXPOSURE and self.controls.get(Control.EXPOSURE_MODE) != abi.MANUAL:
            raise refusal(errno.EACCES)
        if control == Control.EXPOSURE_MODE and value not in (abi.MANUAL, abi.APERTURE_PRIORITY):
            raise refusal(errno.EINVAL)
        super()._set(control, value)

    def _frames(self, mode: Mode) -> Iterator[tuple[float, av.VideoFrame]]:
        for t, pixels in self._scene:
            exposure = _RIGHT_EXPOSURE / self.light(t) * self.hunting(t)
            if self.controls.get(Control.EXPOSURE_MODE) == abi.MANUAL:
                exposure = self.controls[Control.EXPOSURE] if self.obeys else exposure
            elif self.reports_exposure and Control.EXPOSURE in self.controls:
                self.controls[Control.EXPOSURE] = round(exposure)
            gain = (self.light(t) * exposure / _RIGHT_EXPOSURE) ** (1 / _GAMMA)
            exposed = np.rint(gain * pixels).clip(0, 255).astype(np.uint8)
            yield t, av.VideoFrame.from_ndarray(exposed, "rgb24").reformat(format="yuyv422", threads=1)


class EmulatedPureThermal(EmulatedPort):
    """`scene` is in centikelvin, and of this height and width."""

    def __init__(
        self, scene: Frames, shape: tuple[int, int], *, radiometric: bool = True, telemetry: bool = True
    ) -> None:
        height, width = shape
        heights = [height, height + (3 if width == 80 else 2)][: 1 + telemetry]
        modes = [Mode(GREY_16, width, rows, Fraction(9)) for rows in heights]
        super().__init__("PureThermal (emulated)", [Mode("UYVY", width, height, Fraction(9)), *modes])
        self.copies = 1
        """How often each image is sent."""
        self.shutter_closed: Callable[[float], bool] = lambda t: False
        self.takes_commands = True
        self.switches = {_RADIOMETRY: False}
        if radiometric:
            self.switches |= {_TLINEAR: True, _CENTIKELVIN: False, _AUTO_RESOLUTION: True}
        self._scene = scene

    def _extension(self, unit: int, selector: int, query: int, data: bytes) -> bytes:
        if not self.takes_commands or (unit, selector) not in self.switches:
            raise refusal(errno.EPIPE)
        if len(data) != 4:
            raise refusal(errno.ENOBUFS)
        if query == abi.UVC_SET:
            self.switches[unit, selector] = data[0] == 1
        return int(self.switches[unit, selector]).to_bytes(4, "little")

    def _frames(self, mode: Mode) -> Iterator[tuple[float, av.VideoFrame]]:
        for number, (t, centikelvin) in enumerate(self._scene):
            linear, fine = self.switches.get(_TLINEAR, False), self.switches.get(_CENTIKELVIN, False)
            words = np.zeros((mode.height, mode.width), np.uint16)
            rows = len(centikelvin)
            words[:rows] = centikelvin // (1 if fine else 10) if linear else centikelvin - _COUNTS_OFFSET
            if (footer := words[rows:].reshape(-1)).size:
                shutter = vospi.Shutter.RUNNING if self.shutter_closed(t) else vospi.Shutter.DONE
                footer[vospi.REVISION_WORD] = _TELEMETRY_REVISION
                footer[vospi.STATUS_WORD] = shutter << vospi.SHUTTER_SHIFT
                footer[vospi.COUNTER_WORD] = _COUNTER_STEP * number & 0xFFFF
                footer[TLINEAR_WORD], footer[CENTIKELVIN_WORD] = linear, fine
            for copy in range(self.copies):
                yield t + copy * vospi.LEPTON_2.segment_s, av.VideoFrame.from_ndarray(words, "gray16le")

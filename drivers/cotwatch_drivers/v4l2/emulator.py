"""The kernel's side of a USB camera, under the real `Device`: it answers ioctls, and streams frames."""

import ctypes
import errno
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

import av

from cotwatch_drivers.emulation import refusal
from cotwatch_drivers.sensor import Clock
from cotwatch_drivers.v4l2 import abi
from cotwatch_drivers.v4l2.device import Mode
from cotwatch_drivers.video.capture import Decoded

_TIME_BASE = Fraction(1, 1_000_000)
_WAIT_S = 0.02


class EmulatedPort:
    """Subclasses give the frames, and say what their controls do."""

    def __init__(self, model: str, modes: Sequence[Mode]) -> None:
        self.name = "/dev/video0"
        self.controls: dict[int, int] = {}
        self.streams: Callable[[float], bool] = lambda t: True
        """Whether the frame of that time arrives."""
        self.closed = False
        self._model, self._modes = model, modes

    def ioctl(self, request: int, argument: ctypes.Structure) -> None:
        if request == abi.QUERYCAP:
            argument.card, argument.bus_info = self._model.encode(), b"usb-emulated"
            argument.device_caps = abi.VIDEO_CAPTURE
        elif request in (abi.G_CTRL, abi.S_CTRL):
            if argument.id not in self.controls:
                raise refusal(errno.EINVAL)
            if request == abi.S_CTRL:
                self._set(argument.id, argument.value)
            argument.value = self.controls[argument.id]
        elif request == abi.UVC_CTRL_QUERY:
            data = (ctypes.c_char * argument.size).from_address(argument.data)
            data.raw = self._extension(argument.unit, argument.selector, argument.query, data.raw)
        else:
            self._enumerate(request, argument)

    def stream(self, mode: Mode, clock: Clock, errors: Counter[str]) -> Decoded:
        for t, frame in self._frames(mode):
            clock.sleep(t - clock.now_s())
            frame.pts, frame.time_base = round(t / _TIME_BASE), _TIME_BASE
            yield frame if self.streams(t) else None
        while True:
            clock.sleep(_WAIT_S)
            yield None

    def close(self) -> None:
        self.closed = True

    def _frames(self, mode: Mode) -> Iterable[tuple[float, av.VideoFrame]]:
        raise NotImplementedError

    def _set(self, control: int, value: int) -> None:
        self.controls[control] = value

    def _extension(self, unit: int, selector: int, query: int, data: bytes) -> bytes:
        raise refusal(errno.ENOENT)

    def _enumerate(self, request: int, entry: ctypes.Structure) -> None:
        coded = [(int.from_bytes(mode.format.encode(), "little"), mode) for mode in self._modes]
        modes = [mode for code, mode in coded if code == entry.pixel_format]
        listed: list[tuple[int, ...]]
        if request == abi.ENUM_FMT:
            listed = [(code,) for code, _ in coded]
        elif request == abi.ENUM_FRAMESIZES:
            listed = [(mode.width, mode.height) for mode in modes]
        elif request == abi.ENUM_FRAMEINTERVALS:
            rates = [mode.frames_per_s for mode in modes if mode[1:3] == (entry.width, entry.height)]
            listed = [(rate.denominator, rate.numerator) for rate in rates]
        else:
            raise refusal(errno.ENOTTY)
        if entry.index >= len(listed := list(dict.fromkeys(listed))):
            raise refusal(errno.EINVAL)
        if request == abi.ENUM_FMT:
            (entry.pixel_format,) = listed[entry.index]
        else:
            entry.type, entry.values[:2] = abi.DISCRETE, listed[entry.index]

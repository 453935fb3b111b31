"""One video device: its modes and controls by ioctl, and its frames through FFmpeg."""

import ctypes
import errno
import itertools
import os
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple, Protocol, TypeVar

import av

from cotwatch_drivers.sensor import Clock, SensorError
from cotwatch_drivers.v4l2 import abi
from cotwatch_drivers.video.capture import Decoded, decoded, open_camera

GREY_16, JPEG = "Y16 ", "MJPG"
FORMATS = {
    "YUYV": "yuyv422",
    "UYVY": "uyvy422",
    "NV12": "nv12",
    "YU12": "yuv420p",
    "RGB3": "rgb24",
    "BGR3": "bgr24",
    "GREY": "gray",
    JPEG: "mjpeg",
    GREY_16: "gray16le",
}
"""FFmpeg's name for each pixel format that is read, by its four-character code."""
USUAL_SIZE = (640, 480)
REPLUG = "unplug it and plug it in again, and check its cable and power"

_USUAL_RATE = Fraction(30)  # of a device that lists none
_Entry = TypeVar("_Entry", bound=ctypes.Structure)


class Mode(NamedTuple):
    format: str
    width: int
    height: int
    frames_per_s: Fraction


class Port(Protocol):
    """The kernel's side of a device."""

    name: str

    def ioctl(self, request: int, argument: ctypes.Structure) -> None: ...

    def stream(self, mode: Mode, clock: Clock, errors: Counter[str]) -> Decoded: ...

    def close(self) -> None: ...


class Node:
    def __init__(self, path: str) -> None:
        self.name = path
        try:
            self._fd = os.open(path, os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY)
        except OSError as error:
            raise failure(path, error) from error

    def ioctl(self, request: int, argument: ctypes.Structure) -> None:
        import fcntl  # Windows has none, and loads this module all the same

        fcntl.ioctl(self._fd, request, argument)

    def stream(self, mode: Mode, clock: Clock, errors: Counter[str]) -> Decoded:
        options = {
            "input_format": FORMATS[mode.format],
            "video_size": f"{mode.width}x{mode.height}",
            "framerate": str(mode.frames_per_s),
        }
        try:
            container = open_camera(self.name, "v4l2", options)
        except av.FFmpegError as error:
            raise failure(self.name, error) from error
        return decoded(container, clock, errors, lambda error: failure(self.name, error))

    def close(self) -> None:
        os.close(self._fd)


def failure(name: str, error: OSError | av.FFmpegError) -> SensorError:
    causes: dict[int | None, str] = {
        errno.ENOENT: "does not exist; plug the camera in, and see what `cotwatch live` lists",
        errno.EACCES: "may not be opened; add this user to the group video",
        errno.EBUSY: "is in use; stop the other program that reads it",
        errno.ENOSPC: "gets too little of the USB's bandwidth; move it or another camera to another port",
        errno.ENOTTY: "is no camera; see what `cotwatch live` lists, and give a file to `cotwatch replay`",
    }
    cause = "gives no frames" if isinstance(error, av.ExitError) else f"cannot be read ({error.strerror})"
    return SensorError(f"{name} {causes.get(error.errno, f'{cause}; {REPLUG}')}")


class Device:
    def __init__(self, port: Port) -> None:
        """It owns the port from now on."""
        self.port, self.name = port, port.name
        try:
            port.ioctl(abi.QUERYCAP, about := abi.Capability())
        except OSError as error:
            port.close()
            raise failure(port.name, error) from error
        self.model: str = about.card.decode(errors="replace")
        self.is_usb: bool = about.bus_info.startswith(b"usb")
        self._captures = bool(about.device_caps & abi.VIDEO_CAPTURE)

    def modes(self) -> list[Mode]:
        """Those that can be read. A camera's second node, for metadata, has none."""
        modes = []
        for entry in self._entries(abi.ENUM_FMT, abi.FormatEntry, type=abi.VIDEO_CAPTURE):
            code = entry.pixel_format
            if self._captures and (name := code.to_bytes(4, "little").decode("latin-1")) in FORMATS:
                modes += [
                    Mode(name, *size, rate) for size in self._sizes(code) for rate in self._rates(code, *size)
                ]
        return modes

    def get(self, control: int) -> int | None:
        """None if the device lacks the control."""
        try:
            self.port.ioctl(abi.G_CTRL, answer := abi.ControlValue(control))
        except OSError:
            return None
        return int(answer.value)

    def set(self, control: int, value: int) -> bool:
        """Whether the control has that value afterwards."""
        with suppress(OSError):
            self.port.ioctl(abi.S_CTRL, abi.ControlValue(control, value))
        return self.get(control) == value

    def extension(self, unit: int, selector: int, query: int, data: bytes) -> bytes:
        """A request to a USB camera's own extension unit. It returns `data` as the camera left it."""
        buffer = ctypes.create_string_buffer(data, len(data))
        request = abi.ExtensionQuery(unit, selector, query, len(data), ctypes.addressof(buffer))
        self.port.ioctl(abi.UVC_CTRL_QUERY, request)
        return buffer.raw

    def close(self) -> None:
        self.port.close()

    def _sizes(self, code: int) -> list[tuple[int, int]]:
        """Of a range, or of a device that lists none, it is the usual size, which the kernel will adjust."""
        entries = self._entries(abi.ENUM_FRAMESIZES, abi.SizeEntry, pixel_format=code)
        return [(each.values[0], each.values[1]) for each in entries if each.type == abi.DISCRETE] or [
            USUAL_SIZE
        ]

    def _rates(self, code: int, width: int, height: int) -> list[Fraction]:
        entries = self._entries(
            abi.ENUM_FRAMEINTERVALS, abi.IntervalEntry, pixel_format=code, width=width, height=height
        )
        rates = [Fraction(each.values[1], each.values[0]) for each in entries if all(each.values[:2])]
        return rates or [_USUAL_RATE]

    def _entries(self, request: int, structure: type[_Entry], **fields: int) -> Iterator[_Entry]:
        for index in itertools.count():
            try:
                self.port.ioctl(request, entry := structure(index=index, **fields))
            except OSError:  # which is how every list ends
                return
            yield entry

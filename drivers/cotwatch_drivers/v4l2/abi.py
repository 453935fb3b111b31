"""The requests and structures of Linux's videodev2.h and uvcvideo.h that cotwatch uses."""

import ctypes
from ctypes import Structure, c_char, c_int32, c_uint8, c_uint16, c_uint32, c_void_p
from enum import IntEnum

VIDEO_CAPTURE = 1  # both the capability's bit and the buffer's type
DISCRETE = 1  # of sizes and intervals; any other type is a range
UVC_SET, UVC_GET = 0x01, 0x81


class Control(IntEnum):
    AUTO_WHITE_BALANCE = 0x98090C
    AUTO_GAIN = 0x980912
    MAINS_FILTER = 0x980918
    EXPOSURE_MODE = 0x9A0901
    EXPOSURE = 0x9A0902
    VARIABLE_FRAME_RATE = 0x9A0903
    AUTOFOCUS = 0x9A090C


AUTOMATIC, MANUAL, APERTURE_PRIORITY = 0, 1, 3  # exposure modes; most webcams have only the last two
MAINS_FILTERS = {50: 1, 60: 2}
EXPOSURE_UNIT_S = 100e-6


def _words(*names: str) -> list[tuple[str, type[c_uint32]]]:
    return [(name, c_uint32) for name in names]


class Capability(Structure):
    _fields_ = (
        ("driver", c_char * 16),
        ("card", c_char * 32),
        ("bus_info", c_char * 32),
        *_words("version", "capabilities", "device_caps"),
        ("reserved", c_uint32 * 3),
    )


class FormatEntry(Structure):
    _fields_ = (
        *_words("index", "type", "flags"),
        ("description", c_char * 32),
        *_words("pixel_format"),
        ("reserved", c_uint32 * 4),
    )


class SizeEntry(Structure):
    """`values` are width and height, or the least, most and step of the width and then of the height."""

    _fields_ = (
        *_words("index", "pixel_format", "type"),
        ("values", c_uint32 * 6),
        ("reserved", c_uint32 * 2),
    )


class IntervalEntry(Structure):
    """`values` begin with the numerator and denominator of the interval, or of the shortest one."""

    _fields_ = (
        *_words("index", "pixel_format", "width", "height", "type"),
        ("values", c_uint32 * 6),
        ("reserved", c_uint32 * 2),
    )


class ControlValue(Structure):
    _fields_ = (("id", c_uint32), ("value", c_int32))


class ExtensionQuery(Structure):
    _fields_ = (
        ("unit", c_uint8),
        ("selector", c_uint8),
        ("query", c_uint8),
        ("size", c_uint16),
        ("data", c_void_p),
    )


def _request(letter: str, number: int, argument: type[Structure], *, writes: bool = True) -> int:
    return (2 | writes) << 30 | ctypes.sizeof(argument) << 16 | ord(letter) << 8 | number


QUERYCAP = _request("V", 0, Capability, writes=False)
ENUM_FMT = _request("V", 2, FormatEntry)
G_CTRL = _request("V", 27, ControlValue)
S_CTRL = _request("V", 28, ControlValue)
ENUM_FRAMESIZES = _request("V", 74, SizeEntry)
ENUM_FRAMEINTERVALS = _request("V", 75, IntervalEntry)
UVC_CTRL_QUERY = _request("u", 0x21, ExtensionQuery)

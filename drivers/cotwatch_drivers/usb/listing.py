"""Lists the machine's cameras, and finds one by its path, number or name."""

import os
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import av

from cotwatch_drivers.sensor import SensorError
from cotwatch_drivers.usb.purethermal import thermal_mode
from cotwatch_drivers.usb.webcam import DEMUXER
from cotwatch_drivers.v4l2.device import Device, Node

DEVICES = Path("/dev")


class Found(NamedTuple):
    number: int
    model: str
    address: str
    """What opens it. On Linux it is a path that outlasts replugging, where there is one."""
    is_thermal: bool = False
    is_usb: bool = True


def cameras() -> tuple[list[Found], list[str]]:
    """Those found, and what stood in the way of finding more. No stream or control is touched."""
    if DEMUXER != "v4l2":
        try:
            listed = [each for each in av.enumerate_input_devices(DEMUXER) if "video" in each.media_types]
        except av.FFmpegError as error:
            return [], [f"the cameras cannot be listed ({error.strerror})"]
        return [Found(number, each.description, each.name) for number, each in enumerate(listed)], []
    lasting = {link.resolve(): link for link in DEVICES.glob("v4l/by-id/*")}
    nodes = {int(path.name[5:]): path for path in DEVICES.glob("video*") if path.name[5:].isdecimal()}
    found, obstacles = [], []
    for number, path in sorted(nodes.items()):
        try:
            with closing(Device(Node(str(path)))) as device:
                modes, address = device.modes(), str(lasting.get(path, path))
        except SensorError as error:
            obstacles.append(str(error))
            continue
        if modes:
            found.append(Found(number, device.model, address, bool(thermal_mode(modes)), device.is_usb))
    return found, obstacles


def address_of(device: str) -> str:
    """`device` is a path, a number, or a part of a camera's name."""
    if DEMUXER == "v4l2" and (device.isdecimal() or device.startswith("/") or os.path.lexists(device)):
        return str(DEVICES / f"video{device}") if device.isdecimal() else device
    found, obstacles = cameras()
    matches = [
        each
        for each in found
        if (str(each.number) == device if device.isdecimal() else device.casefold() in each.model.casefold())
    ]
    if len(matches) == 1:
        return matches[0].address
    if obstacles and not matches:
        raise SensorError(f"no camera {device} was found, and {obstacles[0]}")
    cause = f"several cameras are named {device}" if matches else f"there is no camera {device}"
    raise SensorError(f"{cause}; see what `cotwatch live` lists")

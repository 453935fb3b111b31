"""Opens a webcam or a PureThermal board by its configuration's keys."""

from cotwatch_drivers.sensor import Clock, Keys, Sensor, SensorError
from cotwatch_drivers.usb.listing import address_of
from cotwatch_drivers.usb.purethermal import PureThermal
from cotwatch_drivers.usb.webcam import DEMUXER, Webcam
from cotwatch_drivers.v4l2.device import Device, Node


def open_device(keys: Keys, clock: Clock) -> Sensor:
    address = address_of(keys["device"])
    if keys["kind"] == "lepton":
        if DEMUXER != "v4l2":
            raise SensorError("a Lepton on USB can be read only on Linux; record it, and replay the file")
        return PureThermal(Device(Node(address)), clock)
    size = keys["width"], keys["height"]
    if DEMUXER != "v4l2":
        return Webcam.unlocked(address, clock, size=size)
    return Webcam.on_v4l2(
        Device(Node(address)), clock, size=size, frames_per_s=keys["fps"], mains_hz=keys["mains_hz"]
    )

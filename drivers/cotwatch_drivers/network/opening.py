"""Opens a network camera by its configuration's keys."""

from cotwatch_drivers.network.address import Address
from cotwatch_drivers.network.driver import NetworkCamera
from cotwatch_drivers.sensor import Clock, Keys, Sensor

_THERMAL_SIZE = (160, 120)  # a Lepton 3's


def open_device(keys: Keys, clock: Clock) -> Sensor:
    size = (keys["width"], keys["height"]) if keys["kind"] == "camera" else _THERMAL_SIZE
    return NetworkCamera(Address(keys["url"], keys["username"], keys["password_file"]), clock, size)

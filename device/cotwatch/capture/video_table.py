"""The keys of a sensor that may be on USB or on the network, in place of the Pi's own connectors."""

import os
import re
from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, Field, model_validator

from cotwatch.capture.sensor_table import Link, SensorTable
from cotwatch.schema.section import FilePath, KeyedError
from cotwatch_drivers.network.address import Address, checked_url

_DRIVERS = {"usb": "cotwatch_drivers.usb.opening", "network": "cotwatch_drivers.network.opening"}
_LOST_FRAMES_REMEDIES = {
    "usb": "plug it into the box itself, with a short cable and apart from other cameras; add light",
    "network": "use the camera's smaller stream, at a constant frame rate, and a cable in place of Wi-Fi",
}


def _device(device: str) -> str:
    if "://" in device or re.search(r":\S*@", device):
        raise ValueError("is a USB camera's path, number or name; give an address as `url`")
    if not device.isprintable() or not device.strip():
        raise ValueError("must not be blank or hold control characters; write one like /dev/video0")
    return device


def _username(name: str) -> str:
    if ":" in name:
        raise ValueError("must hold no colon; the password goes in a file of its own")
    return name


class VideoTable(SensorTable):
    unused_keys: ClassVar[Mapping[Link, tuple[str, ...]]]
    """The keys that mean nothing on each link."""

    device: Annotated[str, Field(max_length=1024), AfterValidator(_device)] | None = None
    url: Annotated[str, Field(max_length=1024), AfterValidator(checked_url)] | None = None
    username: Annotated[str, Field(min_length=1, max_length=256), AfterValidator(_username)] | None = None
    password_file: FilePath | None = None

    @property
    def link(self) -> Link:
        if self.input != "device":
            return "board"
        return "usb" if self.device else "network" if self.url else "board"

    @property
    def driver(self) -> str:
        return _DRIVERS.get(self.link, self.spec.driver)

    @property
    def lost_frames_remedy(self) -> str:
        return _LOST_FRAMES_REMEDIES.get(self.link, self.spec.lost_frames_remedy)

    @property
    def stream(self) -> Address | None:
        return Address(self.url, self.username, self.password_file) if self.url else None

    def claims(self) -> Mapping[str, object]:
        return {"device": self._node() or self.device} if self.device else {}

    def nodes(self) -> Mapping[str, str]:
        node = self._node()
        return {node.removeprefix("/dev/"): "video"} if node else {}

    def _node(self) -> str | None:
        """None for a name, which is looked up only as the camera is opened."""
        device = self.device or ""
        if device.isdecimal():
            return f"/dev/video{device}"
        return os.path.realpath(device) if device.startswith("/") else None

    @model_validator(mode="after")
    def _has_one_link(self) -> Self:
        if self.device and self.url:
            raise KeyedError("cannot go with `device`; take one of them out", "url")
        for key in ("username", "password_file"):
            if getattr(self, key) and not self.url:
                raise KeyedError("has no effect without `url`; set that too", key)
        if self.password_file and not self.username and "{password}" not in (self.url or ""):
            raise KeyedError("has no effect without `username`; set that too", "password_file")
        for key in self.unused_keys.get(self.link, ()):
            if getattr(self, key) != type(self).model_fields[key].default:
                raise KeyedError(f"has no effect with `{'url' if self.url else 'device'}`; take it out", key)
        return self

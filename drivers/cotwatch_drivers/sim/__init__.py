"""The virtual infant: scripted scenes with known truth, as three kinds of sensor would see them."""

from cotwatch_drivers.sim.infant import Infant
from cotwatch_drivers.sim.lamp import Lamp
from cotwatch_drivers.sim.room import Codec, Room, Sway, Thing
from cotwatch_drivers.sim.script import Script, Span
from cotwatch_drivers.sim.sensors import camera_frames, camera_labels, grideye_frames, lepton_frames

__all__ = [
    "Codec",
    "Infant",
    "Lamp",
    "Room",
    "Script",
    "Span",
    "Sway",
    "Thing",
    "camera_frames",
    "camera_labels",
    "grideye_frames",
    "lepton_frames",
]

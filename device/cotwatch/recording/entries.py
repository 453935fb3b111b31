"""Inputs and messages as the bytes of a recording's topics. docs/recordings.md gives the format."""

import json
import math
import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, TypeAdapter

from cotwatch.config.alarms import Alarms
from cotwatch.recording.header import alarm_tables
from cotwatch.schema.inputs import Faults, Input, Oximetry, Parts, PictureType, Reading, Retune, Setup, Tick
from cotwatch.schema.messages import Command, Fault
from cotwatch.schema.settings import SensorKind

INPUTS = "input/"
FRAMES, PARTS = f"{INPUTS}frame/", f"{INPUTS}parts/"
"""Each is followed by a sensor's name."""
TICK, _COMMAND, _FAULTS, _ALARMS = (INPUTS + name for name in ("tick", "command", "faults", "alarms"))
_OXIMETER = f"{INPUTS}oximeter"

# Time, metadata, NumPy's name for the type, and the shape with 0 for none.
_ARRAY = struct.Struct("<dB3s3I")
# The first release reads that byte as a boolean, so 0 alone may mean an unsteady frame.
_UNSTEADY = 0
_STEADY: dict[PictureType | None, int] = {None: 1, "I": 2, "P": 3, "B": 4}
_PICTURE_TYPES = {code: picture_type for picture_type, code in _STEADY.items()}
_TIME = TypeAdapter(float)
_COMMANDS = TypeAdapter(Command)
_OXIMETRY = TypeAdapter(Oximetry, config=ConfigDict(allow_inf_nan=False))
_FAULT_LISTS = TypeAdapter(dict[str, Fault])


class Entry(NamedTuple):
    topic: str
    t: float
    data: bytes


def encode_message(t: float, topic: str, payload: object) -> Entry:
    return Entry(topic, t, _json(payload))


def encode_input(t: float, item: Input) -> Entry:
    """`t` is the monitor's present time."""
    match item:
        case Reading(sensor, frame_s, pixels, steady, picture_type):
            metadata = _STEADY[picture_type] if steady else _UNSTEADY
            return Entry(FRAMES + sensor, t, _pack(pixels, frame_s, metadata))
        case Parts(sensor, head, body):
            return Entry(PARTS + sensor, t, _pack(np.dstack([head, body]).view(np.uint8), t, _STEADY[None]))
        case Tick(tick_s):
            return Entry(TICK, t, _json(tick_s))
        case Oximetry():
            return Entry(_OXIMETER, t, _json(item._asdict()))
        case Command():
            return Entry(_COMMAND, t, _json(item._asdict()))
        case Faults(faults):
            return Entry(_FAULTS, t, _json({name: fault._asdict() for name, fault in faults.items()}))
        case Retune(settings):
            return Entry(_ALARMS, t, _json(alarm_tables(settings)))


def decode_input(topic: str, data: bytes, setup: Setup) -> Input:
    """With its times counted from the recording's start. Raises `ValueError` for nonsense."""
    if topic.startswith(FRAMES):
        sensor = topic.removeprefix(FRAMES)
        pixels, t, metadata = _unpack(data, setup.kinds.get(sensor))
        return Reading(sensor, t - setup.start_s, pixels, metadata != _UNSTEADY, _PICTURE_TYPES.get(metadata))
    if topic.startswith(PARTS):
        head, body = _unpack(data, SensorKind.CAMERA)[0].transpose(2, 0, 1) != 0
        return Parts(topic.removeprefix(PARTS), head, body)
    if topic == TICK:
        return Tick(_TIME.validate_json(data) - setup.start_s)
    if topic == _OXIMETER:
        t, spo2, pr = _OXIMETRY.validate_json(data)
        return Oximetry.checked(t - setup.start_s, spo2, pr)
    if topic == _COMMAND:
        return _COMMANDS.validate_json(data)
    if topic == _FAULTS:
        faults = _FAULT_LISTS.validate_json(data)
        return Faults({name: f._replace(onset_s=f.onset_s - setup.start_s) for name, f in faults.items()})
    if topic == _ALARMS:
        return Retune(Alarms.model_validate_json(data).apply(setup.settings))
    raise ValueError(f"{topic} is no input")


def _json(value: object) -> bytes:
    return json.dumps(value).encode()


def _pack(pixels: NDArray[Any], t: float, metadata: int) -> bytes:
    shape = (*pixels.shape, 0, 0)[:3]
    return _ARRAY.pack(t, metadata, pixels.dtype.str.encode(), *shape) + pixels.tobytes()


def _unpack(data: bytes, kind: SensorKind | None) -> tuple[NDArray[Any], float, int]:
    t, metadata, type_name, *sides = _ARRAY.unpack_from(data)
    shape = tuple(filter(None, sides))
    fits = {SensorKind.WAVEFORM: math.prod(shape) == 1, SensorKind.GRIDEYE: shape == (8, 8), None: False}
    if type_name[1] not in b"fiu" or not fits.get(kind, len(shape) >= 2):
        raise ValueError("a frame does not fit its sensor")
    return np.frombuffer(data, type_name.decode(), offset=_ARRAY.size).reshape(shape), t, metadata

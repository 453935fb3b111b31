"""Whether a webcam's or a network camera's stream is good enough for the breathing and the pulse."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from cotwatch.capture.registry import Sensor
from cotwatch.capture.video_table import VideoTable
from cotwatch.control.preview import Preview
from cotwatch.core.pulse.frame_rate import may_be_alias
from cotwatch.doctor.finding import Finding
from cotwatch.schema.settings import Profile
from cotwatch_drivers.sensor import Clock, SensorError

if TYPE_CHECKING:
    from cotwatch_drivers.network.driver import Coding

_MEASURED_S = 4.0  # two of the usual intervals between key frames
_ADVISED_FRAMES_PER_S = 15
# Bits for each pixel of each frame. From the simulator alone: see docs/cameras.md.
_BREATHING_BITS, _PULSE_BITS = 0.015, 0.15
# Larger pictures cost more to decode (docs/performance.md), and are scaled down anyway.
_MOST_PIXELS = 1280 * 720


def too_slow_for(frames_per_s: float, profile: Profile, *, has_pulse: bool) -> str | None:
    """What cannot be measured at this rate over the profile's whole band, if anything."""
    if 60 * frames_per_s < 2 * profile.fastest_per_min:
        return "breathing"
    return (
        "the pulse" if has_pulse and may_be_alias(profile.pulse_per_min[1], frames_per_s, profile) else None
    )


def rate_remedy(sensor: Sensor) -> str:
    where = "set `fps`" if sensor.link == "usb" else "set the camera's frame rate"
    return f"{where} to {_ADVISED_FRAMES_PER_S} or more; {sensor.lost_frames_remedy}"


def codings(sensors: Mapping[str, Sensor], working: Iterable[Preview]) -> Iterator[Finding]:
    for preview in working:
        name, sensor = preview.name, sensors.get(preview.name)
        if isinstance(sensor, VideoTable) and sensor.link == "network" and sensor.stream:
            from cotwatch_drivers.network.driver import measure_coding  # FFmpeg is slow to load, and large

            try:
                coding = measure_coding(sensor.stream, Clock(), _MEASURED_S)
            except SensorError as error:  # the camera may serve only one reader
                yield Finding(f"{name} compression", "note", f"could not be measured: {error}")
            else:
                yield from judge_coding(preview, coding)


def judge_coding(preview: Preview, coding: "Coding") -> Iterator[Finding]:
    """A camera that removes its noise needs fewer bits, so a stream that shows the breath is no fault."""
    name, has_pulse = preview.name, preview.kind == "camera"
    check, pixels_per_s = f"{name} compression", math.prod(coding.size) * coding.frames_per_s
    bits = coding.bits_per_s / pixels_per_s
    found = "{} of {}×{} at {:.0f} kbit/s".format(coding.codec, *coding.size, coding.bits_per_s / 1000)
    wanted_kbit = 100 * math.ceil(_PULSE_BITS * pixels_per_s / 100_000)
    remedy = f"set a constant bit rate of {wanted_kbit} kbit/s or more, and turn any smart codec off"
    if bits < _BREATHING_BITS:
        found += ": too little for a small breath, or for the pulse"
        yield Finding(check, "note" if preview.rr.get("value") else "fault", found, remedy)
    elif has_pulse and bits < _PULSE_BITS:
        yield Finding(check, "note", f"{found}: too little for a weak pulse", remedy)
    else:
        yield Finding(check, "ok", found)
    if has_pulse and coding.has_b_frames:
        yield Finding(f"{name} B-frames", "note", "they can hide a slow pulse", "turn them off in the camera")
    if math.prod(coding.size) > _MOST_PIXELS:
        found = "larger than the analysis needs, and costly to decode"
        yield Finding(f"{name} picture", "note", found, "use the camera's smaller stream, at 640×360 or so")

"""The pulse in furnished rooms, under blinking lamps, through codecs and at low frame rates."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

from cotwatch.schema.inputs import Reading
from cotwatch.schema.settings import SensorKind
from cotwatch.study.scores import RateScore
from cotwatch_drivers.sim import Infant, Lamp, Span, camera_frames
from evaluation import conditions, puppets
from evaluation.codecs import Encoding, coded
from evaluation.conditions import Story
from evaluation.real import DATA
from evaluation.rooms import generator
from evaluation.runs import Frames, run_readings, score_rate

Subject = Literal["infant", "doll", "puppet"]
"""Only the infant has a pulse."""

_DURATION_S = 45.0
_FIRST_NUMBER_S = 10.0
_LAMPS = {
    "red": (1.0, 0.1, 0.05),
    "green": (0.1, 1.0, 0.2),
    "blue": (0.1, 0.3, 1.0),
    "amber": (1.0, 0.7, 0.05),
    "white": (1.0, 1.0, 1.0),
}
_ENCODERS = {"x264": ("libx264", 15, 28), "x265": ("libx265", 15, 28), "mjpeg": ("mjpeg", 2, 10)}
"""Each with its range of qualities."""


class PulseStory(Story):
    frames_per_s = 15.0
    encoding: Encoding | None = None
    lamp = Lamp()
    shape = (96, 128)


class Scene(NamedTuple):
    infant: Infant
    readings: Iterator[Reading]


def _lamp(colour: str, story: PulseStory) -> None:
    story.furnish(blinks_per_min=story.rng.uniform(50, 200), blink_colour=_LAMPS[colour])


def _codec(name: str, story: PulseStory) -> None:
    rng, (encoder, finest, coarsest) = story.rng, _ENCODERS[name]
    if story.sensor != "puppet":
        story.frames_per_s = float(rng.choice([10, 12, 15, 20, 25, 30]))
    key_frame_s = (None, 0.5, 1.0, 2.0)[rng.integers(4)]
    story.encoding = Encoding(encoder, int(rng.integers(finest, coarsest + 1)), key_frame_s)
    story.furnish(clock=rng.random() < 0.5)


def _key_frames(beats_per_min: float, story: PulseStory) -> None:
    """The pulse is a harmonic of the key frames. In a smaller picture, little of it outlasts the codec."""
    story.shape = (240, 320)
    story.act(beats_per_min=[(0, beats_per_min)], pulse_share=story.script.pulse_share and 0.01)
    story.encoding = Encoding("libx264", 18, 1.0)


def _frame_rate(frames_per_s: float, story: PulseStory) -> None:
    story.frames_per_s = frames_per_s


Condition = Callable[[PulseStory], object]


def _at_night(condition: Condition, story: PulseStory) -> None:
    story.lamp = Lamp(infrared=True)
    condition(story)


# The slow heart is a story of its own, and a second view has nobody in it.
ROOMS: dict[str, Condition] = {
    name: condition
    for name, condition in conditions.CONDITIONS.items()
    if not name.startswith(("slow-heart", "second-view"))
}
LAMPS: dict[str, Condition] = {f"{colour}-lamp": partial(_lamp, colour) for colour in _LAMPS}
CODECS: dict[str, Condition] = {name: partial(_codec, name) for name in _ENCODERS}
KEY_FRAMES: dict[str, Condition] = {f"key-frames-{n}": partial(_key_frames, n) for n in (120, 180)}
FRAME_RATES: dict[str, Condition] = {
    f"{n:g}-fps": partial(_frame_rate, n) for n in (2, 3, 4, 5, 6, 7, 7.5, 8, 9, 10, 12, 20, 25, 30)
}
NIGHT: dict[str, Condition] = {
    f"night-{name}": partial(_at_night, (ROOMS | LAMPS | CODECS)[name])
    for name in ("white-lamp", "hunting-exposure", "curtain-shadow", "mount-even", "toy-even", "h264", "x264")
}
"""In a grey picture, colour tells nothing."""
CONDITIONS = ROOMS | LAMPS | CODECS | KEY_FRAMES | FRAME_RATES | NIGHT


def scene(subject: Subject, condition: str, seed: int, data: Path = DATA) -> Scene:
    """The breathing stops for the last third of it."""
    rng = generator(seed, subject, condition)
    apnea = Span(rng.uniform(0.6, 0.7) * _DURATION_S, _DURATION_S)
    story = PulseStory("puppet" if subject == "puppet" else "colour", rng, apnea)
    story.act(duration_s=_DURATION_S, beats_per_min=[(0, rng.uniform(105, 195))])
    story.act(pulse_share=rng.uniform(0.002, 0.006))
    if subject != "infant":
        story.act(pulse_share=0.0, heartbeat_share=0.0)
    CONDITIONS[condition](story)
    infant = Infant(story.script, int(rng.integers(2**31)))
    frames: Frames
    if subject == "puppet":
        frames = puppets.puppet_frames(
            data, "baby" if rng.random() < 0.7 else "night", infant, room=story.room
        )
    else:
        frames = camera_frames(
            infant, shape=story.shape, frames_per_s=story.frames_per_s, lamp=story.lamp, room=story.room
        )
    if story.encoding:
        decoded = coded(frames, story.encoding, story.frames_per_s)
        readings = (Reading("camera", each.t, each.pixels, True, each.picture_type) for each in decoded)
    else:
        readings = (Reading("camera", t, pixels) for t, pixels in frames)
    return Scene(infant, readings)


def trial(subject: Subject, condition: str, seed: int, data: Path = DATA) -> RateScore:
    """Without a pulse, every number counts, and each is wrong."""
    infant, readings = scene(subject, condition, seed, data)
    start_s = _FIRST_NUMBER_S * (subject == "infant")
    return score_rate(run_readings(SensorKind.CAMERA, readings), infant.true_pulse_per_min, start_s, "hr")

"""What can go on in a room around an apnea. Each condition adds to a story, so they can be combined."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from cotwatch_drivers.sim import Codec, Room, Script, Span, Sway, Thing
from cotwatch_drivers.sim.room import ALWAYS, Place

Sensor = Literal["thermal", "colour", "puppet"]
SENSORS: tuple[Sensor, ...] = ("thermal", "colour", "puppet")
Start = Literal["at once", "later", "after a squirm", "in the apnea"]

_WIDTHS_PX = {"thermal": 80, "colour": 128, "puppet": 320}
_RECOVERY_S = 5.0
_NO_BRADYCARDIA_PER_MIN = 115.0


class Story:
    """A script and a room, as they are being drawn. At first the room is bare."""

    def __init__(self, sensor: Sensor, rng: np.random.Generator, apnea: Span | None = None) -> None:
        self.sensor, self.rng = sensor, rng
        self.apnea = apnea or Span(rng.uniform(40, 50), rng.uniform(39, 43))
        self.room = Room()
        self.other_room: Room | None = None
        """What a second view sees, which has no infant in it."""
        self.script = Script(
            duration_s=self.apnea.end_s + _RECOVERY_S,
            breaths_per_min=rng.uniform(25, 80),
            pauses=[self.apnea],
            heartbeat_share=rng.uniform(0.03, 0.12),
        )
        self.slow_heart(rng.uniform(70, 150))

    def act(self, **fields: Any) -> None:
        self.script = replace(self.script, **fields)

    def furnish(self, **fields: Any) -> None:
        self.room = replace(self.room, **fields)

    def slow_heart(self, per_min: float) -> None:
        start_s = self.apnea.start_s
        self.act(beats_per_min=[(start_s + 5, 150), (start_s + 25, per_min)])
        if per_min < _NO_BRADYCARDIA_PER_MIN:  # that alarm would cover up a missed apnea
            self.act(pulse_share=0.0)

    def between(self, low: float, high: float) -> float:
        """Spread evenly on a log scale."""
        return math.exp(self.rng.uniform(math.log(low), math.log(high)))

    def sway(
        self, *, uneven: bool, sizes_px: tuple[float, float] = (0.3, 4.0), start: Start = "at once"
    ) -> Sway:
        rng, during = self.rng, ALWAYS
        if start == "later":
            during = Span(rng.uniform(0.3, 0.9) * self.apnea.start_s, math.inf)
        elif start == "after a squirm":
            during = Span(_squirm(self).end_s + rng.uniform(-2, 1), math.inf)
        elif start == "in the apnea":
            during = Span(self.apnea.start_s + rng.uniform(0, 15), math.inf)
        return Sway(rng.uniform(15, 100), self.between(*sizes_px), rng.uniform(0.1, 0.3) * uneven, during)

    def widths(self, low: float, high: float) -> tuple[float, float]:
        """Shares of the picture's width, in pixels."""
        return low * _WIDTHS_PX[self.sensor], high * _WIDTHS_PX[self.sensor]


def _squirm(story: Story) -> Span:
    """One that leaves some calm breathing before the apnea."""
    if not story.script.squirms:
        start_s = story.rng.uniform(0.4, 0.5) * story.apnea.start_s
        story.act(squirms=[Span(start_s, story.rng.uniform(3, 6))])
    return story.script.squirms[0]


def _last_squirm(story: Story) -> None:
    """The breathing stops during it."""
    end_s, length_s = story.apnea.start_s + story.rng.uniform(0, 2), story.rng.uniform(4, 7)
    earlier = [span for span in story.script.squirms if span.end_s < end_s - length_s]
    story.act(squirms=[*earlier, Span(end_s - length_s, length_s)])


def _swaying(
    kind: Literal["tube", "toy"], place: Place, uneven: bool | None, story: Story, start: Start = "at once"
) -> None:
    """With `uneven` as None, the seed decides."""
    uneven = story.rng.random() < 0.5 if uneven is None else uneven
    story.furnish(things=[*story.room.things, Thing(kind, story.sway(uneven=uneven, start=start), place)])


def _any_thing(start: Start, story: Story) -> None:
    kind: Literal["tube", "toy"] = "tube" if story.rng.random() < 0.5 else "toy"
    _swaying(kind, "beside" if story.rng.random() < 0.5 else "off_bed", None, story, start)


def _faint_tube(story: Story) -> None:
    sway = story.sway(uneven=False, sizes_px=(0.3, 0.3))
    story.furnish(things=[*story.room.things, Thing("tube", sway)])


def _second_view(uneven: bool, story: Story) -> None:
    story.other_room = Room(things=[Thing("tube", story.sway(uneven=uneven), "across")])


def _adult(story: Story) -> None:
    story.furnish(adult=Sway(story.rng.uniform(12, 24), story.between(*story.widths(0.005, 0.02)), 0.1))


def _mount(uneven: bool, story: Story) -> None:
    story.furnish(mount=story.sway(uneven=uneven, sizes_px=(0.1, 1.0)))


def _resting_hand(story: Story) -> None:
    story.furnish(resting_hands=[Span(story.rng.uniform(0.45, 1.1) * story.apnea.start_s, math.inf)])


def _sucking(start_s: float, story: Story, per_min: float | None = None) -> None:
    """Bursts of 6-20 sucks, with rests of 2-6 s. They go on through the apnea."""
    rng, bursts = story.rng, []
    per_min = per_min or rng.uniform(10, 150)
    while start_s < story.script.duration_s:
        bursts.append(Span(start_s, rng.integers(6, 21) * 60 / per_min))
        start_s = bursts[-1].end_s + rng.uniform(2, 6)
    story.act(sucking=bursts, sucks_per_min=per_min, suck_irregularity=rng.uniform(0.03, 0.12))


def _steady_sucking(story: Story) -> None:
    story.act(sucking=[ALWAYS], sucks_per_min=60.0)


def _slow_heart(story: Story) -> None:
    story.act(heartbeat_share=0.12)
    story.slow_heart(70)


def _curtain(story: Story) -> None:
    story.furnish(shadow=story.sway(uneven=story.rng.random() < 0.5, sizes_px=story.widths(0.01, 0.1)))


def _passers_by(story: Story) -> None:
    starts_s = np.arange(story.rng.uniform(5, 20), story.script.duration_s, story.rng.uniform(12, 25))
    story.furnish(passing_shadows=[Span(t, story.rng.uniform(2, 6)) for t in starts_s.tolist()])


def _thread(story: Story) -> None:
    story.furnish(thread=Sway(story.rng.uniform(8, 40), story.between(*story.widths(0.01, 0.08)), 0.3))


def _frozen(story: Story) -> None:
    story.furnish(clock=True, frozen=[Span(story.apnea.start_s - story.rng.uniform(0, 1), math.inf)])


def _codec(story: Story) -> None:
    # The smaller picture gets about as many bits for each pixel.
    kbit_per_s = story.between(100, 400) / (1 if story.sensor == "puppet" else 4)
    story.furnish(codec=Codec(kbit_per_s, float(story.rng.choice([1, 2, 4]))))


Condition = Callable[[Story], object]


def _together(*conditions: Condition) -> Condition:
    return lambda story: [condition(story) for condition in conditions]


_IN_ANY_VIEW: dict[str, Condition] = {
    "bare": lambda story: None,
    "slow-heart": _slow_heart,
    "squirm": _squirm,
    "tube-even": partial(_swaying, "tube", "off_bed", False),
    "tube-draught": partial(_swaying, "tube", "off_bed", True),
    "tube-beside": partial(_swaying, "tube", "beside", None),
    "tube-reaching": partial(_swaying, "tube", "reaching", None),
    "tube-across": partial(_swaying, "tube", "across", None),
    "toy-even": partial(_swaying, "toy", "beside", False),
    "toy-draught": partial(_swaying, "toy", "beside", True),
    "toy-off-bed": partial(_swaying, "toy", "off_bed", None),
    "faint-tube-squirm": _together(_faint_tube, _squirm),
    "faint-tube-last-squirm": _together(_faint_tube, _last_squirm),
    "sway-and-squirm": _together(partial(_any_thing, "at once"), _squirm),
    "sway-and-last-squirm": _together(partial(_any_thing, "at once"), _last_squirm),
    "sway-starts-later": partial(_any_thing, "later"),
    "sway-starts-after-squirm": partial(_any_thing, "after a squirm"),
    "sway-starts-in-apnea": partial(_any_thing, "in the apnea"),
    "second-view-even": partial(_second_view, False),
    "second-view-draught": partial(_second_view, True),
    "adult": _adult,
    "mount-even": partial(_mount, False),
    "mount-uneven": partial(_mount, True),
    "resting-hand": _resting_hand,
    "sucking-later": lambda story: _sucking(story.rng.uniform(0.4, 1.1) * story.apnea.start_s, story),
    "sucking-from-start": partial(_sucking, -1.0),
    "sucking-steady-60": _steady_sucking,
}
IN_LIGHT_ONLY: dict[str, Condition] = {
    "curtain-shadow": _curtain,
    "passing-shadows": _passers_by,
    "daylight": lambda story: story.furnish(daylight_share=story.rng.uniform(0.1, 0.3)),
    "blinking-lamp": lambda story: story.furnish(blinks_per_min=story.rng.uniform(20, 100)),
    "hunting-exposure": lambda story: story.furnish(hunting=[ALWAYS]),
    "day-night": lambda story: story.furnish(flapping=[ALWAYS]),
    "clock": lambda story: story.furnish(clock=True),
    "frozen-under-clock": _frozen,
    "thread": _thread,
    "h264": _codec,
    "h264-clock": _together(_codec, lambda story: story.furnish(clock=True)),
}
CONDITIONS = _IN_ANY_VIEW | IN_LIGHT_ONLY


def conditions_for(sensor: Sensor) -> list[str]:
    return list(_IN_ANY_VIEW if sensor == "thermal" else CONDITIONS)

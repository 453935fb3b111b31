"""The pulse channels of all cameras, and what each needs from the breathing analysis."""

import math
from typing import Any

from numpy.typing import NDArray

from cotwatch.core.breathing.sources import Sources
from cotwatch.core.breathing.view import ViewSource
from cotwatch.core.pulse.channel import WINDOW_S, Chest, PulseChannel
from cotwatch.core.trace import Trace
from cotwatch.schema.messages import Rate, Reason
from cotwatch.schema.settings import Settings

_RATE_HOLDS_S = 30.0  # breathing that was lost from sight so lately is likely to keep its rate


class Cameras:
    def __init__(self) -> None:
        self.by_sensor: dict[str, PulseChannel] = {}

    def open(self, sensor: str, first: NDArray[Any], settings: Settings, trace: Trace) -> None:
        self.by_sensor[sensor] = PulseChannel(
            sensor, settings.profile, first.shape, settings.view(sensor), trace
        )

    def best_rate(self) -> Rate:
        rates = [camera.rate for camera in self.by_sensor.values()]
        return max(rates, key=lambda rate: rate.quality, default=Rate(reason=Reason.NO_FRAMES))

    def see_a_fall(self) -> bool:
        return any(camera.falling for camera in self.by_sensor.values())


def chest_for_pulse(t: float, sensor: str, breathing: Sources) -> Chest:
    # A machine's rhythm stands in for a missing chest, so that it is not taken for the pulse either.
    source, track = breathing.by_sensor[sensor], breathing.chest(sensor) or breathing.machine(sensor)
    handled = isinstance(source, ViewSource) and source.hands_in_view  # a hand is skin, and swings
    limbs_at = source.limbs.moved_at if isinstance(source, ViewSource) else -math.inf
    if track is None:
        return Chest(moving=handled or source.unavailable_reason(t) is Reason.MOTION, limbs_moved_at=limbs_at)
    evidence, counter = source.evidence(t, track), track.counter
    lately = evidence.why and t - track.breath_at < _RATE_HOLDS_S and not breathing.context.in_pause
    return Chest(
        waveform=None if evidence.why else track.samples(t - WINDOW_S - 1),
        paused_since=evidence.still_since,
        moving=handled or evidence.why is Reason.MOTION,
        limbs_moved_at=limbs_at,
        unseen_per_min=60 / counter.interval_s if lately and counter else None,
        things_per_min=[60 / thing.interval_s for thing in breathing.things(t, sensor)],
    )

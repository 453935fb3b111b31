"""All sources of breathing on one bed."""

import math
from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from cotwatch.core.breathing.channel import Channel
from cotwatch.core.breathing.flow import FlowChannel
from cotwatch.core.breathing.fusion import best_rate
from cotwatch.core.breathing.pauses import PauseTracker
from cotwatch.core.breathing.periodic import PeriodicBreathing
from cotwatch.core.breathing.thermopile import ThermopileChannel
from cotwatch.core.breathing.view import ViewChannel
from cotwatch.core.breathing.waveform import WaveformChannel
from cotwatch.schema.messages import Event, Rate, Reason, Samples
from cotwatch.schema.settings import SensorKind, Settings


class Sources:
    def __init__(self, settings: Settings, kinds: Mapping[str, SensorKind]) -> None:
        self.by_sensor: dict[str, ViewChannel | ThermopileChannel | WaveformChannel] = {}
        self.views: list[ViewChannel] = []
        self.pauses = PauseTracker(settings.profile)
        self.breath_s = -math.inf
        """The end of the latest breath that was surely one."""
        self._settings = settings
        self._kinds = kinds
        self._channels: list[Channel] = []
        self._periodic = PeriodicBreathing()
        self._rate = Rate(reason=Reason.NO_FRAMES)
        self._speaker: str | None = None  # the last sensor to have given a rate
        self._wave_sent_s = -math.inf

    def open(self, sensor: str, first: NDArray[Any]) -> None:
        """Starts afresh on a sensor whose frames are like this one."""
        kind = self._kinds[sensor]
        if kind is SensorKind.WAVEFORM:
            self.by_sensor[sensor] = WaveformChannel(sensor, self._settings.profile)
        elif kind is SensorKind.GRIDEYE:
            self.by_sensor[sensor] = ThermopileChannel(
                sensor, self._settings, (first.shape[0], first.shape[1])
            )
        else:
            self.by_sensor[sensor] = ViewChannel(sensor, self._settings, first, kind)
        self.views = [channel for channel in self.by_sensor.values() if isinstance(channel, ViewChannel)]
        self._channels = [*self.by_sensor.values(), *(view.flow for view in self.views if view.flow)]

    def seen(self, t: float) -> bool:
        return any(channel.sees_breathing(t) for channel in self._channels)

    def followed(self, t: float) -> bool:
        return any(channel.follows_chest(t) for channel in self._channels)

    def hidden_by_movement(self, t: float) -> bool:
        return any(channel.blindness(t) is Reason.MOTION for channel in self._channels)

    def flow_visible(self, t: float) -> bool:
        return any(isinstance(channel, FlowChannel) and channel.visible(t) for channel in self._channels)

    def may_pause(self, sensor: str, t: float) -> bool:
        """Whether a pause is open, or this sensor sees one."""
        channel = self.by_sensor[sensor]
        flow = channel.flow if isinstance(channel, ViewChannel) else None
        quiet = channel.quiet_since_s(t) is not None or (
            flow is not None and flow.quiet_since_s(t) is not None
        )
        return quiet or self.pauses.onset_s is not None

    def judge(self, t: float, removed_s: float | None) -> list[Event]:
        """`removed_s` is when the infant left the bed, if it has."""
        pause = (
            self.pauses.update(t, self._channels) if removed_s is None else self.pauses.remove(t, removed_s)
        )
        # Strokes that make no rate may be anything, so they do not hold off the alarm for a lost signal.
        rated = [channel.last_breath_s for channel in self._channels if channel.name == self._rate.source]
        self.breath_s = t if pause and pause.phase == "end" else max(rated, default=-math.inf)
        periodic = self._periodic.update(t, pause, self.pauses.onset_s, self._settings.profile.recovery_s)
        return [event for event in (pause, periodic) if event]

    def measure(self, t: float) -> Rate:
        paused = self.pauses.onset_s is not None
        self._rate = Rate(reason=Reason.PAUSED) if paused else best_rate(t, self._channels, self._speaker)
        self._speaker = self._rate.source or self._speaker
        return self._rate

    def samples(self, t: float) -> Samples | None:
        """The speaker's waveform since the last call."""
        samples = self.by_sensor[self._speaker].samples(self._wave_sent_s) if self._speaker else None
        self._wave_sent_s = samples.t[-1] if samples else t
        return samples

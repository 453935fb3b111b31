"""The core's one entry point: frames and ticks in, messages out. No clock, no I/O, no threads."""

import math
from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from cotwatch.alarms.board import AlarmBoard
from cotwatch.alarms.excursion import Excursion
from cotwatch.alarms.silence import Silence
from cotwatch.alarms.supply import Supply
from cotwatch.alarms.table import Facts
from cotwatch.breathing.channel import Channel
from cotwatch.breathing.fusion import best_rate
from cotwatch.breathing.pauses import PauseTracker
from cotwatch.breathing.view import ViewChannel
from cotwatch.breathing.waveform import WaveformChannel
from cotwatch.dsp.arrays import Floats, Indices, Mask
from cotwatch.messages import Message, Rate, Reason, State, Vitals, Wave
from cotwatch.pulse.channel import WINDOW_S, Chest, PulseChannel
from cotwatch.scene.episodes import Episodes
from cotwatch.scene.intake import without_telemetry
from cotwatch.settings import SensorKind, Settings, View

_LULL_S = 2.0  # a shorter rest belongs to the same movement
_STEPS_PER_S = 4
STEP_S = 1 / _STEPS_PER_S
"""Alarms are judged this often, even when no frame comes."""


class Monitor:
    """Watches one bed. Times are seconds since the monitor started, on a clock that never jumps."""

    def __init__(self, settings: Settings, sensors: Mapping[str, SensorKind]) -> None:
        self._settings = settings
        self._kinds = dict(sensors)
        self._channels: dict[str, Channel] = {}
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._frame_s = dict.fromkeys(sensors, -math.inf)
        self._supplies = {name: Supply() for name in sensors}
        self._pauses = PauseTracker(settings.profile)
        self._pulses: dict[str, PulseChannel] = {}
        self._pulse_s = 0.0 if SensorKind.CAMERA in sensors.values() else None
        self._excursions = {"bradycardia": Excursion(-1, urgent_when_lost=True), "tachycardia": Excursion(1)}
        self._motions = Episodes("motion", _LULL_S)
        self._bradycardias = Episodes("bradycardia")
        self._silence = Silence()
        self._alarms = AlarmBoard(settings)
        self._now_s = 0.0
        self._step = 0
        self._activity = 0.0
        self._rate = Rate(reason=Reason.NO_FRAMES)
        self._speaker: str | None = None  # the last source to have given a rate
        self._wave_sent_s = -math.inf

    def feed(self, sensor: str, t: float, pixels: NDArray[Any], *, steady: bool = True) -> list[Message]:
        """Takes one frame: height × width, with or without colours, or a waveform's single value.

        Thermal frames may be in any unit. A frame that is no later than its sensor's last is ignored.
        A camera's frame is not `steady` while its exposure may move.
        """
        messages = self.tick(t)
        if t <= self._frame_s[sensor]:
            return messages
        self._frame_s[sensor] = t
        if self._kinds[sensor] is SensorKind.LEPTON:
            pixels = without_telemetry(pixels)
        if self._shapes.get(sensor) != pixels.shape:
            self._shapes[sensor] = pixels.shape
            self._channels[sensor] = self._new_channel(sensor, pixels.shape)
            if self._kinds[sensor] is SensorKind.CAMERA:
                view = self._settings.views.get(sensor, View())
                self._pulses[sensor] = PulseChannel(sensor, self._settings.profile, pixels.shape, view)
        if sensor in self._pulses:
            self._pulses[sensor].add(t, pixels, steady=steady)
        channel = self._channels[sensor]
        channel.add(t, pixels)
        self._supplies[sensor].note(channel.fresh_s)
        self._activity = max(self._activity, channel.activity(t))
        return messages + self._judge(self._now_s)

    def tick(self, t: float) -> list[Message]:
        """Lets time pass up to `t`. Call it when no frames come, so that vitals and alarms still do."""
        if not math.isfinite(t):
            raise ValueError(f"time must be finite, not {t}")
        messages: list[Message] = []
        while (step_s := self._step / _STEPS_PER_S) <= t:
            messages += self._judge(step_s)
            if self._step and self._step % _STEPS_PER_S == 0:
                messages += self._report(step_s) + self._judge(step_s)
            self._step += 1
        self._now_s = max(self._now_s, t)
        return messages

    def take_parts(self, sensor: str, head: Mask, body: Mask) -> None:
        """A segmentation of a camera's picture, at any size. The pulse is then sought only on the body."""
        if sensor in self._pulses:
            self._pulses[sensor].skin.take_parts(head, body)

    def snapshot(self, sensor: str) -> tuple[Floats, Indices] | None:
        """A view's latest working picture and the flat indices of its breathing pixels, for display."""
        channel = self._channels.get(sensor)
        return channel.snapshot() if isinstance(channel, ViewChannel) else None

    def _new_channel(self, sensor: str, shape: tuple[int, ...]) -> Channel:
        kind, profile = self._kinds[sensor], self._settings.profile
        if kind is SensorKind.WAVEFORM:
            return WaveformChannel(sensor, profile)
        return ViewChannel(sensor, profile, shape, kind)

    def _state(self, t: float) -> State:
        """What the sources see, an open pause aside."""
        channels = self._channels.values()
        if any(channel.sees_breathing(t) for channel in channels):
            return State.BREATHING
        moving = any(channel.blindness(t) is Reason.MOTION for channel in channels)
        return State.MOVING if moving else State.SEARCHING

    def _judge(self, t: float) -> list[Message]:
        channels = list(self._channels.values())
        moving = self._state(t) is State.MOVING
        pause_event = self._pauses.update(t, channels)
        slow = self._excursions["bradycardia"]
        events = (
            pause_event,
            self._motions.update(t, t if moving else None),
            self._bradycardias.update(t, slow.onset_s if slow.active else None),
        )
        # Strokes that make no rate may be anything, so they do not hold off the alarm for a lost signal.
        breath_s = self._channels[self._rate.source].last_breath_s if self._rate.source else -math.inf
        if pause_event and pause_event.phase == "end":
            breath_s = t
        silent = {name: supply.silent_since_s(t) for name, supply in self._supplies.items()}
        patchy = {name: supply.patchy_since_s(t) for name, supply in self._supplies.items()}
        facts = Facts(
            t=t,
            pause_onset_s=self._pauses.onset_s,
            unseen=self._silence.update(t, breath_s, self._pauses.onset_s, moving=moving),
            silent_sensors={name: since_s for name, since_s in silent.items() if since_s is not None},
            patchy_sensors={name: since_s for name, since_s in patchy.items() if since_s is not None},
            breathing_in_view=any(channel.follows_chest(t) for channel in channels),
            excursions=self._excursions,
            pulseless_since_s=self._pulse_s,
        )
        return [*filter(None, events), *self._alarms.update(facts)]

    def _report(self, t: float) -> list[Message]:
        paused = self._pauses.onset_s is not None
        rate = Rate(reason=Reason.PAUSED) if paused else best_rate(t, self._channels.values(), self._speaker)
        self._rate, self._speaker = rate, rate.source or self._speaker
        pulse = self._measure_pulse(t)
        vitals = Vitals(
            t=t,
            state=State.PAUSED if paused else self._state(t),
            activity=self._activity,
            flow="hidden",
            rr=rate,
            hr=pulse,
        )
        self._activity = 0.0
        camera = self._pulses.get(pulse.source or "")
        wave = self._wave(t, camera) if self._settings.wave else None
        beats = camera.beats(t) if camera and self._settings.beats else None
        return [message for message in (vitals, wave, beats) if message]

    def _measure_pulse(self, t: float) -> Rate:
        if self._pulse_s is None:
            return Rate(reason=Reason.NOT_MEASURED)
        rates = []
        for name, camera in self._pulses.items():
            channel = self._channels[name]
            waveform = None if channel.blindness(t) else channel.samples(t - WINDOW_S - 1)
            chest = Chest(waveform, self._pauses.onset_s, moving=channel.blindness(t) is Reason.MOTION)
            rates.append(camera.measure(t, chest))
        pulse = max(rates, key=lambda rate: rate.quality, default=Rate(reason=Reason.NO_FRAMES))
        self._pulse_s = t if pulse.value else self._pulse_s
        for name, excursion in self._excursions.items():
            excursion.update(t, pulse.value, self._settings.profile.limits[name])
        return pulse

    def _wave(self, t: float, camera: PulseChannel | None) -> Wave:
        samples = self._channels[self._speaker].samples(self._wave_sent_s) if self._speaker else None
        self._wave_sent_s = samples.t[-1] if samples else t
        return Wave(t=t, breathing=samples, pulse=camera.samples() if camera else None)

"""The core's one entry point: inputs in, messages out. No clock, no I/O, no threads."""

import math
from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from cotwatch.core.alarms.board import AlarmBoard
from cotwatch.core.alarms.excursion import Excursion
from cotwatch.core.alarms.silence import Silence
from cotwatch.core.alarms.standby import Standby
from cotwatch.core.alarms.supply import Supply
from cotwatch.core.alarms.table import Facts
from cotwatch.core.breathing.channel import STALE_S
from cotwatch.core.breathing.sources import Sources
from cotwatch.core.breathing.view import ViewChannel
from cotwatch.core.dsp.picture import resample
from cotwatch.core.pulse.channel import WINDOW_S, Chest, PulseChannel
from cotwatch.core.scene.episodes import Episodes
from cotwatch.core.scene.intake import without_telemetry
from cotwatch.core.scene.occupancy import Occupancy
from cotwatch.errors import RefusedError
from cotwatch.schema.inputs import Faults, Input, Parts, Reading, Retune, Tick
from cotwatch.schema.messages import (
    Command,
    EventKind,
    Fault,
    Message,
    Rate,
    Reason,
    State,
    Unfinished,
    Vitals,
    Wave,
)
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch.schema.snapshot import Mark, Snapshot

_STEPS_PER_S = 4
STEP_S = 1 / _STEPS_PER_S
"""Alarms are judged this often, even when no frame comes."""

_LULLS_S: dict[EventKind, float] = {"motion": 2.0, "intervention": 2.0, "absence": 0.0, "bradycardia": 0.0}


class Monitor:
    """Watches one bed. Times are seconds since the monitor started, on a clock that never jumps."""

    def __init__(
        self, settings: Settings, sensors: Mapping[str, SensorKind], unfinished: Unfinished | None = None
    ) -> None:
        self._faults: Mapping[str, Fault] = {}
        self._settings = settings
        self._kinds = dict(sensors)
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._frame_s = dict.fromkeys(sensors, -math.inf)
        self._supplies = {name: Supply() for name in sensors}
        self._breathing = Sources(settings, self._kinds)
        self._pulses: dict[str, PulseChannel] = {}
        self._pulse_s = 0.0 if SensorKind.CAMERA in sensors.values() else None
        self._occupancy = Occupancy()
        self._episodes = {kind: Episodes(kind, lull_s) for kind, lull_s in _LULLS_S.items()}
        self._excursions = {
            "bradycardia": Excursion("hr", -1, urgent_when_lost=True),
            "tachycardia": Excursion("hr", 1),
            "bradypnea": Excursion("rr", -1),
            "tachypnea": Excursion("rr", 1),
        }
        self._silence = Silence()
        self._alarms = AlarmBoard(settings)
        self._now_s = 0.0
        self._step = 0
        self._activity = 0.0
        self._standby = Standby()
        self._tested_s = -math.inf
        if unfinished:
            self._resume(unfinished)

    def take(self, item: Input) -> list[Message]:
        match item:
            case Reading(sensor, t, pixels, steady):
                return self.feed(sensor, t, pixels, steady=steady)
            case Tick(t):
                return self.tick(t)
            case Command():
                return self.obey(item)
            case Parts(sensor, head, body) if sensor in self._pulses:
                self._pulses[sensor].skin.take_parts(head, body)
            case Faults(faults):
                self._faults = faults
            case Retune(settings):
                self._settings = self._alarms.settings = settings
        return []

    def feed(self, sensor: str, t: float, pixels: NDArray[Any], *, steady: bool = True) -> list[Message]:
        """Takes a `Reading`'s fields. A frame that is no later than its sensor's last is ignored."""
        messages = self.tick(t)
        if t <= self._frame_s[sensor]:
            return messages
        self._frame_s[sensor] = t
        if self._kinds[sensor] is SensorKind.LEPTON:
            pixels = without_telemetry(pixels)
        if self._shapes.get(sensor) != pixels.shape:
            self._open(sensor, pixels)
        if sensor in self._pulses:
            self._pulses[sensor].add(t, pixels, steady=steady)
        channel = self._breathing.by_sensor[sensor]
        channel.add(t, pixels)
        self._supplies[sensor].note(channel.fresh_s)
        self._activity = max(self._activity, channel.activity(t))
        # Pauses are judged on every frame that could start or end one. All else can wait for the next step.
        return messages + self._judge(self._now_s) if self._breathing.may_pause(sensor, t) else messages

    def tick(self, t: float) -> list[Message]:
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

    def obey(self, command: Command) -> list[Message]:
        """It acts at the latest time fed or ticked, or raises `RefusedError`."""
        t, alarms, messages = self._now_s, self._alarms, list[Message]()
        match command.action:
            case "ack":
                if not alarms.acknowledge(t, command.alarm):
                    raise RefusedError(f"no alarm {f'named {command.alarm} ' * bool(command.alarm)}is active")
            case "pause":
                alarms.paused_until_s = t + command.seconds
            case "standby":
                alarms.latch_only(())
                self._standby.begin(t)
            case "resume":
                alarms.paused_until_s = -math.inf
                self._standby.end()
            case "test":
                self._tested_s = t
            case "new_patient":
                messages = self.obey(Command("standby")) + self.obey(Command("resume"))
                # The next frames start afresh, without the last infant's pixels and sizes.
                self._shapes.clear()
        return messages + self._judge(t)

    def is_calm(self, until_s: float) -> bool:
        """Whether a breath was seen so lately that no frame until then can start or end an alarm."""
        lately = until_s - self._breathing.breath_s < self._settings.profile.shortest_pause_s
        return lately and self._breathing.pauses.onset_s is None

    def unfinished(self) -> Unfinished:
        return Unfinished(
            t=self._now_s,
            pause=self._breathing.pauses.open,
            apnea=self._alarms.is_active("apnea"),
            latched=self._alarms.latched(),
            excursions=tuple(
                (name, e.onset_s, e.per_min or 0, e.urgent)
                for name, e in self._excursions.items()
                if e.active
            ),
        )

    def snapshot(self, sensor: str) -> Snapshot | None:
        """None before its first frame. Looking changes nothing."""
        if sensor not in self._breathing.by_sensor:
            return None
        t, channel, camera = self._now_s, self._breathing.by_sensor[sensor], self._pulses.get(sensor)
        flow = channel.flow if isinstance(channel, ViewChannel) else None
        marks = channel.marks()
        if camera:
            marks[resample(camera.skin.pulsing(), marks.shape) & (marks == Mark.NONE)] = Mark.SKIN
        waves = {
            "breathing": None if channel.blindness(t) else channel.samples(-math.inf),
            "airflow": flow.samples(-math.inf) if flow and not flow.blindness(t) else None,
            "pulse": camera.waveform() if camera else None,
        }
        return Snapshot(
            marks,
            rr=channel.rate(t),
            hr=camera.rate if camera else None,
            lacks_flow=flow is not None and not len(flow.pixels),
            waves={name: wave for name, wave in waves.items() if wave},
        )

    def _resume(self, unfinished: Unfinished) -> None:
        if unfinished.pause:
            self._breathing.pauses.resume(unfinished.pause[0], unfinished.pause[1] - unfinished.t)
        if unfinished.apnea:
            self._alarms.restore("apnea")
        self._alarms.latch_only(unfinished.latched)
        for name, onset_s, per_min, urgent in unfinished.excursions:
            excursion = self._excursions[name]
            if excursion.vital == "rr" or self._pulse_s is not None:  # or it could never end
                excursion.resume(onset_s - unfinished.t, per_min, urgent=urgent)

    def _open(self, sensor: str, first: NDArray[Any]) -> None:
        self._shapes[sensor] = first.shape
        self._breathing.open(sensor, first)
        if self._kinds[sensor] is SensorKind.CAMERA:
            settings = self._settings
            self._pulses[sensor] = PulseChannel(sensor, settings.profile, first.shape, settings.view(sensor))

    def _live_views(self, t: float) -> list[ViewChannel]:
        return [view for view in self._breathing.views if t - view.fresh_s <= STALE_S]

    def _state(self, t: float) -> State:
        """What the sources see, an open pause aside."""
        if self._standby.since_s is not None:
            return State.STANDBY
        if any(view.hands_in_view for view in self._live_views(t)):
            return State.INTERVENTION
        if self._occupancy.empty_since_s is not None:
            return State.ABSENT
        if self._breathing.seen(t):
            return State.BREATHING
        return State.MOVING if self._breathing.hidden_by_movement(t) else State.SEARCHING

    def _judge(self, t: float) -> list[Message]:
        breathing, occupancy = self._breathing, self._occupancy
        warmths = [view.warmth for view in self._live_views(t) if view.warmth]
        occupancy.update(t, warmths, breathing=breathing.seen(t))
        self._standby.update(t, breathing=breathing.seen(t))
        empty_since_s, state = occupancy.empty_since_s, self._state(t)
        away_since_s = self._standby.since_s if state is State.STANDBY else empty_since_s
        events = breathing.judge(t, away_since_s)
        if state is State.STANDBY and self._pulse_s is not None:
            self._pulse_s = t
        if away_since_s is not None:
            for excursion in self._excursions.values():
                excursion.end()
        slow = self._excursions["bradycardia"]
        since_s: dict[EventKind, float | None] = {
            "motion": t if state is State.MOVING else None,
            "intervention": t if state is State.INTERVENTION else None,
            "absence": empty_since_s,
            "bradycardia": slow.onset_s if slow.active else None,
        }
        events += [event for kind in since_s if (event := self._episodes[kind].update(t, since_s[kind]))]
        breath_s = breathing.breath_s if away_since_s is None else t
        moving = state in (State.MOVING, State.INTERVENTION)
        silent = {name: supply.silent_since_s(t) for name, supply in self._supplies.items()}
        patchy = {name: supply.patchy_since_s(t) for name, supply in self._supplies.items()}
        facts = Facts(
            t=t,
            pause_onset_s=breathing.pauses.onset_s,
            may_be_recovering=breathing.pauses.may_be_ending(t),
            unseen=self._silence.update(t, breath_s, breathing.pauses.onset_s, moving=moving),
            silent_sensors={name: since_s for name, since_s in silent.items() if since_s is not None},
            patchy_sensors={name: since_s for name, since_s in patchy.items() if since_s is not None},
            breathing_in_view=breathing.followed(t),
            excursions=self._excursions,
            pulseless_since_s=self._pulse_s,
            empty_since_s=empty_since_s,
            faults=self._faults,
            tested_s=self._tested_s,
            standby=state is State.STANDBY,
        )
        return [*events, *self._alarms.update(facts)]

    def _report(self, t: float) -> list[Message]:
        settings, breathing = self._settings, self._breathing
        rr, hr = breathing.measure(t), self._measure_pulse(t)
        for name, excursion in self._excursions.items():
            excursion.update(t, (hr if excursion.vital == "hr" else rr).value, settings.profile.limits[name])
        vitals = Vitals(
            t=t,
            state=self._state(t) if breathing.pauses.onset_s is None else State.PAUSED,
            activity=self._activity,
            flow="visible" if breathing.flow_visible(t) else "hidden",
            rr=rr,
            hr=hr,
            caution=settings.caution,
        )
        self._activity = 0.0
        camera = self._pulses.get(hr.source or "")
        wave = settings.wave and Wave(
            t=t, breathing=breathing.samples(t), pulse=camera.samples() if camera else None
        )
        beats = settings.beats and camera and camera.beats(t)
        return [message for message in (vitals, wave, beats) if message]

    def _measure_pulse(self, t: float) -> Rate:
        if self._pulse_s is None:
            return Rate(reason=Reason.NOT_MEASURED)
        for name, camera in self._pulses.items():
            view = self._breathing.by_sensor[name]
            waveform = None if view.blindness(t) else view.samples(t - WINDOW_S - 1)
            unseen_per_min = view.unseen_per_min(t) if self._breathing.pauses.onset_s is None else None
            moving = view.blindness(t) is Reason.MOTION
            camera.measure(t, Chest(waveform, view.quiet_since_s(t), moving, unseen_per_min))
        rates = [camera.rate for camera in self._pulses.values()]
        pulse = max(rates, key=lambda rate: rate.quality, default=Rate(reason=Reason.NO_FRAMES))
        self._pulse_s = t if pulse.value else self._pulse_s
        return pulse

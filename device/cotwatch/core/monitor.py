"""The core's one entry point: inputs in, messages out. No clock, no I/O, no threads."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from cotwatch.core.alarms.board import AlarmBoard
from cotwatch.core.alarms.controls import Controls
from cotwatch.core.alarms.oximeter import Oximeter
from cotwatch.core.alarms.rates import RateLimits, shown_pulse
from cotwatch.core.alarms.table import Facts
from cotwatch.core.alarms.unseen_timer import UnseenTimer
from cotwatch.core.breathing.evidence import Evidence, Finding
from cotwatch.core.breathing.sources import Sources
from cotwatch.core.channels import Channels
from cotwatch.core.patient.breath_count import BreathCount
from cotwatch.core.patient.events import EventTracker
from cotwatch.core.patient.occupancy import Occupancy
from cotwatch.core.patient.pauses import Pause
from cotwatch.core.patient.record import PatientRecord
from cotwatch.core.patient.state import Situation, Status
from cotwatch.core.snapshot import snapshot
from cotwatch.core.trace import Trace
from cotwatch.errors import RefusedError
from cotwatch.schema.decisions import Decision
from cotwatch.schema.inputs import Faults, Input, Oximetry, Parts, PictureType, Reading, Retune, Tick
from cotwatch.schema.messages import (
    Checkpoint,
    Command,
    Fault,
    Message,
    Rate,
    Reason,
    State,
    Vitals,
    Wave,
)
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch.schema.snapshot import Snapshot

_STEPS_PER_S = 4
STEP_S = 1 / _STEPS_PER_S
"""Alarms are judged this often, even when no frame comes."""


class Monitor:
    """Watches one bed. Times are seconds since the monitor started, on a clock that never jumps."""

    def __init__(
        self, settings: Settings, sensors: Mapping[str, SensorKind], checkpoint: Checkpoint | None = None
    ) -> None:
        old = checkpoint or Checkpoint()
        has_camera = SensorKind.CAMERA in sensors.values()
        self._settings = settings
        self._trace = Trace()
        self._frames_at = dict.fromkeys(sensors, -math.inf)
        known = {sensor: replace(each, seen_at=each.seen_at - old.t) for sensor, each in old.references}
        self._channels = Channels(settings, dict(sensors), self._trace, known)
        self._oximeter = Oximeter()
        pause = old.pause and Pause(old.pause[0], old.pause[1] - old.t, obstructed=old.obstructed)
        events = [(kind, name, onset - old.t, seen_at - old.t) for kind, name, onset, seen_at in old.events]
        self._record = PatientRecord(settings.profile, self._trace, pause, events)
        self._breathing.settle(in_pause=pause is not None)
        self._breath_count = BreathCount()
        self._occupancy = Occupancy(occupied=bool(old.pause or old.excursions))
        self._event_tracker = EventTracker(events)
        self._limits = RateLimits()
        self._limits.restore(old, has_camera=has_camera, has_oximeter=settings.oximeter)
        self._unseen = UnseenTimer()
        self._controls = Controls(events)
        self._alarms = AlarmBoard(settings)
        self._alarms.latch_only(old.latched)
        if old.apnea:
            self._alarms.restore("apnea")
        self._faults: Mapping[str, Fault] = {}
        self._now = 0.0
        self._seen_state = State.SEARCHING
        self._step = 0

    def take(self, item: Input) -> list[Message]:
        match item:
            case Reading(sensor, t, pixels, steady, picture_type):
                return self.feed(sensor, t, pixels, steady=steady, picture_type=picture_type)
            case Tick(t):
                return self.tick(t)
            case Oximetry() if self._settings.oximeter:
                self._oximeter.take(item._replace(t=min(item.t, self._now)))
            case Command():
                return self.obey(item)
            case Parts(sensor, head, body) if sensor in self._channels.cameras.by_sensor:
                self._channels.cameras.by_sensor[sensor].skin.take_parts(head, body)
                self._breathing.body_masks.take(self._now, sensor, head, body)
            case Faults(faults):
                self._faults = faults
            case Retune(settings):
                self._settings = self._alarms.settings = settings
        return []

    def feed(
        self,
        sensor: str,
        t: float,
        pixels: NDArray[Any],
        *,
        steady: bool = True,
        picture_type: PictureType | None = None,
    ) -> list[Message]:
        """Takes a `Reading`'s fields. A frame that is no later than its sensor's last is ignored."""
        messages = self.tick(t)
        if t <= self._frames_at[sensor]:
            return messages
        self._frames_at[sensor] = t
        self._channels.add(Reading(sensor, t, pixels, steady, picture_type))
        urgent = self._record.pause_onset is not None or self._breathing.sees_stillness(sensor)
        # Pauses are judged on every frame that could start or end one. All else can wait for the next step.
        return messages + self._judge(self._now) if urgent else messages

    def tick(self, t: float) -> list[Message]:
        if not math.isfinite(t):
            raise ValueError(f"time must be finite, not {t}")
        messages: list[Message] = []
        while (step_at := self._step / _STEPS_PER_S) <= t:
            reports = self._step and self._step % _STEPS_PER_S == 0
            if reports and (since := self._breathing.identify(step_at)) is not None:
                self._unseen.backdate(since)
            messages += self._judge(step_at)
            if reports:
                messages += self._report(step_at) + self._judge(step_at)
            self._step += 1
        self._now = max(self._now, t)
        return messages

    def obey(self, command: Command) -> list[Message]:
        """Carries out a command at the latest time fed or ticked, or raises `RefusedError`."""
        t, alarms, messages = self._now, self._alarms, list[Message]()
        match command.action:
            case "ack":
                if not alarms.acknowledge(t, command.alarm, command.by):
                    raise RefusedError(f"no alarm {f'named {command.alarm} ' * bool(command.alarm)}is active")
                self._limits.acknowledge(command.alarm)
                return self._judge(
                    t, acknowledged=command.alarm in (None, "apnea") and alarms.is_active("apnea")
                )
            case "standby" | "new_patient":
                alarms.latch_only(())
                self._breathing.dismiss_rivals(t)
        if command.action == "new_patient":
            self._controls.standby.begin(t)  # for this instant, which ends the last infant's alarms
            messages = self._judge(t)
            messages += filter(None, [self._record.periodic.close(t), *self._event_tracker.close(t)])
            self._channels.start_afresh(self._settings)
            self._oximeter = Oximeter(t)
            self._breathing.identity.expect_infant(t)
        self._controls.obey(t, command)
        return messages + self._judge(t)

    def is_calm(self, until: float) -> bool:
        """Whether a breath was seen so lately that no frame until then can start or end an alarm."""
        return until - self._record.breath_at < self._settings.profile.shortest_pause_s

    def checkpoint(self) -> Checkpoint:
        pause = self._record.patient.pause
        return Checkpoint(
            t=self._now,
            pause=pause and (pause.id, pause.onset),
            apnea=self._alarms.is_active("apnea"),
            latched=self._alarms.latched(),
            excursions=self._limits.save(),
            dissenters=self._limits.dissenters(),
            references=tuple(self._breathing.references().items()),
            obstructed=bool(pause and pause.obstructed),
            events=(
                *self._record.periodic.save(),
                *self._event_tracker.save(),
                *self._controls.save(self._now),
            ),
        )

    def decisions(self) -> list[Decision]:
        """The decisions since the last call. Only the latest thousand are kept."""
        return self._trace.drain()

    def snapshot(self, sensor: str) -> Snapshot | None:
        """What the core makes of a sensor now, or None before its first frame. It changes no state."""
        if sensor not in self._breathing.by_sensor:
            return None
        return snapshot(self._now, sensor, self._breathing, self._channels.cameras.by_sensor.get(sensor))

    @property
    def _breathing(self) -> Sources:
        return self._channels.breathing

    def _state(self, t: float, *, breathing: bool, moving: bool) -> State:
        """What the sources see, an open pause aside."""
        if self._controls.standby.since is not None:
            return State.STANDBY
        if any(view.hands_in_view for view in self._breathing.live_views(t)):
            return State.INTERVENTION
        if self._occupancy.empty_since is not None:
            return State.ABSENT
        if breathing:
            return State.BREATHING
        return State.MOVING if moving else State.SEARCHING

    def _judge(self, t: float, *, acknowledged: bool = False) -> list[Message]:
        breathing, record = self._breathing, self._record
        evidence = breathing.evidence(t)
        breaths_at = [
            each.breath_at for each in evidence if each.finding is Finding.BREATH and not each.rival
        ]
        seen = bool(breaths_at)
        moving = breathing.hidden_by_movement(t, evidence)
        away_since = self._away_since(t, max(breaths_at, default=-math.inf))
        events = record.update(Situation(t, evidence, away_since, acknowledged), breathing.rated)
        breathing.settle(in_pause=record.pause_onset is not None)
        state = self._seen_state = self._state(t, breathing=seen, moving=moving)
        events += self._event_tracker.update(
            t, state, breathing.live_views(t), self._occupancy.empty_since, self._limits.active_since
        )
        return [
            *self._controls.take_events(t),
            *events,
            *self._alarms.update(self._facts(t, evidence, moving=moving)),
        ]

    def _away_since(self, t: float, breath_at: float) -> float | None:
        """When standby began or the bed became empty, either of which ends the patient's alarms."""
        occupancy, was_empty = self._occupancy, self._occupancy.empty_since is not None
        presences = [view.presence for view in self._breathing.live_views(t) if view.presence]
        occupancy.update(t, presences, breath_at)
        if occupancy.empty_since and not was_empty:
            self._breathing.forget_infant(t)
        standby = self._controls.standby
        standby.update(t, breathing=breath_at > -math.inf)
        if standby.since is not None:
            self._channels.excuse_pulse(t)
            self._oximeter.excuse(t)
        away_since = occupancy.empty_since if standby.since is None else standby.since
        if away_since is not None:
            # The bed may only seem empty, and an infant in someone's arms still desaturates.
            is_worn = standby.since is None and self._oximeter.is_worn(t)
            self._limits.end(but=("hr", "spo2") if is_worn else ())
            self._breath_count.clear()
            self._breathing.identity.expect_infant(t)
        return away_since

    def _facts(self, t: float, evidence: Sequence[Evidence], *, moving: bool) -> Facts:
        record = self._record
        breath_at = t if record.patient.status is Status.AWAY else record.breath_at
        return Facts(
            t=t,
            pause_onset=record.pause_onset,
            may_be_recovering=record.patient.may_be_recovering(t, self._settings.profile),
            unseen=self._unseen.update(
                t, breath_at, record.pause_onset, moving=moving, located=bool(evidence)
            ),
            silent_sensors=self._channels.silent(t),
            patchy_sensors=self._channels.patchy(t),
            breathing_in_view=any(each.why in (None, Reason.MOTION) for each in evidence),
            excursions=self._limits.by_name,
            pulseless_since=self._channels.pulseless_since,
            oximeter_silent_since=self._oximeter.silent_since if self._settings.oximeter else None,
            pulse_loss=self._limits.pulse_loss.loss,
            empty_since=self._occupancy.empty_since,
            faults={**self._faults, **self._channels.faults(t)},
            tested_at=self._controls.tested_at,
            standby=self._controls.standby.since is not None,
            alarms_paused=self._controls.paused_s(t) > 0,
        )

    def _report(self, t: float) -> list[Message]:
        settings, breathing, pause = self._settings, self._breathing, self._record.patient.pause
        evidence = [each for each in breathing.evidence(t) if not each.rival]
        rr, hr, oximeter = breathing.measure(t), self._channels.measure_pulse(t), self._oximeter.measure(t)
        rr = Rate(reason=Reason.PAUSED) if pause else rr
        count = self._breath_count.update(t, evidence)
        self._limits.update(t, {"rr": rr.value, "hr": hr.value, "count": count}, settings.profile, oximeter)
        self._limits.pulse_loss.update(
            t, hr.value, falling=self._channels.cameras.see_a_fall(), pause_onset=self._record.pause_onset
        )
        vitals = Vitals(
            t=t,
            state=State.PAUSED if pause else self._seen_state,
            activity=self._channels.take_activity(),
            flow="visible" if any(each.steady for each in evidence) else "hidden",
            rr=rr,
            hr=shown_pulse(hr, oximeter, settings.profile),
            spo2=oximeter.spo2,
            caution=settings.caution,
            alarms_paused_s=self._controls.paused_s(t),
        )
        camera = self._channels.cameras.by_sensor.get(hr.source or "")
        wave = settings.wave and Wave(
            t=t, breathing=breathing.samples(t), pulse=camera.samples() if camera else None
        )
        beats = settings.beats and camera and camera.beats(t)
        return [message for message in (vitals, wave, beats) if message]

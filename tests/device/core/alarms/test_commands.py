import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cotwatch.core.monitor import Monitor
from cotwatch.errors import RefusedError
from cotwatch.outputs.buzzer import Buzzer
from cotwatch.outputs.stamper import Stamper
from cotwatch.schema.inputs import Faults
from cotwatch.schema.messages import Alarm, Command, Event, Fault, Priority, State, Vitals
from cotwatch.schema.settings import SensorKind, Settings


class Bed:
    """A monitor on a belt, and each alarm's latest message."""

    def __init__(self, **options):
        self._settings = Settings(**options)
        self.alarms, self.events, self.vitals = {}, [], None
        self.monitor, self.t = Monitor(self._settings, {"belt": SensorKind.WAVEFORM}), 0.0
        self._rng = np.random.default_rng(0)

    def spend(self, seconds, how):
        for _ in range(10 * seconds):
            self.t += 0.1
            level = np.cos(2 * np.pi * self.t / 1.5) * (how == "breathing") + self._rng.normal(0, 0.005)
            self._note(
                self.monitor.tick(self.t)
                if how == "dead"
                else self.monitor.feed("belt", self.t, np.array([level]))
            )

    def obey(self, *command, **fields):
        self._note(self.monitor.obey(Command(*command, **fields)))

    def restart(self):
        self.monitor, self.t = (
            Monitor(self._settings, {"belt": SensorKind.WAVEFORM}, self.monitor.checkpoint()),
            0.0,
        )

    def _note(self, messages):
        self.alarms |= {message.name: message for message in messages if isinstance(message, Alarm)}
        self.events += [message for message in messages if isinstance(message, Event)]
        self.vitals = next((m for m in reversed(messages) if isinstance(m, Vitals)), self.vitals)


def in_apnea(**options):
    bed = Bed(**options)
    bed.spend(15, "breathing")
    bed.spend(22, "still")
    return bed


@pytest.mark.parametrize(("command", "lasts_s"), [(("ack", "apnea"), 120), (("pause", None, 45), 45)])
def test_an_acknowledged_apnea_stays_active_and_calls_again(command, lasts_s):
    bed = in_apnea()
    bed.obey(*command)
    bed.spend(lasts_s - 1, "still")
    assert (bed.alarms["apnea"].active, bed.alarms["apnea"].acknowledged) == (True, True)
    bed.spend(2, "still")
    assert not bed.alarms["apnea"].acknowledged


def test_an_apnea_during_a_pause_is_silenced_until_somebody_acknowledges_it():
    bed = Bed()
    bed.spend(15, "breathing")
    bed.obey("pause", None, 60, by="Kim")
    bed.spend(22, "still")
    apnea = bed.alarms["apnea"]
    assert (apnea.active, apnea.acknowledged, apnea.silenced, apnea.by) == (True, True, True, None)
    assert bed.vitals.alarms_paused_s == pytest.approx(38, abs=1)
    bed.obey("ack", by="Ali")
    apnea = bed.alarms["apnea"]
    assert (apnea.acknowledged, apnea.silenced, apnea.by) == (True, False, "Ali")
    bed.spend(121, "still")
    apnea = bed.alarms["apnea"]
    assert (apnea.acknowledged, apnea.silenced, apnea.by, bed.vitals.alarms_paused_s) == (
        False,
        False,
        None,
        0,
    )


def told(events):
    return [(event.kind, event.phase, event.by) for event in events]


@pytest.mark.parametrize(
    ("command", "kind"), [(("pause", None, 20), "alarm_pause"), (("standby",), "standby")]
)
@pytest.mark.parametrize("ending", ["resume", "new_patient", "again", "itself", "restart"])
def test_a_pause_and_standby_leave_a_start_and_one_end_however_they_end(command, kind, ending):
    bed = Bed()
    bed.obey(*command, by="Kim")
    bed.spend(10, "breathing")
    if ending == "restart":
        bed.restart()
    elif ending != "itself":
        bed.obey(*command if ending == "again" else [ending], by="Ali")
    bed.spend(40, "breathing")
    start, end, *later = (event for event in bed.events if event.kind == kind)
    by = None if ending in ("itself", "restart") else "Ali"
    assert told([start, end]) == [(kind, "start", "Kim"), (kind, "end", by)]
    assert end.id == start.id
    assert end.duration >= 20 if ending == "itself" else end.duration == pytest.approx(10)
    assert told(later) == [(kind, "start", "Ali"), (kind, "end", None)] * (ending == "again")


def test_a_new_patient_follows_the_end_of_all_the_last_ones_events_and_is_no_standby():
    bed = Bed()
    for _ in range(4):
        bed.spend(9, "breathing")
        bed.spend(6, "still")
    bed.events.clear()
    bed.obey("new_patient", by="Kim")
    bed.spend(40, "breathing")
    assert told(bed.events) == [
        ("pause", "end", None),
        ("periodic_breathing", "end", None),
        ("new_patient", "start", "Kim"),
    ]


def test_marks_at_one_instant_have_ids_of_their_own_and_touch_no_alarm():
    bed = in_apnea()
    before = dict(bed.alarms)
    for text in ("feed", "caffeine"):
        bed.obey("mark", text=text)
    first, second = bed.events[-2:]
    assert (first.kind, first.text, second.text, bed.alarms) == ("mark", "feed", "caffeine", before)
    assert first.id != second.id


def test_a_higher_priority_or_one_more_fault_undoes_an_acknowledgement():
    bed = Bed()
    heat = {"heat": Fault(0, Priority.MEDIUM, "hot")}
    bed.monitor.take(Faults(heat))
    bed.spend(21, "still")
    bed.obey("ack")
    bed.spend(18, "still")
    assert bed.alarms["no_breathing_signal"].acknowledged
    assert bed.alarms["system_fault"].acknowledged
    bed.monitor.take(Faults({**heat, "store": Fault(0, Priority.MEDIUM, "full")}))
    bed.spend(2, "still")
    assert not any(alarm.acknowledged for alarm in bed.alarms.values())


def test_a_latched_alarm_waits_for_its_acknowledgement():
    bed = in_apnea(latch=True)
    bed.spend(9, "breathing")
    bed.restart()
    bed.spend(1, "breathing")
    assert (bed.alarms["apnea"].active, bed.alarms["apnea"].latched) == (False, True)
    bed.obey("ack", "apnea")
    assert not bed.alarms["apnea"].latched
    with pytest.raises(RefusedError):
        bed.obey("ack", "apnea")


def test_standby_ends_the_alarms_and_is_ended_by_breathing():
    bed = in_apnea(latch=True)
    bed.obey("standby")
    bed.spend(60, "dead")
    bed.spend(28, "breathing")
    assert bed.vitals.state is State.STANDBY
    assert not any(alarm.active or alarm.latched for alarm in bed.alarms.values())
    bed.spend(10, "breathing")
    assert bed.vitals.state is State.BREATHING


def test_a_forgotten_standby_ends_after_four_hours():
    bed = Bed()
    bed.obey("standby")
    first = next(m for m in bed.monitor.tick(4 * 3600 + 1) if isinstance(m, Alarm) and m.active)
    assert first.t == 4 * 3600


STEPS = st.one_of(
    st.tuples(st.integers(1, 30), st.sampled_from(["breathing", "still", "dead"])),
    st.sampled_from(
        [("ack",), ("pause", None, 20), ("standby",), ("resume",), ("test",), ("new_patient",), ("restart",)]
    ),
)


@settings(max_examples=40)
@given(st.lists(STEPS, max_size=8), st.sampled_from(["still", "dead"]), st.booleans())
def test_no_history_leaves_an_infant_without_breath_and_without_alarm(steps, ending, latch):
    bed = Bed(latch=latch)
    for step in steps:
        if isinstance(step[0], int):
            bed.spend(*step)
        elif step == ("restart",):
            bed.restart()
        else:
            with suppress(RefusedError):
                bed.obey(*step)
    bed.obey("resume")
    bed.spend(25, ending)
    assert bed.alarms["apnea"].active or bed.alarms["no_breathing_signal"].active


def test_the_buzzer_sounds_for_an_alarm_until_it_is_acknowledged(monkeypatch):
    gpiozero, mock = pytest.importorskip("gpiozero"), pytest.importorskip("gpiozero.pins.mock")
    monkeypatch.setattr(gpiozero.Device, "pin_factory", mock.MockFactory())
    buzzer, bed = Buzzer(17, active_high=True), Bed()
    bed.obey("test")

    def heard(alarm):
        buzzer.on_messages([Stamper("b").stamp(alarm)])
        return [buzzer.on_step(step / 4) or gpiozero.Device.pin_factory.pin(17).state for step in range(4)]

    assert heard(bed.alarms["test"]) == [True, False, True, False]
    assert not any(heard(replace(bed.alarms["test"], acknowledged=True)))
    assert "does not work" in Buzzer(17, active_high=True).faults()["buzzer"]  # the pin is taken


@pytest.mark.parametrize(("priority", "bursts"), [("high", [5, 5]), ("medium", [3]), ("low", [1])])
def test_the_buzzer_gives_each_priority_its_bursts_from_the_moment_it_rises(priority, bursts, monkeypatch):
    gpiozero, mock = pytest.importorskip("gpiozero"), pytest.importorskip("gpiozero.pins.mock")
    monkeypatch.setattr(gpiozero.Device, "pin_factory", mock.MockFactory())
    buzzer, bed, pin = Buzzer(17, active_high=True), Bed(), gpiozero.Device.pin_factory.pin(17)
    bed.obey("test")
    buzzer.on_step(6.75)
    buzzer.on_messages([Stamper("b").stamp(replace(bed.alarms["test"], priority=Priority(priority)))])
    heard = "".join(buzzer.on_step(7 + step / 4) or ".#"[pin.state] for step in range(80))
    first, second, *_ = re.split(r"\.{10,}", heard)
    assert heard[0] == "#"
    assert first == second
    assert [len(re.findall("#+", burst)) for burst in first.split("....")] == bursts
    buzzer.stop(failed=True)
    assert pin.state, "a crash between two bursts must not silence it"

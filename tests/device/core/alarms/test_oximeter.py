"""The oximeter through the whole core. Above all, it must not hide an alarm or end one wrongly."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cotwatch.core.channels import Channels
from cotwatch.core.monitor import Monitor
from cotwatch.core.patient.occupancy import Occupancy
from cotwatch.schema.inputs import Oximetry, extremes
from cotwatch.schema.messages import Alarm, Command, Event, Rate, Reason, Vitals
from cotwatch.schema.settings import PROFILES, SensorKind, Settings
from cotwatch.storage.checkpoint import SavedState


class Bed:
    """A belt and an oximeter. The pulse that a camera would have measured is given with each second."""

    def __init__(self, profile="neonate", *, camera=False, oximeter=True):
        self.settings = Settings(profile=PROFILES[profile], oximeter=oximeter)
        self._sensors = {"belt": SensorKind.WAVEFORM} | ({"cot": SensorKind.CAMERA} if camera else {})
        self._rng = np.random.default_rng(0)
        self.messages = []
        self._start(None)

    def spend(self, seconds, *readings, camera=None, breathing=True):
        """Each reading is an SpO₂ and a pulse, and all of them come in every second."""
        rate = Rate(value=camera, quality=0.9, source="cot") if camera else Rate(reason=Reason.TOO_DARK)
        with pytest.MonkeyPatch.context() as patch:
            if "cot" in self._sensors:
                patch.setattr(Channels, "measure_pulse", lambda *_: rate)
            for _ in range(seconds):
                for tenth in range(1, 11):
                    t = self.t + tenth / 10
                    level = np.cos(2 * np.pi * t / 2) * breathing + self._rng.normal(0, 0.005)
                    self.messages += self.monitor.feed("belt", t, np.array([level]))
                    for reading in readings if tenth == 5 else ():
                        self.monitor.take(Oximetry.checked(t, *reading))
                self.t += 1
        return self

    def obey(self, *command):
        self.messages += self.monitor.obey(Command(*command))

    def restart(self):
        state = SavedState({}, 0).state(self.monitor.checkpoint(), 0, running=True)
        self._start(SavedState(state, 3).checkpoint)

    def alarm(self, name):
        """Its priority, or None while it is not active."""
        latest = [each for each in self.messages if isinstance(each, Alarm) and each.name == name][-1]
        return latest.priority if latest.active else None

    def changes(self, name):
        alarms = [each for each in self.messages if isinstance(each, Alarm) and each.name == name]
        return [(each.t, each.priority if each.active else "ended") for each in alarms if each.t]

    def events(self, kind):
        return [each for each in self.messages if isinstance(each, Event) and each.kind == kind]

    @property
    def vitals(self):
        return [each for each in self.messages if isinstance(each, Vitals)]

    def _start(self, checkpoint):
        self.monitor, self.t = Monitor(self.settings, self._sensors, checkpoint), 0


def test_a_value_counts_for_five_seconds_and_null_withdraws_it_at_once():
    bed = Bed().spend(1, (93, 141)).spend(6).spend(1, (94, 142)).spend(1, (None, 142))
    assert [each.spo2 for each in bed.vitals] == [93] * 5 + [None] * 2 + [94, None]
    assert bed.vitals[0].hr == Rate(value=141, quality=1, source="oximeter")
    assert bed.vitals[5].hr == Rate(reason=Reason.NOT_MEASURED)


def test_a_value_that_waited_for_a_stalled_loop_is_not_fresh():
    bed = Bed().spend(10)
    bed.monitor.take(Oximetry(4.0, 97, 140))
    assert bed.spend(1).vitals[-1].spo2 is None


def test_a_value_dated_ahead_counts_no_longer_than_any_other():
    bed = Bed()
    bed.monitor.take(Oximetry(1e6, 97, 140))
    assert bed.spend(31).vitals[5].spo2 is None
    assert bed.alarm("no_oximeter_signal") == "low"


def test_without_the_setting_readings_change_nothing():
    assert Bed(oximeter=False).spend(40, (60, 60)).messages == Bed(oximeter=False).spend(40).messages


@pytest.mark.parametrize(
    ("profile", "stretches", "expected"),
    [
        ("neonate", [(30, 85)], []),
        ("neonate", [(10, 84), (1, 90), (10, 84)], []),
        ("neonate", [(12, 84), (20, 86), (8, 87)], [(11, "medium"), (38, "ended")]),
        ("neonate", [(12, 80), (1, 79), (9, 84)], [(11, "medium"), (13, "high")]),
        ("neonate", [(2, 95), (1, 79), (6, 95)], [(3, "high"), (9, "ended")]),
        ("neonate", [(1, 84), (2, None)] * 5, [(13, "medium")]),
        ("neonate", [(12, 84), (60, None)], [(11, "medium")]),
        ("adult", [(12, 87), (1, 84)], [(11, "medium"), (13, "high")]),
    ],
    ids=["at the limit", "dips", "hysteresis", "worse", "urgent at once", "patchy", "lost", "adult"],
)
def test_desaturation(profile, stretches, expected):
    bed = Bed(profile)
    for seconds, spo2 in stretches:
        bed.spend(seconds, (spo2, 110))
    assert bed.changes("desaturation") == expected


def test_a_desaturation_is_one_event_from_its_first_low_value_through_a_restart():
    bed = Bed().spend(4, (95, 140)).spend(15, (83, 140))
    bed.restart()
    assert bed.spend(40).alarm("desaturation") == "medium"
    start, end = bed.spend(6, (95, 140)).events("desaturation")
    assert (start.onset, end.id, end.phase, bed.alarm("desaturation")) == (5, start.id, "end", None)


@pytest.mark.parametrize(
    "after",
    [[], [(None, None)], [(0, 0)], [(127, 511)], [(math.nan, math.inf)], [(0.97, True)], [("97", "140")]],
    ids=["silence", "nulls", "zeros", "codes", "not finite", "a fraction", "text"],
)
def test_nothing_but_a_measurement_ends_an_alarm(after):
    bed = Bed().spend(3, (70, 70)).spend(40, *after)
    assert (bed.alarm("desaturation"), bed.alarm("bradycardia")) == ("high", "high")
    assert (bed.vitals[-1].spo2, bed.alarm("no_oximeter_signal")) == (None, "low")


def test_one_good_message_and_then_silence_is_no_recovery():
    bed = Bed().spend(3, (70, 70)).spend(1, (97, 140)).spend(20)
    assert (bed.alarm("desaturation"), bed.alarm("bradycardia")) == ("high", "high")


@pytest.mark.parametrize("flood", [(97, 140), (None, None)])
@pytest.mark.parametrize(
    ("bad", "name"), [((70, 140), "desaturation"), ((97, 70), "bradycardia"), ((97, 240), "tachycardia")]
)
def test_a_flood_drowns_no_bad_value(flood, bad, name):
    assert Bed().spend(8, *[flood] * 50, bad, *[flood] * 50).alarm(name) == "high"


MAYBE = st.none() | st.floats(2, 100)


@given(st.lists(st.tuples(MAYBE, MAYBE), min_size=1))
def test_of_any_number_of_readings_four_are_kept_with_every_extreme_and_the_last(values):
    def ends(readings):
        spo2s, pulses = ([each[field] for each in readings if each[field]] or [0] for field in (1, 2))
        return min(spo2s), min(pulses), max(pulses), readings[-1]

    readings, kept = [Oximetry(t, *each) for t, each in enumerate(values)], []
    for reading in readings:
        kept = extremes([*kept, reading])
    assert len(kept) <= 4
    assert ends(kept) == ends(readings)


def test_a_frozen_bridge_is_no_signal_until_a_value_changes():
    bed = Bed().spend(331, (97, 140))
    assert (bed.vitals[299].spo2, bed.vitals[300].spo2, bed.vitals[300].hr.value) == (97, None, None)
    assert bed.alarm("no_oximeter_signal") == "low"
    assert (bed.spend(1, (97, 141)).vitals[-1].spo2, bed.alarm("no_oximeter_signal")) == (97, None)


def test_a_steady_saturation_without_a_pulse_is_not_frozen():
    assert Bed().spend(320, (100, None)).vitals[-1].spo2 == 100


def test_no_signal_is_an_alarm_from_the_start_but_not_in_standby():
    bed = Bed().spend(31)
    bed.obey("standby")
    bed.spend(40, breathing=False).obey("resume")
    assert bed.spend(31).changes("no_oximeter_signal") == [(30, "low"), (31, "ended"), (101, "low")]


def test_a_pulse_alone_is_a_signal_until_there_has_been_a_saturation():
    bed = Bed().spend(35, (None, 140)).spend(1, (97, 140)).spend(35, (None, 140))
    assert bed.changes("no_oximeter_signal") == [(65.5, "low")]


@pytest.mark.parametrize(
    ("profile", "reading", "after_s"),
    [
        ("neonate", (79, 140), 10),
        ("neonate", (97, 95), 10),
        ("neonate", (80, 140), 20),
        ("neonate", (100, 140), 20),
        ("adult", (70, 70), 20),
    ],
)
def test_an_apnea_comes_early_with_a_low_value_and_never_late(profile, reading, after_s):
    bed = Bed(profile).spend(40, (97, 110)).spend(26, reading, breathing=False)
    (pause,) = bed.events("pause")
    assert bed.changes("apnea") == [(pytest.approx(pause.onset + after_s, abs=0.3), "high")]


def test_an_early_apnea_outlasts_a_lost_probe_and_a_better_saturation():
    bed = Bed().spend(20, (97, 140)).spend(3, (75, 140), breathing=False).spend(9, breathing=False)
    assert "SpO₂" in next(m.text for m in bed.messages if isinstance(m, Alarm) and m.name == "apnea" and m.t)
    assert bed.spend(7, (97, 140), breathing=False).alarm("apnea") == "high"


@pytest.mark.parametrize(
    ("camera", "oximeter", "shown", "alarms"),
    [
        (150, 140, "cot", ()),
        (None, 140, "oximeter", ()),
        (90, 140, "cot", ("bradycardia",)),
        (140, 90, "oximeter", ("bradycardia",)),
        (95, 90, "oximeter", ("bradycardia",)),
        (210, 140, "cot", ("tachycardia",)),
        (140, 210, "oximeter", ("tachycardia",)),
        (210, 90, "oximeter", ("bradycardia", "tachycardia")),
    ],
)
def test_the_pulse_that_alarms_wins(camera, oximeter, shown, alarms):
    bed = Bed(camera=True).spend(12, (97, oximeter), camera=camera)
    assert bed.vitals[-1].hr.source == shown
    assert tuple(name for name in ("bradycardia", "tachycardia") if bed.alarm(name)) == alarms


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("lost", ["camera", "oximeter"])
@pytest.mark.parametrize(("bad", "name"), [(90, "bradycardia"), (210, "tachycardia")])
def test_a_pulse_that_never_saw_it_ends_an_alarm_only_once_that_is_acknowledged(bad, name, lost, restarts):
    def spend(seconds, pulse):
        camera, oximeter = (pulse, 140) if lost == "camera" else (140, pulse)
        return bed.spend(seconds, (97, oximeter), camera=camera)

    bed = Bed(camera=True)
    spend(5, bad)
    if restarts:
        bed.restart()
    bed.obey("pause", None, 10)
    assert spend(30, None).alarm(name)
    bed.obey("ack", name)
    assert not spend(7, None).alarm(name)


@pytest.mark.parametrize(("disagree_s", "alarm"), [(8, None), (20, "high")])
def test_a_pulse_that_saw_it_too_may_end_it_unless_it_has_long_disagreed(disagree_s, alarm):
    bed = Bed(camera=True).spend(5, (97, 90), camera=90).spend(disagree_s, (97, 140), camera=90)
    assert bed.alarm("bradycardia") == "medium"
    assert bed.spend(10, (97, 140)).alarm("bradycardia") == alarm


def test_an_old_disagreement_does_not_hold_the_next_alarm():
    bed = Bed(camera=True).spend(5, (97, 140), camera=90).spend(7, (97, 140), camera=140)
    assert bed.spend(5, (97, 90)).spend(7, (97, 140)).changes("bradycardia")[-1][1] == "ended"


def test_a_frozen_bridge_does_not_end_the_cameras_alarm_after_a_restart():
    bed = Bed(camera=True).spend(305, (97, 140)).spend(5, (97, 140), camera=90)
    bed.restart()
    assert bed.spend(20, (97, 140)).alarm("bradycardia") == "high"


PULSES = st.sampled_from([None, 70, 95, 103, 140, 210])


@given(st.lists(st.tuples(st.integers(1, 7), PULSES), max_size=6), st.sampled_from([103, 140]))
def test_an_oximeter_that_always_reads_normal_takes_no_alarm_away(stretches, normal):
    alone, both = Bed(camera=True, oximeter=False), Bed(camera=True)
    for seconds, camera in stretches:
        for bed in (alone, both):
            bed.spend(seconds, (97, normal), camera=camera)
        for name in ("bradycardia", "tachycardia"):
            assert alone.alarm(name) in (None, both.alarm(name)) or both.alarm(name) == "high"


def test_an_empty_bed_ends_the_alarms_only_once_the_probe_is_off(monkeypatch):
    monkeypatch.setattr(Occupancy, "update", lambda self, *_: setattr(self, "empty_since", 0.0))
    bed = Bed().spend(12, (84, 90))
    assert (bed.vitals[-1].state, bed.alarm("desaturation"), bed.alarm("bradycardia")) == (
        "absent",
        "medium",
        "medium",
    )
    assert (bed.spend(6).alarm("desaturation"), bed.alarm("bradycardia")) == (None, None)


def test_standby_ends_the_alarms_and_they_come_back_after_it():
    bed = Bed().spend(2, (70, 140))
    bed.obey("standby")
    assert bed.spend(10, (70, 140)).alarm("desaturation") is None
    bed.obey("resume")
    assert bed.spend(1, (70, 140)).alarm("desaturation") == "high"


def test_the_last_infants_value_is_not_the_next_ones():
    bed = Bed().spend(2, (70, 70))
    bed.obey("new_patient")
    assert (bed.spend(1).vitals[-1].spo2, bed.alarm("desaturation")) == (None, None)


def test_an_alarm_that_nothing_could_end_is_dropped_when_the_oximeter_is_turned_off():
    bed = Bed().spend(2, (70, 70))
    bed.settings = Settings()
    bed.restart()
    assert (bed.spend(1).alarm("desaturation"), bed.alarm("bradycardia")) == (None, None)
    assert [event.phase for event in bed.events("desaturation")] == ["start", "end"]

"""The order and the wording that the page and the terminal share."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from cotwatch.ui.web.updates import Route, Updates, beds_as_json
from cotwatch.ward import details
from cotwatch.ward.actions import offers, perform
from cotwatch.ward.bed import MOST_ALARMS, MOST_PER_S
from cotwatch.ward.history import MOST_ENTRIES
from cotwatch.ward.model import MOST_BEDS

LIMITS = {"apnea": {"delay": 30.0}, "bradycardia": {"limit": 100, "urgent": 80}}
CHANGED = [{"alarm": "apnea", "key": "delay", "value": 30.0, "default": 20.0}]


def lines(bench):
    return [(line.who, line.name, line.priority, line.heed) for line in bench.shown.alarms]


def question(bench, action):
    return next(each.question for each in offers(bench.ward, bench.bed, bench.now_s) if each.action == action)


def texts(bench):
    return [row.text for row in details.events(bench.bed, bench.now_s)]


def test_an_apnea_stands_above_switched_off_boxes_which_take_one_line(bench):
    for number in range(1, 9):
        bench.vitals(f"bed-{number}")
        bench.hear(f"bed-{number}/status", b"offline")
    bench.hear("a-spare/status", b"offline", retained=True)
    bench.vitals("bed-9")
    bench.alarm("apnea", "bed-9", acknowledged=True)
    bench.vitals("bed-10")
    bench.alarm("bradycardia", "bed-10", priority="medium")
    assert lines(bench) == [
        ("bed-9", "apnea", "high", "acknowledged"),
        ("8 beds", "offline", "high", "new"),
        ("bed-10", "bradycardia", "medium", "new"),
        ("a-spare", "offline", "medium", "new"),
    ]
    assert [tile.bed for tile in bench.shown.tiles][::5] == ["bed-9", "bed-5", "a-spare"]


def test_an_apnea_during_a_pause_is_silenced_and_still_to_be_acknowledged(bench):
    bench.vitals(alarms_paused_s=100)
    assert (bench.shown.is_calm, bench.shown.remarks) == (False, ("Alarms paused: b",))
    bench.alarm("apnea", acknowledged=True, silenced=True)
    (line,) = bench.shown.alarms
    assert line.note == "Silenced, not acknowledged: sounds in 1:40"
    assert (line.awaits_acknowledgement, bench.shown.sound) == (True, None)


def test_a_box_of_the_first_release_cannot_pass_off_a_pause_as_an_acknowledgement(bench):
    bench.vitals()
    bench.hear("b/alarm/apnea", {"active": True, "acknowledged": True})
    assert bench.shown.alarms[0].note == "Acknowledged or paused"


def test_an_apnea_leads_its_priority_and_one_that_has_ended_reads_as_past(bench):
    for bed in "abc":
        bench.vitals(bed, hr={"value": 70})
    bench.alarm("apnea", "a", active=False, latched=True)
    bench.alarm("bradycardia", "b")
    bench.alarm("apnea", "c")
    titles = [(line.who, line.title) for line in bench.shown.alarms]
    assert titles == [("c", "Apnea"), ("b", "Bradycardia"), ("a", "Past apnea")]
    assert [tile.readings[1].priority for tile in bench.shown.tiles] == [None, "high", None]


@pytest.mark.parametrize(("health", "due_s"), [({}, 23), ({"limits": LIMITS}, 33)])
def test_a_long_pause_sounds_even_if_the_boxs_alarm_never_arrives(bench, health, due_s):
    bench.alarm("apnea", active=False)
    bench.hear("b/health", health)
    for _ in range(2):  # an acknowledgement does not hold for the next
        bench.go_on(due_s - 1, state="paused")
        assert lines(bench) == []
        bench.go_on(1, state="paused")
        assert (bench.shown.alarms[0].title, bench.shown.sound) == ("Apnea", "high")
        assert perform(bench.ward, None, "b", "ack", alarm=bench.shown.alarms[0].name).ok
        assert bench.shown.sound is None
        bench.go_on(1)
    assert (bench.tile.had_recent_apnea, texts(bench)) == (True, [f"Apnea (high alarm), {due_s + 1} s"] * 2)


def test_an_apnea_that_only_the_ward_saw_does_not_vanish_with_the_box(bench):
    bench.alarm("apnea", active=False)
    bench.go_on(25, state="paused")
    assert "Active now, and ended by this: APNEA" in question(bench, "standby")
    bench.now_s += 10
    assert lines(bench) == [("b", "unreported_apnea", "high", "last_known"), ("b", "silent", "high", "new")]
    assert "Active when it was last heard: APNEA" in question(bench, "retire")
    bench.go_on(1)
    assert lines(bench) == []


def test_an_apnea_that_the_box_reports_is_not_raised_twice(bench):
    bench.alarm("apnea")
    bench.go_on(60, state="paused")
    assert lines(bench) == [("b", "apnea", "high", "new")]
    bench.alarm("apnea", active=False)
    assert lines(bench) == []


@pytest.mark.parametrize(("boot", "queue"), [("the run before", 0), ("1", 3)])
def test_vitals_without_their_alarms_do_not_pass_for_a_quiet_bed(bench, boot, queue):
    bench.alarm("apnea", active=False, boot=boot)
    bench.hear("b/health", {"boot": "1", "queue": queue})
    bench.go_on(31)
    assert (lines(bench), bench.tile.last_apnea) == ([("b", "alarms_missing", "medium", "new")], "")
    bench.alarm("apnea", active=False)
    bench.hear("b/health", {"boot": "1", "queue": 0})
    bench.go_on(1)
    assert bench.shown.is_calm


def test_a_new_alarm_ends_the_acknowledgement_of_its_beds_silence(bench):
    bench.vitals()
    bench.now_s = 10
    perform(bench.ward, None, "b", "ack", alarm="silent")
    bench.alarm("apnea")
    assert bench.shown.sound == "high"


@pytest.mark.parametrize("lapse", ["standby", "no_breathing_signal", "broker"])
def test_time_in_which_no_apnea_could_be_heard_is_not_claimed_as_free_of_them(bench, lapse):
    bench.go_on(10)
    bench.alarm("no_breathing_signal", active=lapse == "no_breathing_signal")
    bench.go_on(1, state="standby" if lapse == "standby" else "breathing")
    bench.ward.set_broker_problem("gone" if lapse == "broker" else None)
    bench.ward.set_broker_problem(None)
    bench.alarm("no_breathing_signal", active=False)
    bench.go_on(4)
    assert bench.tile.last_apnea == "No apnea alarm in 3 s"


def test_a_busy_night_does_not_crowd_an_apnea_out_of_the_events(bench):
    bench.alarm("apnea")
    for number in range(MOST_ENTRIES):
        bench.event("intervention", id=str(number))
    assert "Apnea (high alarm), no end yet" in texts(bench)


def test_each_question_names_the_alarms_that_its_action_would_take_away(bench):
    def warned():
        return [each.action for each in offers(bench.ward, bench.bed, 0) if "APNEA" in "".join(each.question)]

    bench.vitals()
    assert warned() == []
    bench.alarm("apnea")
    assert warned() == ["standby", "new_patient"]
    bench.hear("b/status", b"offline")
    assert warned() == ["retire"]


def test_a_box_that_plays_a_file_does_not_pass_for_an_infant(bench):
    bench.hear("b/health", {"sensors": {"s": {"kind": "lepton", "input": "file", "frames_per_s": 9}}})
    assert bench.tile.cautions == ("A sensor plays a file, not this bed",)


def test_a_pause_does_not_silence_the_loss_of_its_box(bench):
    bench.vitals(alarms_paused_s=100)
    bench.now_s = 4.5
    assert (bench.shown.sound, bench.tile.hush, bench.tile.readings[0].value) == ("high", "", "--")


def test_an_apnea_outlasts_the_loss_of_its_box_or_of_the_broker_as_last_known(bench):
    bench.alarm("apnea", retained=True)
    bench.alarm("sensor_fault", category="technical", retained=True)
    bench.hear("b/status", b"offline", retained=True)
    assert lines(bench) == [("b", "apnea", "high", "last_known"), ("b", "offline", "high", "new")]
    bench.vitals()
    bench.ward.set_broker_problem("gone")
    assert lines(bench) == [("b", "apnea", "high", "last_known"), ("ward", "broker", "high", "new")]
    assert (bench.tile.state_title, bench.tile.readings[0].value) == ("Not known", "--")


def test_an_acknowledged_silence_sounds_again_after_two_minutes_and_so_does_the_next(bench):
    def acknowledge():
        return perform(bench.ward, None, "b", "ack", alarm="silent").ok

    bench.vitals()
    assert not acknowledge()
    bench.now_s = 10
    assert (acknowledge(), bench.shown.sound) == (True, None)
    bench.now_s = 131
    assert (bench.shown.sound, acknowledge()) == ("high", True)
    bench.vitals()
    bench.now_s += 5
    assert bench.shown.sound == "high"


def test_an_apnea_is_remembered_and_a_gap_in_the_hearing_is_owned(bench):
    bench.alarm("apnea", active=False)
    bench.go_on(30)
    assert (bench.shown.headline, bench.tile.last_apnea) == ("No alarm", "No apnea alarm in 29 s")
    bench.alarm("apnea", onset=10)
    bench.go_on(10)
    bench.alarm("apnea", active=False)
    bench.go_on(5)
    assert (bench.shown.remarks, bench.tile.last_apnea) == (
        ("Apnea in the last 5 min: b",),
        "Last apnea 5 s ago",
    )
    assert texts(bench) == ["Apnea (high alarm), 30 s"]
    bench.event("pause", phase="end", onset=10, duration=28.0, type="central", outcome="recovered")
    assert texts(bench) == ["Apnea (high alarm), 28 s, central, recovered"]
    bench.now_s += 600
    bench.vitals()
    assert (bench.shown.is_calm, bench.tile.last_apnea) == (True, "Last known apnea 10 min ago")


def test_a_backlog_is_history_at_its_own_time_and_counts_once(bench):
    bench.now_s = 1000
    bench.vitals()
    bench.alarm("apnea", onset=975)
    for _ in range(2):
        bench.alarm("apnea", t=120, onset=100, replayed=True)
        bench.alarm("apnea", t=125, active=False, replayed=True)
    assert texts(bench) == ["Apnea (high alarm), no end yet", "Apnea (high alarm), 25 s"]
    assert lines(bench) == [("b", "apnea", "high", "new")]


def test_a_new_patient_leaves_nothing_of_the_last_even_if_it_comes_late(bench):
    bench.alarm("apnea", patient=1)
    bench.go_on(20, patient=1)
    bench.alarm("apnea", active=False, patient=1)
    bench.event("new_patient", patient=2, by="Ana")
    bench.event("mark", text="old", patient=1, replayed=True)
    assert texts(bench) == ["New patient by Ana"]
    assert not any(bench.bed.history.recent["rr"].ranges(bench.now_s, 60))
    assert (bench.tile.last_apnea, bench.tile.had_recent_apnea) == ("No apnea alarm in 0 s", False)


@pytest.mark.parametrize(
    ("health", "said", "unsaid"),
    [
        ({"limits": LIMITS, "changed_limits": CHANGED}, "Apnea: after 30 s (default 20)", "Bradycardia"),
        ({"limits": LIMITS, "changed_limits": [], "profile": "adult"}, "default for the adult", "Apnea"),
        ({"limits": LIMITS}, "Bradycardia: under 100 /min, high under 80", "All limits"),
    ],
)
def test_the_question_before_a_new_patient_names_the_limits_that_stay(bench, health, said, unsaid):
    bench.vitals()
    bench.hear("b/health", health)
    question = "\n".join(offers(bench.ward, bench.bed, 0)[-1].question)
    assert said in question
    assert unsaid not in question
    assert bench.tile.cautions == ("Limits changed",) * bool(health.get("changed_limits"))


def test_a_retired_bed_returns_when_it_speaks_and_an_old_note_does_not_retire_it_again(bench):
    bench.hear("b/health", {"boot": "1", "seq": 5}, retained=True)
    bench.hear("b/status", b"offline", retained=True)
    note = {"id": "1", "after": bench.bed.retained_digest()}
    bench.hear("b/retired", note, retained=True)
    assert (bench.shown.alarms, bench.shown.tiles) == ((), ())
    bench.vitals()
    bench.hear("b/status", b"offline")
    bench.hear("b/retired", note, retained=True)
    assert bench.shown.sound == "high"


def test_a_bed_that_spoke_while_no_screen_ran_is_not_retired(bench):
    bench.hear("b/health", {"boot": "1", "seq": 5}, retained=True)
    note = {"id": "1", "after": bench.bed.retained_digest()}
    bench.ward.beds.clear()
    bench.hear("b/health", {"boot": "1", "seq": 90}, retained=True)
    bench.hear("b/status", b"offline", retained=True)
    bench.hear("b/retired", note, retained=True)
    assert bench.tile.state == "offline"


def test_a_bed_that_speaks_cannot_be_retired(bench):
    bench.vitals()
    assert "cannot be retired" in perform(bench.ward, None, "b", "retire").text
    bench.hear("b/retired", {"id": "1", "after": bench.bed.retained_digest()})
    assert bench.tile.is_live


@pytest.mark.parametrize(
    "fields", [{"rr": 7}, {"rr": {"value": -1e300}}, {"rr": {"value": float("nan")}}, {"more": "x" * 16_000}]
)
def test_nonsense_is_silence(bench, fields):
    bench.go_on(6, **fields)
    assert (bench.tile.state, bench.bed.discarded) == ("silent", 6)


def test_an_alarm_survives_details_that_cannot_be_read(bench):
    bench.vitals()
    bench.alarm("apnea", priority="crisis", category=7, text=None, onset="soon", acknowledged=[], time="then")
    assert lines(bench) == [("b", "apnea", "high", "new")]


def test_floods_meet_their_limits_and_keep_no_alarm_out(bench):
    for number in range(1000):
        bench.vitals()
        bench.event("mark", id=str(number), text="x")
        bench.alarm(f"made_up_{number}", active=False)
    bench.alarm("apnea")
    assert (len(bench.bed.alarms), len(texts(bench))) == (MOST_ALARMS, MOST_ENTRIES)
    assert bench.bed.discarded == (1000 - MOST_PER_S) + (1001 - MOST_ALARMS)
    for number in range(MOST_BEDS):
        bench.vitals(str(number))
    assert len(bench.shown.tiles) == MOST_BEDS
    assert [line.name for line in bench.shown.alarms] == ["apnea", "beds_not_shown"]


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(st.characters(), max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=4,
)
WELL_FORMED = {
    "vitals": {"state": "breathing", "rr": {"value": 1}, "hr": {"value": 1}, "spo2": 9, "alarms_paused_s": 1},
    "alarm/apnea": {"active": True, "priority": "low", "text": "", "onset": 0, "by": "", "latched": False},
    "event": {"kind": "pause", "phase": "end", "id": "", "onset": 0, "duration": 20, "outcome": ""},
    "wave": {"breathing": {"t": [0], "values": [0]}, "pulse": {"t": [0], "values": [0]}},
    "health": {"limits": LIMITS, "changed_limits": CHANGED, "load": 0, "temperature": 0, "queue": 0},
}


def test_no_value_in_any_field_stops_the_page(bench):
    @settings(max_examples=25)
    @given(ANYTHING, st.booleans())
    @example(1e308, True)
    @example(10**30, False)
    @example("\ud800", False)
    @example("0001-01-01T00:00:00+23:00", True)
    def check(value, replayed):
        bench.ward.beds.clear()
        updates = Updates(bench.ward)
        for leaf, fields in WELL_FORMED.items():
            payload = fields | {"t": 0, "time": None, "boot": "1", "patient": 1, "replayed": replayed}
            for key in payload:
                bench.now_s += 0.2
                bench.hear(f"b/{leaf}", payload | {key: value})
                assert b'"tile/b"' in updates.since("", Route("b", "15 min"))
        assert b'"boxes"' in updates.since("", Route(boxes=True))
        assert beds_as_json(bench.ward).startswith('[{"bed": "b"')

    check()

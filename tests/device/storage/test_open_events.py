"""Events that are open at a restart, or when another infant comes."""

from dataclasses import replace

import pytest

from cotwatch.core.monitor import Monitor
from cotwatch.outputs.mqtt.wire import encode
from cotwatch.outputs.stamper import Stamper
from cotwatch.review.loading import open_night
from cotwatch.schema.messages import Checkpoint, Command, Event
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch.storage.checkpoint import SavedState
from support import breaths

BELT = {"belt": SensorKind.WAVEFORM}


def events(messages, kind):
    return [each for each in messages if isinstance(each, Event) and each.kind == kind]


def restarted(monitor, sensors, away_s):
    state = SavedState({}, 0).state(monitor.checkpoint(), 0, running=True)
    return Monitor(Settings(), sensors, SavedState(state, away_s).checkpoint)


def night_of(tmp_path, *runs):
    stampers = [Stamper("b") for _ in runs]
    lines = [encode(s.stamp(m)).json_line() for s, run in zip(stampers, runs, strict=True) for m in run]
    (tmp_path / "night.jsonl").write_text("\n".join(lines))
    return open_night(tmp_path / "night.jsonl")


@pytest.fixture
def in_periodic_breathing():
    monitor = Monitor(Settings(), BELT)
    t, values = breaths(68, (0, 14), (27, 6), (42, 6), (57, 9))
    frames = zip(t.tolist(), values[:, None], strict=True)
    return monitor, [message for frame in frames for message in monitor.feed("belt", *frame)]


def test_periodic_breathing_ends_after_a_restart_and_is_counted_once(in_periodic_breathing, tmp_path):
    monitor, before = in_periodic_breathing
    after = restarted(monitor, BELT, away_s=100).tick(5)
    start, end = events(before + after, "periodic_breathing")
    assert (end.phase, end.id, end.duration) == ("end", start.id, pytest.approx(57 - 21, abs=1))
    assert end.onset == pytest.approx(start.onset - 168, abs=0.1)
    (episode,) = night_of(tmp_path, before, after).events_of("periodic_breathing")
    assert (episode.span, episode.finished) == (pytest.approx((21, 57), abs=1), False)


def test_the_last_infants_event_is_not_in_the_next_ones_night(in_periodic_breathing, tmp_path):
    monitor, _ = in_periodic_breathing
    (end,) = events(monitor.obey(Command("new_patient")), "periodic_breathing")
    after = monitor.tick(100)
    assert not events(after, "periodic_breathing")
    after.append(replace(end, t=100))  # release 0.1.0 stored it with the next infant
    assert night_of(tmp_path, after).events == []


def test_a_bradycardia_goes_on_as_one_event_through_restarts():
    camera = {"camera": SensorKind.CAMERA}
    monitor = Monitor(Settings(), camera, Checkpoint(t=9, excursions=(("bradycardia", 4, 72, True),)))
    said = monitor.tick(3)
    for _ in range(2):
        monitor = restarted(monitor, camera, away_s=2)
        said += monitor.tick(3)
    start, end = events(said + monitor.obey(Command("standby")), "bradycardia")
    assert (end.phase, end.id, end.duration) == ("end", start.id, 18)


@pytest.mark.parametrize("kind", ["motion", "limb_motion", "sucking", "intervention", "absence"])
def test_any_other_event_ends_where_it_was_last_seen(kind):
    monitor = Monitor(Settings(), BELT, Checkpoint(t=20, events=((kind, "its-id", 12, 19.5),)))
    (end,) = events(monitor.tick(15), kind)
    assert (end.phase, end.id, end.onset, end.duration) == ("end", "its-id", -8, 7.5)
    assert monitor.checkpoint().events == ()


def test_a_new_event_may_have_the_id_of_one_from_before_the_restart(tmp_path):
    start = Event(t=0, kind="absence", phase="start", id="absence-0", onset=0)
    end = replace(start, phase="end", onset=-12, duration=10)
    runs = [[*news, *Monitor(Settings(), {}).tick(10)] for news in ([start], [end, start])]
    assert [each.span for each in night_of(tmp_path, *runs).events] == [(0, 10), (10, 20)]

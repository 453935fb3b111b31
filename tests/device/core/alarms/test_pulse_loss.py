import pytest

from cotwatch.core.alarms.board import AlarmBoard
from cotwatch.core.alarms.rates import RateLimits
from cotwatch.core.alarms.table import TABLE, Facts
from cotwatch.schema.settings import Settings


def alarms(readings, falling=(), pause=()):
    """One reading for each second. `falling` and `pause` hold the seconds in which each is so."""
    settings, limits, changes, read_at = Settings(), RateLimits(), [], 0
    board = AlarmBoard(settings)
    for t, per_min in enumerate(readings):
        read_at = t if per_min else read_at
        limits.update(t, {"hr": per_min, "rr": None, "count": None}, settings.profile)
        limits.pulse_loss.update(
            t, per_min, falling=t in falling, pause_onset=pause[0] if t in pause else None
        )
        changes += board.update(
            Facts(t=t, excursions=limits.by_name, pulseless_since=read_at, pulse_loss=limits.pulse_loss.loss)
        )
    return changes[len(TABLE) :]


def states(changes):
    return [(a.t, a.name, a.priority if a.active else "ended") for a in changes]


def test_a_pulse_that_is_merely_lost_is_a_low_alarm():
    assert states(alarms([150] * 3 + [None] * 70)) == [(62, "no_pulse_signal", "low")]


@pytest.mark.parametrize("falling", [[2], [4]], ids=["by its last number", "after its last number"])
def test_a_falling_pulse_that_is_lost_is_a_medium_alarm_until_it_is_read_again(falling):
    changes = alarms([150, 140, 125] + [None] * 70 + [140], falling)
    assert states(changes) == [(7, "no_pulse_signal", "medium"), (73, "no_pulse_signal", "ended")]
    assert (changes[0].onset, "was falling" in changes[0].text) == (2, True)


def test_a_fall_long_after_the_last_reading_does_not_count():
    assert not alarms([150] + [None] * 50, falling=[40])


def test_a_fall_that_has_ended_is_forgotten():
    assert not alarms([150, 125, 150] + [None] * 20, falling=[1])


def test_a_pulse_lost_during_a_pause_is_a_medium_alarm_that_outlasts_the_pause():
    changes = alarms([150] * 5 + [None] * 20, pause=range(2, 12))
    assert states(changes) == [(9, "no_pulse_signal", "medium")]
    assert "during a pause" in changes[0].text


@pytest.mark.parametrize("pause", [range(6, 20), range(2, 7)], ids=["lost before it", "it ends first"])
def test_a_pause_at_another_time_does_not_count(pause):
    assert not alarms([150] * 5 + [None] * 20, pause=pause)


def test_a_pulse_that_was_never_read_is_not_lost():
    assert not alarms([None] * 20, falling=range(20), pause=range(20))


def test_bradycardia_tells_of_its_own_loss():
    assert {name for _, name, _ in states(alarms([95] * 3 + [None] * 20, falling=range(3)))} == {
        "bradycardia"
    }

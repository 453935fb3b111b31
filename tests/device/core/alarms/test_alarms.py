import math

import pytest

from cotwatch.core.alarms.board import AlarmBoard
from cotwatch.core.alarms.table import TABLE, Facts
from cotwatch.core.alarms.unseen_timer import UnseenTimer
from cotwatch.schema.settings import Settings


def changes(moving=lambda t: False, pause_onset=None, apnea_delay_s=20):
    """Each alarm's changes in 150 s with no breath seen."""
    board, silence = AlarmBoard(Settings(apnea_delay_s=apnea_delay_s)), UnseenTimer()
    unseen = [silence.update(t, -math.inf, pause_onset, moving=moving(t)) for t in range(150)]
    facts = [Facts(t=t, pause_onset=pause_onset, unseen=unseen[t]) for t in range(150)]
    alarms = [alarm for fact in facts for alarm in board.update(fact)]
    return [(a.t, a.name, a.active, a.priority) for a in alarms[len(TABLE) :]]


def test_every_alarm_is_reported_inactive_at_the_start():
    alarms = AlarmBoard(Settings()).update(Facts(t=0))
    assert [(alarm.name, alarm.active) for alarm in alarms] == [(row.name, False) for row in TABLE]


@pytest.mark.parametrize(
    ("moving", "due_s"),
    [(lambda t: False, 20), (lambda t: 10 < t <= 15, 35), (lambda t: t % 2, 80), (lambda t: True, 120)],
    ids=["still", "a stretch after moving", "still in all", "always moving"],
)
def test_no_breathing_signal_waits_longer_for_a_moving_infant_and_then_rises(moving, due_s):
    assert changes(moving) == [
        (due_s, "no_breathing_signal", True, "medium"),
        (due_s + 20, "no_breathing_signal", True, "high"),
    ]


def test_a_movement_does_not_clear_it():
    assert all(active for _, _, active, _ in changes(lambda t: t > 25))


def test_it_does_not_flash_up_just_before_an_apnea_alarm():
    assert changes(pause_onset=1) == [(21, "apnea", True, "high")]


def test_it_fills_a_long_apnea_delay_and_then_yields():
    assert [change[:3] for change in changes(pause_onset=0, apnea_delay_s=30)] == [
        (20, "no_breathing_signal", True),
        (30, "apnea", True),
        (30, "no_breathing_signal", False),
    ]

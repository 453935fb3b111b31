import pytest

from cotwatch.core.alarms.board import AlarmBoard
from cotwatch.core.alarms.excursion import Excursion
from cotwatch.core.alarms.table import TABLE, Facts
from cotwatch.schema.settings import PROFILES, Settings


def changes(readings, pause_onset=None, profile="neonate"):
    """One reading for each second."""
    settings = Settings(profile=PROFILES[profile])
    board, alarms = AlarmBoard(settings), []
    excursions = {
        "bradycardia": Excursion("hr", -1, critical=True),
        "tachycardia": Excursion("hr", 1),
    }
    for t, per_min in enumerate(readings):
        for name, excursion in excursions.items():
            excursion.update(t, per_min, settings.profile.limits[name])
        alarms += board.update(Facts(t=t, excursions=excursions, pause_onset=pause_onset))
    return [(a.t, a.name, a.priority if a.active else "ended") for a in alarms[len(TABLE) :]]


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        ([95, 95, 120, 95, 95, 120], []),
        ([95, None, 95], [(2, "medium")]),
        ([95, *[None] * 6, 95], []),
        ([95] * 3 + [103] * 9 + [106] * 6, [(2, "medium"), (17, "ended")]),
        ([95] * 3 + [75] * 3 + [95] * 5, [(2, "medium"), (3, "high")]),
        ([150, 75, 75], [(1, "high")]),
        ([95] * 3 + [None] * 100, [(2, "medium"), (7, "high")]),
        ([95] * 3 + [None] * 6 + [95] * 3, [(2, "medium"), (7, "high")]),
    ],
    ids=["blips", "a gap", "a long gap", "hysteresis", "urgent", "urgent at once", "lost", "lost and back"],
)
def test_bradycardia(readings, expected):
    assert [(t, state) for t, _, state in changes(readings)] == expected


def test_tachycardia_rises_and_outlasts_a_lost_signal():
    assert changes([210] * 3 + [None] * 20 + [235] * 3) == [
        (2, "tachycardia", "medium"),
        (25, "tachycardia", "high"),
    ]


def test_an_early_apnea_alarm_lasts_as_long_as_the_pause():
    apnea = [change for change in changes([90] * 11 + [150] * 8, pause_onset=0) if change[1] == "apnea"]
    assert apnea == [(10, "apnea", "high")]


def test_an_adults_apnea_takes_its_full_time():
    assert (20, "apnea", "high") in changes([45] * 22, pause_onset=0, profile="adult")

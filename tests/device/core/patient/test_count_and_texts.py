"""Bradypnea by count, and alarm texts that cannot go stale."""

import re

import pytest

from cotwatch.core.alarms.rates import RateLimits
from cotwatch.core.alarms.table import TABLE, Facts, Unseen
from cotwatch.core.breathing.evidence import Evidence, Finding, Key, Signal
from cotwatch.core.breathing.strokes import Stroke
from cotwatch.core.patient.breath_count import BreathCount
from cotwatch.schema.settings import Settings
from support import breaths, run_waveform


def counts(blind, until):
    """By the second, of 30 breaths a minute."""
    counter, found = BreathCount(), {}
    for t in range(5, until):
        strokes = tuple(Stroke(at, at + 0.5, at + 1, 1, False) for at in range(t))
        finding = Finding.BLIND if t in blind else Finding.BREATH
        found[t] = counter.update(t, [Evidence(Key("x", 1), Signal.EFFORT, finding, strokes=strokes)])
    return {t: count for t, count in found.items() if count is not None}


@pytest.mark.parametrize(("blind", "first_at"), [((), 64), (range(20, 40), 84), (range(20, 60), 119)])
def test_blind_seconds_are_no_part_of_the_watched_minute_and_30_s_of_them_start_it_afresh(blind, first_at):
    found = counts(blind, 130)
    assert min(found) == first_at
    assert set(found.values()) == {30}


def test_lying_still_after_a_movement_is_watched_time():
    counter, still = BreathCount(), Evidence(Key("x", 1), Signal.EFFORT, Finding.BLIND, still_since=0)
    assert [counter.update(t, [still]) for t in range(60)] == [None] * 59 + [0]


def test_two_breaths_every_19_s_are_a_bradypnea_until_the_count_recovers():
    pairs = [(start_s, 2) for start_s in range(46, 120, 19)]
    result = run_waveform(*breaths(160, (0, 20), *pairs, (122, 40)))
    raised, ended = result.alarms("bradypnea")
    assert (raised.active, raised.priority, raised.text) == (
        True,
        "medium",
        "Fewer than 12 breaths in a minute",
    )
    assert 75 < raised.t < 90
    assert 130 < ended.t < 145
    assert not result.alarms("apnea")


def test_periodic_breathing_with_enough_breaths_is_no_bradypnea():
    result = run_waveform(*breaths(120, (0, 20), *((start_s, 4) for start_s in range(38, 120, 14))))
    assert len(result.pauses()) > 5
    assert not result.alarms("bradypnea")


def texts(t, **readings):
    """Of all alarms that are due when nothing has been well since 0 s."""
    settings, limits = Settings(), RateLimits()
    for second in range(t):
        limits.update(second, {"rr": None, "hr": None, "count": None} | readings, settings.profile)
    facts = Facts(
        t=t,
        pause_onset=0,
        unseen=Unseen(0, t, t),
        silent_sensors={"eye": 0},
        excursions=limits.by_name,
        pulseless_since=0,
        empty_since=0,
    )
    return {row.name: cause.text for row in TABLE if (cause := row.cause(facts, settings))}


@pytest.mark.parametrize(
    ("name", "early", "late"),
    [
        ("bradycardia", {"hr": 93}, {"hr": 61}),
        ("tachycardia", {"hr": 207}, {"hr": 236}),
        ("bradypnea", {"rr": 19}, {"rr": 16}),
        ("bradypnea", {"count": 11}, {"count": 7}),
        ("tachypnea", {"rr": 104}, {"rr": 117}),
    ],
)
def test_an_alarms_text_holds_neither_a_reading_nor_the_time_gone_by(name, early, late):
    assert texts(71, **early) == texts(333, **late)
    assert {name, "apnea", "no_breathing_signal", "no_pulse_signal", "absent"} <= texts(71, **early).keys()


def test_the_text_of_an_early_apnea_claims_no_length_of_time():
    assert not re.search(r"\d", texts(12, hr=70)["apnea"])

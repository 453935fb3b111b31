"""Restless, slow and sick breathing, as contact sensors recorded it. tools/evaluate has all the records."""

import pytest

from cotwatch.schema.settings import SensorKind
from evaluation import real, waveforms


@pytest.mark.parametrize("belt", ["ribcage", "abdomen"])
def test_a_restless_infants_breathing_is_no_pause_and_its_pauses_are_found(data, belt):
    trial = waveforms.belt_trial(data / "infant-belts" / f"{belt}.csv")
    assert trial.paused_share <= 0.08
    assert trial.apneas == 0
    assert trial.pauses_found == [True, True]


def test_every_sleep_apnea_alarms_and_few_shorter_pauses_do(data):
    trial = waveforms.sleep_trial(data / "adult-breathing" / "sleep-apnea.csv")
    assert trial.apneas_found == [True] * 23
    assert sum(length_s < 18 for length_s in trial.alarmed_pauses_s) <= len(trial.alarmed_pauses_s) / 10


def test_intensive_care_patients_get_a_rate_soon_and_no_apnea(data):
    trials = [waveforms.patient_trial(path) for path in sorted(data.glob("adult-breathing/bidmc??.csv"))[::7]]
    assert [trial.apneas for trial in trials] == [0] * 4
    assert max(trial.first_rate_s for trial in trials) <= 30


def test_slow_airflow_has_a_rate_by_45_s(data):
    result = real.replay(data / "adult-breathing" / "slow-airflow.csv", SensorKind.WAVEFORM, "adult")
    assert result.rates(end_s=45)[0] == pytest.approx(6, abs=1.5)

import pytest

from cotwatch.settings import SensorKind
from evaluation import real
from evaluation.runs import RateScore
from support import cotwatch, json_lines


def rates(*arguments):
    """Each second's rate, for the seconds that have one."""
    done = cotwatch("replay", "--json", *arguments)
    assert (done.returncode, done.stderr) == (0, "")
    vitals = [payload for topic, payload in json_lines(done.stdout) if topic.endswith("/vitals")]
    return {payload["t"]: payload["rr"]["value"] for payload in vitals if payload["rr"]["value"] is not None}


def test_a_sleeping_infant_on_video(data):
    measured = rates("--camera", data / "infant-video/baby.mp4")
    assert min(measured) <= 8
    assert all(28 <= rate <= 36 for rate in measured.values())


def test_an_adult_on_thermal_video(data):
    measured = rates("--lepton", data / "thermal-breathing/adult-face.mp4", "--profile", "adult")
    assert len(measured) >= 10
    assert all(11.9 <= rate <= 15.9 for rate in measured.values())


@pytest.mark.parametrize(("kind", "every"), [(SensorKind.WAVEFORM, 1), (SensorKind.LEPTON, 3)])
def test_preterm_breathing(data, kind, every):
    files = real.preterm_files(data)[::every]
    scores, pauses = zip(
        *(real.preterm_trial(path, kind, seed) for seed, path in enumerate(files)), strict=True
    )
    score = sum(scores, RateScore())
    assert score.mae <= 3
    assert score.coverage >= 0.85
    assert sum(pauses) == 0


@pytest.mark.parametrize(
    ("option", "name"),
    [
        ("--grideye", "grideye/empty-room-1.npz"),
        ("--grideye", "grideye/empty-room-2.npz"),
        ("--grideye", "grideye/walking-as-saved.csv"),
        ("--lepton", "lepton/room.npz"),
        ("--lepton", "lepton/room-shutter.npz"),
    ],
)
def test_a_room_without_a_patient_gets_no_rate(data, option, name):
    assert rates(option, data / name) == {}


def test_a_swaying_head_does_not_draw_the_map_off_the_chest(data):
    result = real.replay(data / "adult-faces/subject12.mp4", SensorKind.CAMERA, "adult")
    assert len(result.rates()) > len(result.vitals) / 2
    assert not result.pauses()

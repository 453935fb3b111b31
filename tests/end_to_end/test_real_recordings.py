import pytest

from cotwatch.schema.settings import SensorKind
from cotwatch.study.scores import RateScore
from evaluation import pulse, real
from evaluation.runs import run, score_rate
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
    score = RateScore()
    for seed, path in enumerate(files):
        frames, truth = real.preterm_scene(path, kind, seed)
        score += score_rate(result := run(kind, frames), truth)
        assert not result.pauses()
    assert score.mae <= 3
    assert score.coverage >= 0.85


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


@pytest.mark.parametrize(("name", "within_5"), [("adult faces", 0.9), ("macaques", 0.88)])
def test_the_pulse_of_real_skin(data, name, within_5):
    score = sum(map(pulse.real_trial, data.glob(pulse.REAL_SETS[name])), RateScore())
    assert score.within(5) >= within_5
    assert score.coverage >= 0.5


@pytest.mark.parametrize("name", ["macaque2.csv", "macaque9ir.csv"])
def test_skin_with_hardly_any_pulse_gets_no_wrong_number(data, name):
    score = pulse.real_trial(data / "fast-pulse" / name)
    assert sum(abs(score.errors) > 10) <= 0.02 * score.seconds

import re

import numpy as np
import pytest

from cotwatch.config.loading import check_config
from cotwatch.control.preview import Preview, dump_previews, load_previews
from cotwatch.core.monitor import Monitor
from cotwatch.doctor.advice import advice
from cotwatch.doctor.sensors import sensors
from cotwatch.schema.inputs import Reading
from cotwatch.schema.messages import Reason
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch_drivers.sim import Infant, Lamp, Script, camera_frames, lepton_frames

INFANT = Infant(Script(duration_s=25), 3)
RNG = np.random.default_rng(0)
HOOD = [(t, RNG.normal(30, 0.06, (60, 80))) for t in np.arange(0, 12, 0.114).tolist()]


@pytest.mark.parametrize(
    ("kind", "frames", "expected"),
    [
        ("lepton", lepton_frames(INFANT, airflow_k=0.4), ""),
        ("lepton", lepton_frames(INFANT, airflow_k=0), "no airflow in view"),
        ("lepton", HOOD, "the picture is flat"),
        ("camera", camera_frames(INFANT, lamp=Lamp(colour=(0.01, 0.01, 0.01))), "too dark"),
    ],
)
def test_the_advice_fits_the_view(kind, frames, expected):
    monitor = Monitor(Settings(), {"eye": SensorKind(kind)})
    for t, pixels in frames:
        monitor.feed("eye", t, pixels)
    preview = Preview("eye", kind, "device", t, 1, {}, None).showing(
        Reading("eye", t, pixels), monitor.snapshot("eye")
    )
    (sent,) = load_previews(dump_previews([preview]))
    assert "".join(advice(sent)).partition(":")[0] == expected


@pytest.mark.parametrize(
    ("rr", "hr"),
    [(Reason.LOW_FRAME_RATE, None), (None, Reason.NO_FRAMES), (None, Reason.TOO_DARK), (None, Reason.MOTION)],
)
def test_a_view_that_lacks_a_rate_is_not_called_well_aimed(rr, hr):
    preview = Preview("eye", "camera", "device", 9, 9, {}, None, pixels=np.tile(np.arange(80.0), (60, 1)))
    assert not advice(preview._replace(rr={"reason": None}, hr={"reason": None}))
    assert advice(preview._replace(rr={"reason": rr}, hr={"reason": hr}))


def test_a_stream_that_once_fell_behind_is_noted(tmp_path):
    config = check_config('bed = "b"\n[sensors.eye]\nkind = "camera"\nurl = "rtsp://127.0.0.1/a"', tmp_path)
    pixels = np.tile(np.arange(80.0), (60, 1))
    seen = [
        Preview("eye", "camera", "device", t, 15 * t, {"late": 60}, None, pixels=pixels) for t in range(7)
    ]
    assert [each.check for each in sensors(config.sensors, {"eye": seen}) if each.remedy] == ["eye delay"]


@pytest.mark.parametrize(
    ("per_s", "noise_k", "errors_per_s", "fault"),
    [
        (9, 0.06, 0, None),
        (4, 0.06, 0, "should be 8.7"),
        (9, 0.06, 2, "12 crc"),
        (9, 0.5, 0, "0.50 K"),
        (9, 0, 0, "never changes"),
    ],
)
def test_a_slow_garbled_noisy_or_frozen_sensor_is_a_fault(tmp_path, per_s, noise_k, errors_per_s, fault):
    faults = faults_of(tmp_path, per_s, {"crc": errors_per_s}, noise_k)
    assert [fault in each.found and bool(each.remedy) for each in faults] == [True] * bool(fault)


@pytest.mark.parametrize(
    ("case", "overloaded"),
    [
        ({"errors_per_s": {"dropped": 5}}, True),
        ({"errors_per_s": {}, "source": "virtual"}, True),
        ({"errors_per_s": {"resync": 1}, "is_busy": True}, True),
        ({"errors_per_s": {}, "problem": "its reader hung; check the cable", "is_busy": True}, True),
        ({"errors_per_s": {}, "problem": "its reader hung; check the cable"}, False),
        ({"errors_per_s": {"crc": 5, "dropped": 1}}, False),
        ({"errors_per_s": {}}, False),
    ],
)
def test_frames_that_the_box_had_no_time_for_are_not_blamed_on_a_cable(tmp_path, case, overloaded):
    (fault,) = faults_of(tmp_path, 4, **case)
    assert ("overloaded" in fault.found) == overloaded
    assert bool(re.search("cable|wire", fault.remedy)) != overloaded


def faults_of(tmp_path, per_s, errors_per_s, noise_k=0.06, source="device", problem=None, **options):
    table = f'kind = "lepton"\nvirtual = {str(source == "virtual").lower()}'
    config = check_config(f'bed = "b"\n[sensors.eye]\n{table}', tmp_path / "c.toml")
    scene = np.tile(np.linspace(28, 36, 80), (60, 1))
    previews = [
        Preview(
            "eye",
            "lepton",
            source,
            t,
            per_s * t,
            {kind: count * t for kind, count in errors_per_s.items()},
            problem,
            pixels=RNG.normal(scene, noise_k),
        )
        for t in range(7)
    ]
    return [each for each in sensors(config.sensors, {"eye": previews}, **options) if each.verdict == "fault"]

import dataclasses
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import cotwatch
from cotwatch_drivers.sim import Infant, Script, Span, camera_frames
from support import breaths, json_lines, save_csv, save_npz, save_video
from support import cotwatch as command

MANUAL = (Path(__file__).parents[3] / "docs/python.md").read_text()
EXAMPLES = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
APNEA = 65, (0, 20), (55, 10)


@pytest.fixture
def belt(tmp_path):
    return save_csv(tmp_path / "belt.csv", *breaths(*APNEA))


def python(code, folder=None):
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def active(messages):
    return [each for each in messages if isinstance(each, cotwatch.Alarm) and each.active]


def test_the_manual_goes_from_a_video_to_a_table_and_a_plot_in_ten_lines(tmp_path):
    pytest.importorskip("pandas")
    pytest.importorskip("matplotlib")
    infant = Infant(Script(duration_s=45, pauses=[Span(20, 25)]), 1)
    save_video(tmp_path / "cot.mp4", [pixels for _, pixels in camera_frames(infant)])
    output = python(EXAMPLES[0], tmp_path)
    assert "paused" in output
    assert "No breathing for 20 s" in output
    assert (tmp_path / "cot.png").read_bytes().startswith(b"\x89PNG")
    assert len(EXAMPLES[0].splitlines()) <= 10


def test_the_manual_feeds_its_own_frames():
    t, text = python(EXAMPLES[1]).split(" ", 1)
    assert float(t) == pytest.approx(40, abs=2)
    assert text.startswith("No breathing for 20 s")


def test_the_manual_names_everything_public():
    for name in cotwatch.__all__:
        assert getattr(cotwatch, name).__name__ == name
        assert f"`{name}" in MANUAL


def test_importing_is_light():
    loaded = python("import sys, cotwatch; print(*sys.modules)").split()
    assert "cotwatch" in loaded
    assert not {"numpy", "av", "pydantic", "paho", "rich"} & set(loaded)


def test_the_command_and_the_package_give_one_version():
    assert command("--version").stdout == f"cotwatch {cotwatch.__version__}\n"


def test_replay_says_what_the_command_says(belt):
    run = cotwatch.replay(breathing=str(belt))
    printed = json_lines(command("replay", "--json", "--breathing", belt).stdout)
    vitals = [payload for topic, payload in printed if topic.endswith("/vitals")]
    assert [(v.t, v.rr.value, v.state) for v in run.vitals] == [
        (v["t"], v["rr"]["value"], v["state"]) for v in vitals
    ]
    assert [(event.kind, event.phase) for event in run.events] == [("pause", "start"), ("pause", "end")]
    assert [alarm.name for alarm in active(run.alarms)] == ["apnea"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        run.vitals[0].t = 0


def test_columns_have_nan_for_no_number(belt):
    columns = cotwatch.replay(breathing=belt).columns()
    paused = columns["state"] == "paused"
    assert paused.sum() > 15
    assert np.isnan(columns["rr"][paused]).all()
    assert set(columns["rr_reason"][paused]) == {"paused"}
    assert np.nanmedian(columns["rr"]) == pytest.approx(40, abs=1)
    assert all(f"`{name}`" in MANUAL for name in columns)


def test_load_gives_back_a_recording_and_json_lines(tmp_path, belt):
    run = cotwatch.replay(breathing=belt, record=tmp_path / "night.mcap")
    (tmp_path / "night.jsonl").write_text(command("replay", "--json", "--breathing", belt).stdout)
    for name in ("night.mcap", "night.jsonl"):
        assert cotwatch.load(tmp_path / name) == run
    assert cotwatch.replay(tmp_path / "night.mcap").vitals == run.vitals


def test_an_error_carries_the_commands_message(tmp_path):
    (path := tmp_path / "belt.csv").write_text("t,value\n0,1\n1,x\n")
    with pytest.raises(cotwatch.InputError, match=r"belt\.csv") as raised:
        cotwatch.replay(breathing=path)
    assert str(raised.value) in command("replay", "--breathing", path).stderr


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: cotwatch.replay(camera="cot.mp4", profile="baby"), "'baby' is not known; use neonate"),
        (lambda: cotwatch.replay(camera="cot.mp4", fps=0), "fps: 0 is not a finite number above 0"),
        (lambda: cotwatch.replay(camera="cot.mp4", mqtt="ward"), "is not HOST:PORT"),
        (lambda: cotwatch.load("nowhere.mcap"), "nowhere.mcap: no such file"),
        (lambda: cotwatch.Monitor({0: "camera"}), "give each name its kind"),
        (lambda: cotwatch.Monitor({"cot": "webcam"}), "'webcam' is not known"),
        (lambda: cotwatch.Monitor({"cot": "camera"}).feed("bed", 0, 1), "'bed' is not known; use cot"),
        (lambda: cotwatch.Monitor({"cot": "grideye"}).feed("cot", 0, np.ones(5)), "cot: a frame"),
        (lambda: cotwatch.Monitor({"cot": "breathing"}).feed("cot", np.nan, 1), "not a number of seconds"),
    ],
)
def test_a_wrong_argument_is_named(call, cause):
    with pytest.raises(cotwatch.InputError, match=cause):
        call()


@pytest.mark.parametrize("origin_s", [0, 1_800_000_000.25])
def test_the_monitor_speaks_on_the_callers_clock(origin_s):
    monitor = cotwatch.Monitor({"belt": "breathing"})
    samples = zip(*breaths(*APNEA), strict=True)
    [alarm] = active(each for t, value in samples for each in monitor.feed("belt", origin_s + t, value))
    assert (alarm.name, alarm.t - origin_s) == ("apnea", pytest.approx(50, abs=1))
    assert alarm.onset - origin_s == pytest.approx(30, abs=1)


def test_ticks_raise_an_alarm_while_no_frames_come():
    monitor = cotwatch.Monitor({"cot": "camera"})
    assert "sensor_fault" in [alarm.name for t in range(15) for alarm in active(monitor.tick(t))]


def test_time_may_not_go_back():
    monitor = cotwatch.Monitor({"belt": "breathing"})
    monitor.feed("belt", 5, 0.0)
    with pytest.raises(cotwatch.InputError, match="time goes back by 1 s"):
        monitor.feed("belt", 4, 0.0)


def test_a_clock_that_stops_is_an_error_and_no_silence():
    monitor = cotwatch.Monitor({"belt": "breathing"})
    with pytest.raises(cotwatch.InputError, match="time stands still at 19"):
        [monitor.feed("belt", min(t, 19), value) for t, value in zip(*breaths(*APNEA), strict=True)]


def test_a_file_whose_clock_stops_says_so(tmp_path, caplog):
    t, values = breaths(*APNEA)
    cotwatch.replay(breathing=save_csv(tmp_path / "belt.csv", np.minimum(t, 19), values))
    assert "time stands still for 1149 of 1625 frames" in caplog.text
    with pytest.raises(cotwatch.InputError, match="all its frames have the same time"):
        cotwatch.replay(grideye=save_npz(tmp_path / "a.npz", [(0, np.full((8, 8), 30.0))] * 5))


def test_threads_share_a_monitor_without_losing_a_second():
    monitor = cotwatch.Monitor({"cot": "camera"})
    monitor.tick(0)
    with ThreadPoolExecutor(4) as pool:
        said = [each for messages in pool.map(monitor.tick, [3000] * 4) for each in messages]
    assert [each.t for each in said if isinstance(each, cotwatch.Vitals)] == list(range(1, 3001))


def test_load_takes_numpy_numbers(tmp_path):
    state = shutil.copytree(Path(__file__).parents[2] / "releases/0.1.0/state", tmp_path / "state")
    assert cotwatch.load(state, patient=np.int64(1), hours=np.float32(1)) == cotwatch.load(state, patient=1)

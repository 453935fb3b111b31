from dataclasses import replace

import numpy as np
import pytest

from cotwatch.core.monitor import Monitor
from cotwatch.outputs import clips as module
from cotwatch.outputs.clips import Clips
from cotwatch.outputs.recorder import RecorderQueue, RecorderQueues
from cotwatch.outputs.stamper import Stamper
from cotwatch.recording.reader import RecordingReader
from cotwatch.schema.inputs import Faults, Reading, Setup
from cotwatch.schema.messages import Command, Fault, Priority
from cotwatch.schema.settings import SensorKind, Settings

SETUP = Setup("b", Settings(), {"eye": SensorKind.LEPTON})
STAMPER = Stamper("b")


@pytest.fixture(autouse=True)
def time_to_finish(monkeypatch):
    monkeypatch.setattr(module, "STOP_S", 30)


def alarm(name, *, active=True, test=False):
    quiet = Monitor(Settings(), {}).tick(0)[0]
    return STAMPER.stamp(replace(quiet, name=name, active=active, test=test))


def watch(folder, seconds, news, most_bytes=10**7, side=8):
    """A frame a second. `news` has what else happens in some of them."""
    queues, rng = RecorderQueues(SETUP), np.random.default_rng(0)
    clips = Clips(folder, queues, most_bytes)
    for t in range(seconds):
        queues.on_input(t, Reading("eye", t, rng.integers(0, 256, (side, side), np.uint8)))
        if isinstance(item := news.get(t), Command | Faults):
            queues.on_input(t, item)
        elif item:
            queues.on_messages([item])
    clips.stop(failed=False)
    return clips


def spans_s(folder):
    spans = {}
    for path in sorted(folder.glob("*.mcap")):
        reader = RecordingReader(path)
        times_s = [item.t + reader.setup.start_s for item, _ in reader.inputs() if isinstance(item, Reading)]
        spans[path.stem] = times_s[0], times_s[-1]
    return spans


def test_each_alarm_keeps_its_minute_and_a_second_alarm_makes_it_longer(tmp_path):
    ended, test = alarm("apnea", active=False), alarm("test", test=True)
    news = {50: alarm("apnea"), 55: ended, 120: test, 200: alarm("apnea"), 210: alarm("bradycardia")}
    watch(tmp_path, 300, news)
    assert spans_s(tmp_path) == {"000001-apnea": (10, 70), "000002-apnea": (160, 230)}


def test_a_clip_starts_with_a_fault_that_began_before_it(tmp_path):
    faults = Faults({"heat": Fault(5.0, Priority.MEDIUM, "The box is overheating")})
    watch(tmp_path, 130, {5: faults, 100: alarm("apnea")})
    (first, _), *_ = RecordingReader(tmp_path / "000001-apnea.mcap").inputs()
    assert list(first.by_name) == ["heat"]


def test_a_clip_never_shows_two_patients(tmp_path):
    new = Command("new_patient")
    watch(tmp_path, 100, {30: new, 50: alarm("apnea"), 60: new})
    assert spans_s(tmp_path) == {"000001-apnea": (31, 60)}


def test_the_oldest_clips_make_room_and_other_files_stay(tmp_path):
    (tmp_path / "mine.mcap.txt").write_text("a note")
    news = {t: alarm("apnea", active=t % 100 == 50) for t in range(50, 700, 50)}
    watch(tmp_path, 700, news, most_bytes=10**7, side=220)
    assert list(spans_s(tmp_path)) == ["000006-apnea", "000007-apnea"]
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 10**7
    assert (tmp_path / "mine.mcap.txt").exists()


def test_a_folder_that_cannot_be_written_is_a_problem(tmp_path):
    (tmp_path / "clips").touch()
    assert "cannot be written" in watch(tmp_path / "clips", 5, {2: alarm("apnea")}).faults()["clips"]


def test_a_recorder_that_falls_behind_ends_with_no_hole():
    queue, pixels = RecorderQueue(), np.zeros(10**6, np.uint8)
    for t in range(100):
        queue.put(t, Reading("eye", t, pixels))
    times_s = [t for t, _ in iter(queue.get, None)]
    assert 0 < len(times_s) < 100
    assert times_s == list(range(len(times_s)))

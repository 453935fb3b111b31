"""A pause stays open when the box goes blind, but that time is not watched."""

import re
from contextlib import closing

import numpy as np
import pytest

from cotwatch.core.monitor import Monitor
from cotwatch.outputs.mqtt.wire import encode
from cotwatch.outputs.stamper import Stamper
from cotwatch.review.loading import open_stay
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch.storage.database import FILE_NAME, Chunk, Database, Retention
from cotwatch_drivers.sim import Infant, Script, Span
from cotwatch_drivers.sim.lamp import Lamp
from cotwatch_drivers.sim.sensors import camera_frames
from support import breaths, call


def belt(*dead):
    """A pause from 30 s to 150 s."""
    t, values = breaths(180.1, (0, 20), (150, 20))
    frames = zip(t.tolist(), values[:, None], strict=True)
    return SensorKind.WAVEFORM, [each for each in frames if not any(span.holds(each[0]) for span in dead)]


def lines_of(**sensors):
    monitor, stamper = Monitor(Settings(), {name: kind for name, (kind, _) in sensors.items()}), Stamper("b")
    frames = [(name, t, pixels) for name, (_, stream) in sensors.items() for t, pixels in stream]
    messages = [each for frame in sorted(frames, key=lambda f: f[1]) for each in monitor.feed(*frame)]
    return [encode(stamper.stamp(each)).json_line() for each in messages]


def reported(source):
    """The seconds not watched: in all, and as the one apnea's entry gives them."""
    call("report", source, "-o", source.parent / "night.html")
    text = " ".join((source.parent / "night.html").read_text().split())
    assert text.count("Apnea of ") == 1
    length = r"(?:(\d+) min )?(\d+) s"
    found = (
        re.search(each, text) for each in (f"was not watched for {length}", f"{length} of it was not seen")
    )
    return [60 * int(each[1] or 0) + int(each[2]) if each else 0 for each in found]


@pytest.fixture
def unwatched_s(tmp_path):
    def report(**sensors):
        (tmp_path / "night.jsonl").write_text("\n".join(lines_of(**sensors)))
        return reported(tmp_path / "night.jsonl")

    return report


@pytest.mark.parametrize(("dead", "blind_s"), [(Span(40, 110), 110), (Span(60, 30), 30), (Span(0, 0), 0)])
def test_a_dead_sensors_time_is_not_watched(unwatched_s, dead, blind_s):
    whole_s, of_apnea_s = unwatched_s(belt=belt(dead))
    assert of_apnea_s == pytest.approx(blind_s, abs=1)
    assert 0 <= whole_s - of_apnea_s <= 6  # the breathing takes a moment to be found


def test_a_pause_is_watched_while_one_sensor_sees_it(unwatched_s):
    whole_s, of_apnea_s = unwatched_s(belt=belt(), spare=belt(Span(15, np.inf)))
    assert (whole_s <= 6, of_apnea_s) == (True, 0)
    assert unwatched_s(belt=belt(Span(100, 50)), spare=belt(Span(15, np.inf)))[1] == pytest.approx(50, abs=5)


def test_summaries_tell_the_same(unwatched_s, tmp_path):
    lines, state = lines_of(belt=belt(Span(40, 110))), tmp_path / "state"
    state.mkdir()
    with closing(Database(state / FILE_NAME)) as database:
        database.save({}, {}, [Chunk(1, 3600, lines[:-1]), Chunk(1, 3600, lines[-1:])])
        while database.prune(Retention(1, 10**7, 10**9)):
            pass
    with open_stay(state, summaries=True) as stay:
        assert stay.summarised_s > 170
    assert reported(state) == unwatched_s(belt=belt(Span(40, 110)))
    assert reported(state)[1] > 100


@pytest.mark.parametrize(
    ("dark", "has_belt", "blind_s"),
    [(Span(25, 15), False, 15), (Span(25, 99), True, 0), (Span(9, 31), True, 0)],
)
def test_the_dark_hides_a_pause_unless_a_sensor_sees_in_it(unwatched_s, dark, has_belt, blind_s):
    infant = Infant(Script(duration_s=52, pauses=[Span(18, 27)]), 1)
    sensors = {"camera": (SensorKind.CAMERA, camera_frames(infant, lamp=Lamp(off=[dark])))}
    if has_belt:
        times_s = np.arange(0, 52, 0.04)
        noise = np.random.default_rng(0).normal(0, 0.005, (len(times_s), 1))
        frames = [(t, infant.chest_height(t) + each) for t, each in zip(times_s.tolist(), noise, strict=True)]
        sensors["belt"] = SensorKind.WAVEFORM, frames
    assert unwatched_s(**sensors)[1] == pytest.approx(blind_s, abs=1)

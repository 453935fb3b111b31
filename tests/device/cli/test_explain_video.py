"""`explain -o`, judged by the decoded pixels of its video."""

import json
from dataclasses import replace

import av
import numpy as np
import pytest

from cotwatch.errors import InputError
from cotwatch.outputs.clips import Clips
from cotwatch.outputs.recorder import RecorderQueues
from cotwatch.outputs.stamper import Stamper
from cotwatch.runtime.bus import Bus
from cotwatch.runtime.loop import Loop, paced
from cotwatch.runtime.replay import Replay, ReplayFiles
from cotwatch.schema.inputs import Reading, Setup
from cotwatch.schema.settings import SensorKind, Settings, View
from cotwatch.schema.snapshot import Mark
from cotwatch.ui.colours import MARKS
from cotwatch.ui.video import words
from cotwatch.ui.video.frame import Painter
from cotwatch.ui.video.moments import Moments, recorded_alarms
from cotwatch_drivers.sim import Infant, Room, Script, Span, Sway, lepton_frames
from support import breaths, call, save_csv, save_npz, save_video

PICTURES, WAVES, WORDS = np.s_[:540, :812], np.s_[555:690, :812], np.s_[:690, 824:]
ALARM_RED = (190, 20, 20)


@pytest.fixture(autouse=True)
def few_frames(monkeypatch):
    for module in ("moments", "film"):
        monkeypatch.setattr(f"cotwatch.ui.video.{module}.FRAMES_PER_S", 1)


def decoded(path):
    with av.open(path) as video:
        return {round(frame.time): frame.to_ndarray(format="rgb24") for frame in video.decode(video=0)}


def where(pixels, colour):
    """Rows and columns."""
    return np.nonzero(np.abs(pixels - np.array(colour)).max(axis=2) < 45)


def shows(pixels, colour):
    return len(where(pixels, colour)[0]) > 200


def test_the_breath_and_a_refused_rhythm_are_drawn_where_they_are_and_then_the_alarm(tmp_path):
    infant = Infant(Script(duration_s=52, pauses=[Span(29, 23)]), 3)
    film = lepton_frames(infant, room=Room(adult=Sway(20, 1.0, 0.1)))
    call("explain", "--lepton", save_npz(tmp_path / "a.npz", film), "-o", tmp_path / "a.mp4")
    frames, green, yellow = decoded(tmp_path / "a.mp4"), MARKS[Mark.CHEST][1], MARKS[Mark.OTHER][1]
    assert list(frames) == list(range(52))
    assert not any(shows(frames[1][part], green) for part in (PICTURES, WAVES))
    assert all(shows(frames[28][part], green) for part in (PICTURES, WAVES))
    breath, adult = (where(frames[28][PICTURES], colour) for colour in (green, yellow))
    assert np.median(adult[1]) < np.median(breath[1]) - 100  # the adult is at the left edge
    assert [shows(frames[t][WORDS], ALARM_RED) for t in (28, 45, 51)] == [False, False, True]


def test_a_plain_video_keeps_its_colours_and_is_never_replaced(tmp_path, capsys):
    pictures = np.random.default_rng(0).integers(0, 9, (30, 48, 64, 3), np.uint8) + np.uint8([40, 90, 200])
    source = save_video(tmp_path / "cot.mp4", pictures)
    call("explain", "--camera", source, "-o", tmp_path / "a.mp4", "--json")
    assert all(map(json.loads, capsys.readouterr().out.splitlines()))
    assert decoded(tmp_path / "a.mp4")[1][250, 400] == pytest.approx([44, 94, 204], abs=12)
    before = source.read_bytes()
    for output, cause in ((source, "also an input"), (tmp_path / "a.gif", r"must end in \.mp4")):
        with pytest.raises(InputError, match=cause):
            call("explain", "--camera", source, "-o", output)
    assert source.read_bytes() == before


def test_at_gives_the_minute_around_it_and_a_time_past_the_end_leaves_no_file(tmp_path, capsys):
    belt = "--breathing", save_csv(tmp_path / "belt.csv", *breaths(66, (0, 44)))
    call("explain", *belt, "--at", 45, "-o", tmp_path / "a.mp4")
    assert "0:00:05 to 0:01:05" in capsys.readouterr().out
    assert len(decoded(tmp_path / "a.mp4")) == 60
    with pytest.raises(InputError, match="outside the recording"):
        call("explain", *belt, "--at", 200, "-o", tmp_path / "b.mp4")
    assert {path.name for path in tmp_path.iterdir()} == {"belt.csv", "a.mp4"}


def test_an_alarms_clip_also_tells_what_the_box_said_at_the_time(tmp_path, monkeypatch):
    monkeypatch.setattr("cotwatch.outputs.clips.STOP_S", 30)
    setup = Setup("b", Settings(), {"belt": SensorKind.WAVEFORM})
    queues, (times_s, values) = RecorderQueues(setup), breaths(110, (0, 40), (90, 14))
    clips = Clips(tmp_path, queues, 10**7)
    readings = (Reading("belt", t, value) for t, value in zip(times_s.tolist(), values[:, None], strict=True))
    list(Loop(setup, Bus(Stamper("b"), queues, clips)).run(paced(readings, None)))
    clips.stop(failed=False)
    (clip,) = tmp_path.glob("*-apnea.mcap")
    replay = Replay(ReplayFiles(clip, {}))
    moments = Moments(replay, recorded_alarms(clip)).between(replay.feed(), 0, 60)
    said = {each.t: " ".join(line.text for line in words.lines(each)) for each in moments}
    assert "as recorded at the time: none" in said[38]
    assert all(text in said[43] for text in ("paused", "apnea (high)", "as recorded at the time: apnea"))


@pytest.mark.parametrize(
    ("kind", "pixels"),
    [
        (SensorKind.GRIDEYE, np.where(np.eye(8), np.nan, np.arange(8.0))),
        (SensorKind.GRIDEYE, np.full((8, 8), np.nan)),
        (SensorKind.LEPTON, np.full((63, 80), 30_000, np.uint16)),
        (SensorKind.LEPTON, np.full((60, 80, 3), 200, np.uint8)),
        (SensorKind.CAMERA, np.full((400, 30), 200, np.uint8)),
    ],
)
def test_any_sensors_picture_is_drawn_and_goes_dim_when_its_frames_stop(tmp_path, kind, pixels):
    replay = Replay(ReplayFiles(None, {SensorKind.WAVEFORM: [save_csv(tmp_path / "a.csv", *breaths(1))]}))
    settings = replace(Settings(), views={"a": View(region=(0, 0, 0.9, 1), exclude=((0, 0.9, 0.1, 1),))})
    replay.setup = Setup("Zoë\n7", settings, {"a": kind, "never": SensorKind.CAMERA})
    feed, painter = paced([Reading("a", 0, pixels), Reading("a", 4.5, pixels)], None), Painter()
    images = [np.array(painter.paint(each))[PICTURES] for each in Moments(replay, None).between(feed, 0, 4)]
    fresh, stale = (image[150, 206].astype(int).sum() for image in (images[0], images[3]))
    assert stale <= fresh / 3
    assert fresh > 60

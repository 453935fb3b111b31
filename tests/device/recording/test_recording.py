import itertools
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader

from cotwatch.errors import InputError
from cotwatch.recording import writer as writing
from cotwatch.recording.entries import encode_input
from cotwatch.recording.reader import RecordingReader
from cotwatch.recording.writer import RecordingWriter
from cotwatch.schema.inputs import Faults, Parts, Reading, Retune, Setup, Tick
from cotwatch.schema.messages import Command
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch_drivers.sim import Infant, Script, Span, camera_frames, grideye_frames, lepton_frames
from support import breaths, call, json_lines, save_csv, save_npz, sent_in, timeless

VERSION_1 = Path(__file__).with_name("version-1.mcap")
SETUP = Setup("b", Settings(), {"eye": SensorKind.LEPTON})
PICTURES = np.random.default_rng(0).integers(0, 2**16, (30, 6, 8), np.uint16)


def add_pictures(writer, pictures=PICTURES):
    for number, pixels in enumerate(pictures):
        writer.add(encode_input(number / 9, Reading("eye", number / 9, pixels)))


def test_a_frames_metadata_is_kept(tmp_path):
    metadata = [(False, None), (True, None), (True, "I"), (True, "P"), (True, "B")]
    writer = RecordingWriter(tmp_path / "a.mcap", SETUP)
    for t, each in enumerate(metadata):
        writer.add(encode_input(t, Reading("eye", t, PICTURES[0], *each)))
    writer.close()
    assert [
        (item.steady, item.picture_type) for item, _ in RecordingReader(tmp_path / "a.mcap").inputs()
    ] == metadata


def pictures_in(path):
    return [item.pixels for item, _ in RecordingReader(path).inputs()]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A recording with a chunk for each picture."""
    path = tmp_path_factory.mktemp("whole") / "a.mcap"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writing, "CHUNK_BYTES", 1)
        writer = RecordingWriter(path, SETUP)
    add_pictures(writer)
    writer.close()
    return path


def test_a_replay_of_a_recording_says_what_its_first_run_said(tmp_path, capsys):
    infant = Infant(Script(duration_s=20, pauses=[Span(11, 5)]), 130)
    films = {"lepton": lepton_frames, "grideye": grideye_frames, "camera": camera_frames}
    files = [f"--{kind}={save_npz(tmp_path / f'{kind}.npz', film(infant))}" for kind, film in films.items()]
    call("replay", "--json", *files, "--record", tmp_path / "a.mcap")
    first = timeless(json_lines(capsys.readouterr().out))
    call("replay", "--json", tmp_path / "a.mcap")
    assert timeless(json_lines(capsys.readouterr().out)) == first
    assert timeless(sent_in(tmp_path / "a.mcap")) == first
    assert any(payload.get("kind") == "pause" for _, payload in first)


def test_a_replay_computes_afresh_with_other_limits(tmp_path, capsys):
    belt = save_csv(tmp_path / "belt.csv", *breaths(45, (0, 20)))
    call("replay", "--breathing", belt, "--record", tmp_path / "a.mcap")
    assert "ALARM apnea" not in capsys.readouterr().out
    (tmp_path / "c.toml").write_text('bed = "b"\nalarms.apnea.delay = 10\n')
    call("replay", tmp_path / "a.mcap", "--config", tmp_path / "c.toml")
    assert "ALARM apnea" in capsys.readouterr().out
    with pytest.raises(InputError, match="never replaces"):
        call("replay", tmp_path / "a.mcap", "--record", tmp_path / "a.mcap")


@pytest.mark.parametrize(
    "pictures", [PICTURES, PICTURES.astype(">u2"), np.where(PICTURES % 9, PICTURES / 7, np.nan)]
)
def test_frames_are_kept_without_loss_in_a_file_that_the_mcap_library_reads(tmp_path, pictures):
    writer = RecordingWriter(tmp_path / "a.mcap", SETUP)
    add_pictures(writer, pictures)
    writer.close()
    assert np.array_equal(pictures_in(tmp_path / "a.mcap"), pictures, equal_nan=True)
    with (tmp_path / "a.mcap").open("rb") as file:
        topics = [channel.topic for _, channel, _ in make_reader(file, validate_crcs=True).iter_messages()]
    assert topics == ["input/frame/eye"] * len(pictures)


def test_a_power_cut_takes_only_the_last_seconds(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(time, "monotonic", itertools.count(step=1 / 9).__next__)
    writer = RecordingWriter(tmp_path / "a.mcap", SETUP)
    add_pictures(writer, np.tile(PICTURES, (3, 1, 1)))
    assert len(pictures_in(tmp_path / "a.mcap")) >= 90 - 2 * 9
    assert "is cut short" in caplog.text
    writer.close()


@given(share=st.floats(0.3, 0.7), zeros=st.sampled_from([0, 4096]))
def test_a_file_cut_anywhere_gives_the_frames_before_the_cut(tmp_path_factory, whole, share, zeros):
    path = tmp_path_factory.mktemp("cut") / "a.mcap"
    path.write_bytes(whole.read_bytes()[: int(share * whole.stat().st_size)] + bytes(zeros))
    pictures = pictures_in(path)
    assert len(pictures) > 5
    assert np.array_equal(pictures, PICTURES[: len(pictures)])


@given(place=st.floats(0, 0.999), byte=st.integers(0, 255))
def test_a_damaged_file_is_refused_or_gives_only_true_frames(tmp_path_factory, whole, place, byte):
    path, data = tmp_path_factory.mktemp("damaged") / "a.mcap", bytearray(whole.read_bytes())
    data[int(place * len(data))] = byte
    path.write_bytes(data)
    try:
        pictures = pictures_in(path)
    except InputError:
        return
    assert all((pixels == PICTURES).all(axis=(1, 2)).any() for pixels in pictures)


def test_a_later_version_is_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "VERSION", 3)
    RecordingWriter(tmp_path / "a.mcap", SETUP).close()
    with pytest.raises(InputError, match=r"version 3.*upgrade"):
        RecordingReader(tmp_path / "a.mcap")


def test_version_1_still_opens_whole(tmp_path, capsys):
    """The file must never be made again: it stands for what users have stored."""
    reader = RecordingReader(VERSION_1)
    kinds = {type(item) for item, _ in reader.inputs()}
    assert kinds == {Reading, Tick, Parts, Faults, Retune, Command}
    assert (reader.setup.bed, reader.setup.settings.latch) == ("bed-1", True)
    call("replay", "--json", VERSION_1)
    alarms = [
        p for topic, p in json_lines(capsys.readouterr().out) if topic.endswith("apnea") and p["active"]
    ]
    assert alarms[0]["t"] == pytest.approx(15 + 12, abs=0.5)
    assert [alarm["acknowledged"] for alarm in alarms] == [False, True]
    call("report", VERSION_1, "-o", tmp_path / "a.html")
    assert "1 apnea detected" in (tmp_path / "a.html").read_text()

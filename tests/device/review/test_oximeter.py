"""The oximeter and the staff's notes in a report, an export and a score."""

import csv
import json

import edfio
import pytest

import cotwatch
from cotwatch.outputs.recorder import Recorder
from cotwatch.outputs.stamper import Stamper
from cotwatch.recording.entries import Entry
from cotwatch.recording.writer import RecordingWriter
from cotwatch.runtime.bus import Bus
from cotwatch.runtime.loop import Loop, paced
from cotwatch.schema.inputs import Oximetry, Reading, Setup
from cotwatch.schema.messages import Command
from cotwatch.schema.settings import SensorKind, Settings
from support import breaths, call, json_lines, sent_in, timeless

SETUP = Setup("b", Settings(oximeter=True), {"belt": SensorKind.WAVEFORM}, patient=7)
MARK = "=1+1 <script>\x1b[2J"
COMMANDS = {
    5: Command("mark", text=MARK, by="<b>Kim"),
    12: Command("pause", seconds=6, by="Ali"),
    85: Command("new_patient"),
}


def inputs():
    """A pause of 15 s from 30 s, with a saturation of 75 from 38 to 52 s. The probe is off from 70 s."""
    times_s, values = breaths(90, (0, 20), (45, 30))
    for number, (t, value) in enumerate(zip(times_s.tolist(), values[:, None], strict=True)):
        yield Reading("belt", t, value)
        second, frame = divmod(number, 25)
        if frame == 12 and second < 70:
            yield Oximetry(t, 75.0 if 38 <= second < 52 else 96.0, 140.0 + second % 3)
        if frame == 12 and second in COMMANDS:
            yield COMMANDS[second]


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    writer = RecordingWriter(path := tmp_path_factory.mktemp("night") / "night.mcap", SETUP)
    bus = Bus(Stamper("b", sends_waves=False, patient=7), Recorder(writer.add))
    list(Loop(SETUP, bus, keeps_waves=True).run(paced(inputs(), None)))
    writer.close()
    return path


def test_a_replay_says_the_same(night, capsys):
    call("replay", night, "--json")
    assert timeless(json_lines(capsys.readouterr().out)) == timeless(sent_in(night))
    assert {payload["patient"] for _, payload in sent_in(night)} == {7, 8}


def test_a_replays_summary_has_the_saturation_and_the_mark_as_text(night, capsys):
    call("replay", night)
    told = capsys.readouterr().out
    assert "median 96.0% (75.0 to 96.0)" in told
    assert r"mark by <b>Kim: =1+1 <script>\x1b[2J" in told


def test_the_csv_has_it_in_a_last_column(night, tmp_path):
    call("export", night, "-o", tmp_path / "night.csv")
    rows = list(csv.DictReader((tmp_path / "night.csv").read_text("utf-8-sig").splitlines()))
    assert list(rows[0])[-3:] == ["events", "alarms", "spo2"]
    assert [rows[second]["spo2"] for second in (10, 40, 80)] == ["96", "75", ""]
    assert (rows[14]["events"], rows[14]["alarms"]) == ("Alarm pause by Ali", "")
    assert [row["t"] for row in rows if "Mark" in row["events"]] == ["6"]
    assert cotwatch.load(night).columns()["spo2"][40] == 75


def test_the_edf_keeps_the_oximeters_signals_apart_from_the_contactless_ones(night, tmp_path):
    call("export", night, "-o", tmp_path / "night.edf")
    edf = edfio.read_edf(tmp_path / "night.edf")
    assert edf.get_signal("SpO2").data[[10, 40, 80]] == pytest.approx([96, 75, -1], abs=0.01)
    assert edf.get_signal("Oximeter pulse").data[10] == pytest.approx(141, abs=0.01)
    assert edf.get_signal("Pulse rate").data.max() == pytest.approx(-1)
    assert {"Desaturation", "New patient"} <= {note.text for note in edf.annotations}


def test_the_report_has_the_lowest_saturation_and_the_notes_as_text(night, tmp_path):
    call("report", night, "-o", tmp_path / "night.html")
    page = (tmp_path / "night.html").read_text()
    for text in (
        "1 apnea detected",
        "lowest SpO₂ 75%",
        "&lt;script&gt;",
        "&lt;b&gt;Kim",
        "more than one patient",
    ):
        assert text in page
    assert "<script>" not in page


def test_the_oximeters_pulse_earns_no_score(night, tmp_path, capsys):
    (tmp_path / "monitor.csv").write_text("t,hr\n" + "".join(f"{t},141\n" for t in range(90)))
    call("evaluate", night, tmp_path / "monitor.csv", "--json")
    assert json.loads(capsys.readouterr().out)["hr"]["coverage"] == 0


@pytest.mark.parametrize("data", [b'{"t": NaN, "spo2": 97, "pr": 140}', b'{"t": 1}', b"97"])
def test_a_damaged_reading_is_named(data, tmp_path):
    writer = RecordingWriter(tmp_path / "night.mcap", SETUP)
    writer.add(Entry("input/oximeter", 0, data))
    writer.close()
    with pytest.raises(cotwatch.InputError, match="damaged"):
        cotwatch.replay(tmp_path / "night.mcap")

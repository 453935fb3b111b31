"""What a release stored still opens whole: its history, its outbox, its open apnea and its recordings."""

import json
import re
import shutil
import struct

import pytest

from releases.samples import each, entries, history, messages, on, query, table
from rig import until
from support import call, json_lines

FRAME_TIME_BYTES = 8
NOTES = ("events", "alarms")


def opened(sample, tmp_path):
    """The arguments that open what an export was made from, and the messages that lie there."""
    release = sample.parents[1]
    if patient := re.fullmatch(r"patient-(\d+)", sample.stem):
        state = shutil.copytree(release / "state", tmp_path / "state")
        return [state, "--patient", patient[1]], history(release / "state", int(patient[1]))
    source = release / "recordings" / sample.stem
    return [source], messages(source)


def cut_to(then, now, without=()):
    """Both tables, in the columns of the first."""
    columns = [name for name in then[0] if name not in without]
    return [[{name: row[name] for name in columns} for row in rows] for rows in (then, now)]


def apneas(stored):
    return {alarm["onset"] for alarm in on("alarm/apnea", stored) if alarm["active"]}


def edf_signals(path):
    """Each signal's physical values by its label, and the annotations' bytes."""
    data = path.read_bytes()
    start, records, count = int(data[184:192]), int(data[236:244]), int(data[252:256])

    def field(offset, width):
        return [
            data[256 + offset * count + index * width :][:width].decode().strip() for index in range(count)
        ]

    labels, sizes = field(0, 16), list(map(int, field(216, 8)))
    raw = dict.fromkeys(labels, b"")
    for _ in range(records):
        for label, size in zip(labels, sizes, strict=True):
            raw[label] += data[start : (start := start + 2 * size)]
    signals = {}
    for label, *limits in zip(labels, *(field(offset, 8) for offset in (104, 112, 120, 128)), strict=True):
        low, high, least, most = map(float, limits)
        steps = struct.iter_unpack("<h", raw[label])
        signals[label] = [low + (step - least) * (high - low) / (most - least) for (step,) in steps]
    return signals, raw["EDF Annotations"]


@each("exports/*.csv")
def test_the_csv_export_has_every_second_as_it_was(sample, tmp_path):
    source, stored = opened(sample, tmp_path)
    call("export", *source, "-o", tmp_path / "night.csv")
    then, now = cut_to(table(sample), table(tmp_path / "night.csv"))
    assert now == then
    assert [row["state"] for row in now] == [vitals["state"] for vitals in on("vitals", stored)]


@each("exports/*.csv")
def test_the_edf_export_has_every_rate_the_waveform_and_the_apneas(sample, tmp_path):
    source, stored = opened(sample, tmp_path)
    call("export", *source, "-o", tmp_path / "night.edf")
    signals, annotations = edf_signals(tmp_path / "night.edf")
    rates = [vitals["rr"]["value"] for vitals in on("vitals", stored) if vitals["rr"]["value"]]
    assert len(signals["Resp rate"]) == int(table(sample)[-1]["t"])
    assert [rate for rate in signals["Resp rate"] if rate > 0] == pytest.approx(rates, abs=0.01)
    assert ("Resp" in signals) == any(wave["breathing"] for wave in on("wave", stored))
    assert annotations.count(b"\x14Apnea") == len(apneas(stored))


@each("exports/*.csv")
def test_the_report_covers_the_whole_time_and_every_apnea(sample, tmp_path):
    source, stored = opened(sample, tmp_path)
    call("report", *source, "-o", tmp_path / "night.html")
    page = (tmp_path / "night.html").read_text()
    minutes, seconds = re.search(r"Monitored for (?:(\d+)\smin\s)?(\d+)\ss", page).groups("0")
    assert 60 * int(minutes) + int(seconds) == len(on("vitals", stored))
    assert int(re.search(r"(\d+) apneas? detected", page)[1]) == len(apneas(stored))


def test_the_daemon_delivers_the_outbox_and_keeps_the_apnea_and_the_history(
    release, tmp_path, subscriber, start_daemon
):
    state = release / "state"
    outbox = query(state, "SELECT topic, payload FROM outbox ORDER BY id")
    waiting = [(topic, json.loads(payload) | {"replayed": True}) for topic, payload in outbox]
    pause = [event for event in on("event", waiting) if event["kind"] == "pause"][-1]
    patients = [patient for (patient,) in query(state, "SELECT DISTINCT patient FROM history ORDER BY 1")]

    daemon = start_daemon('[sensors.overview]\nkind = "lepton"\nvirtual = true\n', folder=release)
    apnea = subscriber.next("alarm/apnea", lambda alarm: "replayed" not in alarm)
    assert apnea["active"]
    assert apnea["onset"] <= pause["onset"] - on("alarm/apnea", waiting)[-1]["t"]  # its clock runs on
    end = subscriber.next("event", lambda event: (event["kind"], event["phase"]) == ("pause", "end"))
    assert (end["id"], end["outcome"]) == (pause["id"], "recovered")
    subscriber.next("alarm/apnea", lambda alarm: not alarm["active"])
    daemon.process.terminate()
    until(lambda: daemon.process.poll() is not None)

    late = [p for p in subscriber.packets if "replayed" in p.payload and p.payload["boot"] != apnea["boot"]]
    assert [packet.topic for packet in late] == [topic for topic, _ in waiting]
    for packet, (_, payload) in zip(late, waiting, strict=True):
        assert payload.items() <= packet.payload.items()
        assert (packet.qos, packet.retain) == (1, False)
    assert not list(state.glob("set-aside*"))
    for patient in patients:
        call("export", state, "--patient", patient, "-o", tmp_path / f"{patient}.csv")
        exports = table(release / f"exports/patient-{patient}.csv"), table(tmp_path / f"{patient}.csv")
        then, now = cut_to(*exports, without=NOTES)
        assert now[: len(then)] == then
        assert (len(now) > len(then)) == (patient == patients[-1])


@each("recordings/*.mcap")
def test_a_recording_replays_with_every_input(sample, tmp_path, capsys, caplog):
    def inputs(recording):
        """Without the times and the ticks, which a replay counts afresh from the recording's start."""
        arrays = ("input/frame/", "input/parts/")
        return [
            (topic, data[FRAME_TIME_BYTES:]) if topic.startswith(arrays) else topic
            for topic, data in entries(recording)
            if topic.startswith("input/") and topic != "input/tick"
        ]

    call("replay", sample, "--json", "--record", tmp_path / "again.mcap")
    then, now = messages(sample), json_lines(capsys.readouterr().out)
    assert not caplog.records
    assert inputs(tmp_path / "again.mcap") == inputs(sample)
    assert len(on("vitals", now)) == len(on("vitals", then))
    assert {topic for topic, _ in then if not topic.endswith(("/health", "/response"))} <= dict(now).keys()
    for leaf in ("alarm/apnea", "alarm/test"):
        changes = [[(a["active"], a["acknowledged"]) for a in on(leaf, run)] for run in (then, now)]
        assert changes[1] == changes[0], leaf


@each("recordings/*.jsonl")
def test_a_recording_replays_to_its_old_findings_by_its_own_limits(sample, capsys):
    """Within a margin, since the measurements may improve. The times are the recording's, not the clock's."""

    def findings(run):
        (raised,) = (alarm for alarm in on("alarm/apnea", run) if alarm["active"])
        (ended,) = (event for event in on("event", run) if event["kind"] == "pause" and event["duration"])
        return raised["onset"], raised["t"], ended["duration"], on("vitals", run)[20]["rr"]["value"]

    call("replay", sample.with_suffix(".mcap"), "--json")
    assert findings(json_lines(capsys.readouterr().out)) == pytest.approx(findings(messages(sample)), abs=2)

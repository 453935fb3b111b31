import json
import re
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import cotwatch
from cotwatch.errors import InputError
from cotwatch.schema.settings import SensorKind
from cotwatch.study.lag import find_lag
from cotwatch.study.listing import read_list
from cotwatch.study.pairs import score_pair
from cotwatch_drivers.sim import Infant, Script, Span
from evaluation.runs import film
from support import breaths, call, save_csv

DUSK = datetime(2030, 1, 2, 20)


def scores(figures):
    return {name: each for name, each in figures.items() if isinstance(each, dict)}


def test_a_run_is_scored_on_one_clock(evaluate, monitor, tmp_path, caplog):
    figures = evaluate(monitor(lambda t: t + 10), "--offset", -10, "-o", tmp_path / "a.html")
    assert figures["rr"]["bias"] == pytest.approx(-2, abs=0.3)
    assert 0.7 < figures["rr"]["coverage"] < 1
    assert (figures["pauses"]["found"], figures["pauses"]["false_per_hour"]) == (2, 0)
    assert figures["pauses"]["sensitivity"] > 0.95
    assert [figures["alarms"][name] for name in ("apneas", "alarmed", "false")] == [1, 1, 0]
    assert (tmp_path / "a.html").read_text().count("<svg") == 2
    assert (figures["offset"], figures["better_offset"], caplog.text) == (-10, None, "")


def test_a_wrong_offset_is_not_silent(evaluate, monitor, tmp_path, caplog):
    figures = evaluate(monitor(lambda t: t + 10), "-o", tmp_path / "a.html")
    assert figures["pauses"]["sensitivity"] < 0.6
    assert figures["better_offset"] == pytest.approx(-10, abs=1)
    assert "fits the pauses far better" in caplog.text
    assert "would fit far better" in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize(
    "stamp",
    [
        lambda moment: moment.isoformat(),
        lambda moment: moment.astimezone(UTC).isoformat(),
        lambda moment: f"{moment:%d/%m/%Y %H:%M:%S}",
        lambda moment: f"{moment:%m/%d/%y %I:%M:%S %p}",
        lambda moment: f"{moment:%H:%M:%S %b %d %Y}",
        lambda moment: f"{moment:%H:%M:%S}",
        lambda moment: moment.ctime(),
        lambda moment: moment.timestamp(),
        lambda moment: int(1000 * moment.timestamp()),
        lambda moment: (moment - datetime(1899, 12, 30)) / timedelta(1),
    ],
)
def test_timestamps_place_a_reference_that_began_later(evaluate, monitor, dated, stamp):
    def late(stamp):
        header, *rows = monitor(stamp).splitlines(keepends=True)
        return header + "".join(rows[15:])

    figures = evaluate(late(lambda t: stamp(DUSK + timedelta(seconds=t))), source=dated)
    assert figures["offset_from"] == "timestamps"
    assert scores(figures) == scores(evaluate(late(lambda t: t)))


def test_a_clock_without_a_zone_is_this_machines(evaluate, monitor, belt, tmp_path, monkeypatch):
    cotwatch.replay(breathing=belt, record=tmp_path / "a.mcap", start="2030-01-03T00:59:55Z")
    table = monitor(lambda t: DUSK + timedelta(seconds=t))
    try:
        for zone in ("EST5", "CET-1"):
            monkeypatch.setenv("TZ", zone)
            time.tzset()
            if zone == "EST5":
                assert evaluate(table, source=tmp_path / "a.mcap")["offset"] == 5
            else:
                with pytest.raises(InputError, match=r"does not overlap.*time zone"):
                    evaluate(table, source=tmp_path / "a.mcap")
    finally:
        monkeypatch.undo()
        time.tzset()


def test_a_given_offset_overrules_timestamps(evaluate, monitor, dated):
    table = monitor(lambda t: DUSK + timedelta(hours=3, seconds=t))
    assert scores(evaluate(table, "--offset", 0, source=dated)) == scores(evaluate(monitor()))


@pytest.mark.parametrize(("seed", "offset_s"), [(1, -47.0), (2, 12.4), (3, 3600.0)])
def test_auto_finds_the_lag_of_a_simulated_run(evaluate, tmp_path, seed, offset_s):
    pauses = [Span(20 + seed, 7), Span(45, 12 + seed), Span(85, 5)]
    infant = Infant(Script(duration_s=110, breaths_per_min=35 + 10 * seed, pauses=pauses), seed)
    times_s, values = zip(*film(infant, SensorKind.WAVEFORM), strict=True)
    belt, source = save_csv(tmp_path / "belt.csv", times_s, values), tmp_path / "a.mcap"
    cotwatch.replay(breathing=belt, record=source)
    rows = [(t - offset_s, any(pause.holds(t) for pause in pauses)) for t in range(8, 110)]
    flags = "t,apnea\n" + "".join(f"{t},{paused:d}\n" for t, paused in rows)
    zeros = "t,rr\n" + "".join(f"{t},{0 if paused else 50}\n" for t, paused in rows)
    for table in (flags, zeros):
        assert evaluate(table, "--offset", "auto", source=source)["offset"] == pytest.approx(offset_s, abs=2)


@pytest.mark.parametrize(
    "row",
    [
        lambda t: "40,0",
        lambda t: f"{30 + t / 9},0",
        lambda t: f"{0 if 30 < t < 54 else 40},0",
        lambda t: f"40,{t % 20 < 9:d}",
    ],
    ids=["steady", "a drift", "a lead off once", "periodic"],
)
def test_auto_refuses_when_no_lag_stands_out(evaluate, row):
    with pytest.raises(InputError, match="no lag stands out"):
        evaluate("t,rr,apnea\n" + "".join(f"{t},{row(t)}\n" for t in range(200)), "--offset", "auto")


def test_wandering_rates_have_a_lag_only_if_they_are_the_same():
    rng = np.random.default_rng(0)
    rates = [np.convolve(rng.normal(size=700), np.ones(10), "valid") for _ in range(40)]
    ours = np.where(np.arange(600) % 100 < 20, np.nan, rates[0][:600] + rng.normal(0, 1, 600))
    same = find_lag(ours, rates[0][47:])
    assert same.stands_out()
    assert same.best_s == pytest.approx(47, abs=1)
    assert not any(find_lag(ours, other).stands_out() for other in rates[1:])


def test_a_monitors_own_export_gives_the_clean_result(evaluate, monitor):
    night = DUSK.replace(hour=23, minute=59)
    table = monitor(lambda t: f"{night + timedelta(seconds=t):%H:%M:%S},97").split("\n", 1)[1]
    table = table.replace(",1\n", ",0;yes\r\n").replace(",0\n", ",0;\r\n").replace(",97,", ";97;")
    assert evaluate(f"Bed 7\r\nClock;SpO2;Resp Rate;Apnoea\r\n{table}End of export\r\n") == evaluate(
        monitor()
    )


def test_an_empty_apnea_column_is_not_a_night_without_apneas(evaluate, caplog):
    figures = evaluate("t,rr,apnea\n" + "".join(f"{t},40,\n" for t in range(100)))
    assert (figures["pauses"]["seconds"], figures["pauses"]["false_per_hour"]) == (0, None)
    assert figures["alarms"]["false"] == 0
    assert "'apnea' holds no values" in caplog.text


def test_it_says_what_it_took(undated, monitor, tmp_path, capsys):
    (tmp_path / "a.csv").write_text(monitor(lambda t: 1000 * t).replace("time,rr", "when,f"))
    options = ["--rr-column", "F", "--time-column", 1, "--time-unit", "ms"]
    call("evaluate", undated, tmp_path / "a.csv", *options)
    said = capsys.readouterr().out
    for text in (
        "rr from column 2 'f', per minute",
        "time from column 1 'when', in ms",
        "Offset +0.0 s",
        "2 of 2",
    ):
        assert text in said


def test_a_runs_own_export_agrees_with_it(evaluate, dated, tmp_path, capsys):
    for name in ("a.edf", "a.csv"):
        call("export", dated, "-o", tmp_path / name)
        capsys.readouterr()
        figures = evaluate(tmp_path / name, source=dated)
        assert (figures["offset"], figures["offset_from"]) == (0, "timestamps")
        assert (figures["rr"]["coverage"], figures["rr"]["mae"]) == pytest.approx((1, 0), abs=0.01)


@pytest.mark.parametrize("name", ["apnea_delay", "hhmm_date", "hralarm", "pulseox", "rr_s"])
def test_the_references_that_the_first_release_misread(data, capsys, name):
    call("evaluate", data / "made" / "run.jsonl", data / "made" / f"ref_{name}.csv", "--json")
    figures = json.loads(capsys.readouterr().out)
    assert scores(figures).keys() == {"rr", "hr"}
    assert max(figures["rr"]["mae"], figures["hr"]["mae"]) < 3


def test_a_break_of_unknown_length_is_told(evaluate, monitor, belt, tmp_path, capsys, caplog):
    for _ in range(2):
        call("replay", "--breathing", belt, "--json")
    (tmp_path / "two.jsonl").write_text(capsys.readouterr().out)
    evaluate(monitor(), source=tmp_path / "two.jsonl")
    assert "after a break of unknown length" in caplog.text


def test_a_pause_that_was_held_while_blind_finds_nothing(evaluate, tmp_path, caplog):
    t, values = breaths(330.1, (0, 20), (300, 20))
    is_alive = (t < 36) | (t >= 300)
    belt = save_csv(tmp_path / "belt.csv", t[is_alive], values[is_alive])
    cotwatch.replay(breathing=belt, record=tmp_path / "a.mcap")
    apneas = [(30, 55), (100, 125), (200, 225), (280, 303)]
    table = "t,apnea\n" + "".join(f"{t},{any(a <= t < b for a, b in apneas):d}\n" for t in range(330))
    figures = evaluate(table, "-o", tmp_path / "a.html", source=tmp_path / "a.mcap")
    pauses, alarms = figures["pauses"], figures["alarms"]
    assert (pauses["pauses"], pauses["found"], alarms["apneas"], alarms["alarmed"]) == (1, 1, 1, 1)
    assert 0 < pauses["latency"] < 5
    assert pauses["seconds"] == pytest.approx(63, abs=2)
    assert (pauses["blind_seconds"], pauses["blind_pauses"]) == (pytest.approx(264, abs=1), 3)
    assert "could not see" in caplog.text
    assert "could not see" in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize(
    ("heading", "stamp"),
    [
        ("Time (UTC)", lambda moment: f"{moment:%Y-%m-%d %H:%M:%S}"),
        ("time_gmt", lambda moment: f"{moment:%H:%M:%S}"),
        ("TimeUTC", lambda moment: (moment - datetime(1899, 12, 30)) / timedelta(1)),
        ("Date (UTC),Time", lambda moment: f"{moment:%d.%m.%Y,%H:%M:%S}"),
        ("Time (UTC-05:30)", lambda moment: moment - timedelta(hours=5.5)),
        ("Time (UTC)", lambda moment: f"{moment + timedelta(hours=3)}+03:00"),
        ("Time (GMT/BST)", lambda moment: moment + timedelta(hours=1)),
    ],
)
def test_a_heading_may_give_the_zone(evaluate, monitor, belt, tmp_path, monkeypatch, heading, stamp):
    cotwatch.replay(breathing=belt, record=tmp_path / "a.mcap", start="2030-01-02T19:59:55Z")
    table = monitor(lambda t: stamp(DUSK + timedelta(seconds=t))).replace("time", heading)
    try:
        monkeypatch.setenv("TZ", "CET-1")
        time.tzset()
        assert evaluate(table, source=tmp_path / "a.mcap")["offset"] == pytest.approx(5, abs=0.01)
    finally:
        monkeypatch.undo()
        time.tzset()


def test_marked_breaths_are_scored_by_the_runs_profile(belt, tmp_path, capsys):
    marks, lines, recording = (tmp_path / name for name in ("breaths.csv", "a.jsonl", "a.mcap"))
    marks.write_text("".join(f"{t}\n" for t in range(0, 100, 2)))
    call("replay", "--breathing", belt, "--profile", "adult", "--json", "--record", recording)
    lines.write_text(capsys.readouterr().out)

    def profile(source, *options):
        call("evaluate", source, marks, *options)
        return re.search(r"by the (\w+) profile", capsys.readouterr().out)[1]

    assert profile(recording) == "adult"
    assert profile(recording, "--profile", "neonate") == profile(lines) == "neonate"
    health = {"topic": "cotwatch/bed/health", "payload": {"profile": "adult"}}
    lines.write_text(f"{lines.read_text()}{json.dumps(health)}\n")
    assert profile(lines) == "adult"
    (tmp_path / "list.csv").write_text("source,reference\na.mcap,breaths.csv\n")
    assert "by the adult profile" in score_pair(*read_list(tmp_path / "list.csv")).notes[0]

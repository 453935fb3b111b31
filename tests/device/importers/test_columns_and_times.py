"""Which column is taken and in what unit, in tables and EDF files."""

import time
from datetime import UTC, datetime, timedelta

import edfio
import numpy as np
import pytest

import cotwatch
from cotwatch.importers.options import TableOptions
from cotwatch.importers.playlist import SensorFile, play
from cotwatch.schema.settings import SensorKind
from support import breaths, call, json_lines, save_csv

TIMES_S = np.arange(60) / 10
VALUES = np.round(1000 + 300 * np.sin(TIMES_S * 5))
NOON = datetime(2030, 1, 2, 12)


def read(path, **options):
    notes = []
    played = play([SensorFile("x", SensorKind.WAVEFORM, path)], None, TableOptions(**options), notes.append)
    times_s, values = zip(*((frame.t, frame.pixels.item()) for _, frame in played), strict=True)
    return np.array(times_s), np.array(values), *notes


def save(tmp_path, header, row, footer=""):
    rows = "".join(row(t, int(value)) + "\n" for t, value in zip(TIMES_S.tolist(), VALUES, strict=True))
    (tmp_path / "a.csv").write_text(f"{header}\n{rows}{footer}")
    return tmp_path / "a.csv"


def at(t):
    return NOON + timedelta(seconds=t)


@pytest.mark.parametrize(
    ("header", "row", "said"),
    [
        ("Time,Impedance,Resp rate", lambda t, v: f"{t},{v},50", "column 2 'Impedance'"),
        ("Time,Signal quality,Chest", lambda t, v: f"{t},100,{v}", "column 3 'Chest'"),
        ("Insp time,Time,Flow rate", lambda t, v: f"0.3,{t},{v}", "time from column 2 'Time'"),
        ("Time (h),v", lambda t, v: f"{t / 3600:.9f},{v}", "in h"),
        ("t,v\nms,N", lambda t, v: f'"{1000 * t:,.0f}","{v:,}"', "in ms"),
        ("t;v", lambda t, v: f"{t};{v:_}".replace(".", ",").replace("_", "."), "taken as seconds"),
        ("Time,v", lambda t, v: f"{45000.5 + t / 86400:.9f},{v}", "serial dates"),
        ("Time,v", lambda t, v: f"{1.9e12 + 1000 * t:.0f},{v}", "Unix time in ms"),
        ("Time,v", lambda t, v: f"{at(t):%H:%M:%S},{v}", "times of day"),
        ("Time,v", lambda t, v: f"{at(t).ctime()},{v}", "dates and times"),
        ("Time,v", lambda t, v: f"{at(t):%d Mär %Y %H:%M:%S.%f},{v}", "times of day"),
        ("v,Time,Date", lambda t, v: f"{v},{at(t):%H:%M:%S.%f,%d.%m.%Y}", "dates and times"),
        ("Time,v", lambda t, v: f"{t},{v}" + "\nLead changed\nTime,v" * (t == 3), "column 2"),
        (
            '# {"column": ["nSeq", "DI", "A1"], "sampling rate": 10}',
            lambda t, v: f"{round(10 * t) % 16}\t0\t{v}\t",
            "the rate that it states",
        ),
    ],
)
def test_a_table_is_read_rightly_and_says_how(tmp_path, header, row, said):
    times_s, values, note = read(save(tmp_path, header, row, footer="Collection Halted\nTotal,60\n"))
    assert times_s == pytest.approx(TIMES_S, abs=1e-3)
    assert values.tolist() == VALUES.tolist()
    assert said in note
    assert "10 rows a second" in note


@pytest.mark.parametrize(
    ("header", "row", "cause", "remedy"),
    [
        (
            "t,Chest,Abdomen",
            lambda t, v: f"{t},{-v},{v}",
            "one of 2 'Chest', 3 'Abdomen'",
            {"column": "abdomen"},
        ),
        ("t,Resp,Z (ohm)", lambda t, v: f"{t},50,{v}", "'Resp' does not change", {"column": "Z"}),
        ("", lambda t, v: f"{at(t)},{t * 8000},{v}", "--column with one of 2, 3", {"column": "3"}),
        ("t,RR", lambda t, v: f"{t},{v}", "no column looks like", {"column": "RR"}),
        ("t,v", lambda t, v: f"{t / 60},{v}", "span only 0.098 s.*--time-unit", {"time_unit": "min"}),
        ("t,v", lambda t, v: f"{t * 1000},{v}", "100 s apart.*--time-unit", {"time_unit": "ms"}),
        ("a,effort,b", lambda t, v: f"7,{v},{t}", "--time-column", {"time_column": "b"}),
    ],
)
def test_a_refusals_remedy_works(tmp_path, header, row, cause, remedy):
    path = save(tmp_path, header, row)
    with pytest.raises(cotwatch.InputError, match=cause):
        read(path)
    times_s, values, _ = read(path, **remedy)
    assert times_s == pytest.approx(TIMES_S, abs=1e-3)
    assert values.tolist() == VALUES.tolist()


def test_unquoted_decimal_commas_are_not_taken_for_columns(tmp_path):
    with pytest.raises(cotwatch.InputError, match="semicolons"):
        read(save(tmp_path, "t (ms),v", lambda t, v: f"{1000 * t:.0f},{v},5"))


def test_shared_times_are_not_spread_over_a_gap(tmp_path):
    true_s = 0.7 + TIMES_S + 100 * (TIMES_S >= 3.3)
    rows = "".join(f"{int(t + 1e-6)},{value}\n" for t, value in zip(true_s, VALUES, strict=True))
    (tmp_path / "a.csv").write_text(f"t,v\n{rows}")
    assert read(tmp_path / "a.csv")[0] == pytest.approx(true_s - 0.7)


@pytest.mark.parametrize(
    ("before", "after"), [("03-31 01:59:59.9", "03-31 03:00:00"), ("10-27 02:59:59.9", "10-27 02:00:00")]
)
def test_a_change_of_summer_time_is_no_gap(tmp_path, monkeypatch, before, after):
    (tmp_path / "a.csv").write_text(f"t,v\n2030-{before},1\n2030-{after},2\n")
    try:
        monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        assert read(tmp_path / "a.csv")[0] == pytest.approx([0, 0.1], abs=1e-3)
    finally:
        monkeypatch.undo()
        time.tzset()


@pytest.fixture
def edf(tmp_path):
    wave = breaths(20, (0, 20))[1]
    signals = [
        edfio.EdfSignal(values, 25, label=label) for label, values in (("ECG", -wave), ("Resp chest", wave))
    ]
    edfio.Edf([*signals, edfio.EdfSignal(np.arange(20.0), 1, label="Resp rate")]).write(tmp_path / "a.edf")
    return tmp_path / "a.edf"


def test_a_signal_of_an_edf_file_is_a_waveform(edf):
    t, wave = breaths(20, (0, 20))
    for options, sign in (({}, 1), ({"column": "ecg"}, -1)):
        times_s, values, _ = read(edf, **options)
        assert (times_s, values) == (pytest.approx(t), pytest.approx(sign * wave, abs=1e-3))
    assert "signal 2 'Resp chest'; 25 samples a second" in cotwatch.replay(breathing=edf).notes[0]
    with pytest.raises(cotwatch.InputError, match="too slow for breathing"):
        read(edf, column="3")


def test_an_edf_file_that_is_cut_short_gives_what_it_has(edf, caplog):
    edf.write_bytes(edf.read_bytes()[:-150])
    assert len(read(edf)[0]) == 18 * 25
    assert "a.edf" in caplog.text


def test_a_damaged_edf_header_is_named(edf):
    whole, refused = edf.read_bytes(), 0
    for place in range(0, 1024, 8):
        for damaged in (
            whole[:place],
            *(whole[:place] + word + whole[place + 8 :] for word in (b"x" * 8, b"0       ", b"-1      ")),
        ):
            edf.write_bytes(damaged)
            try:
                read(edf)
            except cotwatch.InputError as error:
                refused += "a.edf" in str(error)
    assert refused > 128


def test_start_dates_every_message(tmp_path, capsys):
    belt = save_csv(tmp_path / "a.csv", *breaths(5, (0, 5)))
    call("replay", "--breathing", belt, "--json", "--start", "2030-01-02T13:00+01:00")
    start = NOON.replace(tzinfo=UTC)
    payloads = [payload for _, payload in json_lines(capsys.readouterr().out)[1:-1]]
    assert {datetime.fromisoformat(each["time"]) - timedelta(seconds=each["t"]) for each in payloads} == {
        start
    }
    run = cotwatch.replay(breathing=belt, start=start, column=2, time_column="t", time_unit="s")
    assert run.start == start
    with pytest.raises(cotwatch.InputError, match="start: 'noon' is not a date"):
        cotwatch.replay(breathing=belt, start="noon")


@pytest.mark.parametrize(
    "name", ["hours", "ms_thousands", "serial_dates", "whole_seconds", "wrong_column", "wrong_column2"]
)
def test_the_tables_that_the_first_release_misread(data, name):
    (times_s, values, _), (true_s, truths, _) = (
        read(data / "made" / f"{each}.csv") for each in (name, "good")
    )
    assert (times_s, values.tolist()) == (pytest.approx(true_s, abs=1e-3), truths.tolist())


@pytest.mark.parametrize(
    ("name", "options", "step_s", "first"),
    [
        ("opensignals-resp.txt", {}, 0.001, 33912),
        ("vernier-Experiment3.csv", {}, 0.05, 8.4775),
        ("vscapture-NOM_RESPWaveExport.csv", {"column": "4"}, 0.016, 1016),
    ],
)
def test_real_recorders_exports(data, name, options, step_s, first):
    times_s, values, _ = read(data / "exports" / name, **options)
    assert (np.median(np.diff(times_s)), values[0]) == pytest.approx((step_s, first), rel=1e-3)

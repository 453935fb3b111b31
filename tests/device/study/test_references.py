from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest

from cotwatch.errors import InputError
from cotwatch.importers.options import TableOptions
from cotwatch.schema.settings import PROFILES
from cotwatch.study.comparison import read_reference
from cotwatch.study.reference import ReferenceOptions


def read(tmp_path, text, name="monitor.csv", **columns):
    (tmp_path / name).write_text(text)
    return read_reference(tmp_path / name, ReferenceOptions(columns))


def table(header, cells):
    return f"Time,{header}\n" + "".join(f"{t},{cells}\n" for t in range(5))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("HR,RR,Apnea Delay", "150,50,20"),
        ("HR High Alarm,Heart Rate,RR (1/min),RR low", "200,150,50,20"),
        ("Pulse Ox (%),PR,RR", "97,150,50"),
        ("Pulse Ox,Pulse Ox Rate,Resp", "97,150,50"),
        ("HR,RR (s),Resp", "150,0.4,50"),
        ("PULSE,HR,SpontaneousRespiratoryRate,RespiratoryRate", "149,150,7,50"),
        ("NOM_PULS_OXIM_SAT_O2,NOM_PLETH_PULS_RATE,NOM_RESP_RATE", "97,150,50"),
        ("Data Set 1:Heart Rate(bpm),Data Set 1:Respiration Rate(bpm),Set RR", "150,50,30"),
        ("Min HR,HR,RR,Insp time", "90,150,50,0.3"),
    ],
)
def test_a_vital_is_told_from_what_monitors_keep_beside_it(tmp_path, header, cells):
    columns = read(tmp_path, table(header, cells)).columns
    assert {name: values[0] for name, values in columns.items()} == {"rr": 50, "hr": 150}


def test_naming_one_column_leaves_a_doubtful_other_out(tmp_path, caplog):
    reference = read(tmp_path, table("Pulse 1,Pulse 2,RR a,RR b", "150,151,50,51"), hr="pulse 2")
    assert {name: values[0] for name, values in reference.columns.items()} == {"hr": 151}
    assert "--rr-column" in caplog.text


def test_values_that_no_patient_can_have_are_no_values(tmp_path):
    rates = [45, 255, 0, -1, 999, 45, 45]
    reference = read(tmp_path, "t,rr,hr\n" + "".join(f"{t},{rate},{rate}\n" for t, rate in enumerate(rates)))
    for values in reference.columns.values():
        assert np.isfinite(values).tolist() == [rate == 45 for rate in rates]


def test_a_new_header_may_move_the_columns(tmp_path):
    text = "Time,SpO2,HR,RR\n0,97,150,50\n1,97,150,50\nTime,RR,HR\n2,51,151\nTime,RR\n3,52\n"
    columns = read(tmp_path, text).columns
    np.testing.assert_equal(columns, {"rr": [50, 50, 51, 52], "hr": [150, 150, 151, np.nan]})


def test_rows_that_share_a_minute_are_spread_over_it(tmp_path):
    rows = "".join(f"3/4/2026 22:0{t // 60},50\n" for t in range(45, 200))
    reference = read(tmp_path, f"Time,RR\n{rows}")
    assert reference.times_s - reference.first_stamp_s == pytest.approx(np.arange(45, 200))


def test_a_change_of_day_tells_whether_it_comes_first(tmp_path):
    assert len(read(tmp_path, "Time,RR\n3/4/2026 23:58,50\n3/4/2026 23:59,50\n").starts) == 2
    for later, month in (("4/4/2026", 4), ("3/5/2026", 3)):
        reference = read(tmp_path, f"Date,Time,RR\n3/4/2026,23:59,50\n{later},00:01,50\n")
        assert (reference.times_s.tolist(), [start.month for start in reference.starts]) == (
            [0, 120],
            [month],
        )


def test_marked_breaths_give_a_rate_and_pauses(tmp_path):
    marks = "t\n" + "".join(f"{t}\n" for t in [*range(0, 60, 4), *range(84, 130, 4)])
    (tmp_path / "a.breaths.csv").write_text(marks)
    reference = read_reference(tmp_path / "a.breaths.csv", ReferenceOptions({}, profile=PROFILES["adult"]))
    assert (reference.columns["rr"][40], reference.pauses) == (15, [(58, 82)])
    assert list(read(tmp_path, marks.replace("t", "beats")).columns) == ["hr"]


@pytest.mark.parametrize(
    ("header", "row", "column"), [("t,note", "{},ok", 1), ("note,breaths", "ok,{}", 2), ("t,note", "{},", 1)]
)
def test_marks_beside_text_open_once_their_column_is_named(tmp_path, header, row, column):
    text = "\n".join([header, *map(row.format, [*range(20), *range(45, 60)])]) + "\n"
    with pytest.raises(InputError, match=f"times of breaths.*'note'.*--time-column {column}"):
        read(tmp_path, text, "breaths.csv")
    options = ReferenceOptions({}, TableOptions(time_column=str(column)))
    assert read_reference(tmp_path / "breaths.csv", options).pauses == [(19.5, 44.5)]


def test_a_stopwatch_that_could_be_a_clock_opens_as_in_the_first_release(evaluate, monitor, caplog):
    assert evaluate(monitor(lambda t: f"{12 + t // 60}:{t % 60:02}")) == evaluate(monitor())
    assert "'12:00' is taken as minutes:seconds" in caplog.text


def test_a_clock_that_passes_midnight_has_hours_and_minutes(tmp_path):
    assert read(tmp_path, "time,rr\n23:58,40\n23:59,40\n00:00,40\n").times_s.tolist() == [0, 60, 120]


def test_spot_checks_in_seconds_open_as_in_the_first_release(evaluate, caplog):
    assert evaluate("time,rr\n10,40\n320,41\n625,39\n")["rr"]["mae"] < 1
    assert "taken as seconds" in caplog.text


def test_an_apnea_of_exactly_20_s_outlasts_any_offset(evaluate):
    text = "time,apnea\n" + "".join(f"{t},{50 <= t < 70:d}\n" for t in range(100))
    assert [evaluate(text, "--offset", by)["alarms"]["apneas"] for by in (0.1, 0.3, 0.6, -0.1)] == [1] * 4


def test_a_moment_without_a_flag_does_not_halve_an_apnea(tmp_path):
    flags = dict.fromkeys((*range(10, 35), *range(50, 80)), 1) | dict.fromkeys([9, 22, *range(60, 70)], "NaN")
    text = "t,apnea\n" + "".join(f"{t},{flags.get(t, 0)}\n" for t in range(90))
    assert read(tmp_path, text).pauses == [(10, 35), (50, 60), (70, 80)]


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("elapsed,timestamp", lambda t, at: f"{t},{at.timestamp():.0f}"),
        ("elapsed,clock", lambda t, at: f"{t},{at:%H:%M:%S}"),
        ("time", lambda t, at: f"{at:%Y%m%d%H%M%S}"),
        ("time", lambda t, at: f"{at:%Y%m%dT%H%M%S}"),
        ("time", lambda t, at: f"{at:%d.%m.%Y %H.%M.%S}"),
    ],
)
def test_timestamps_count_however_they_are_spelt(evaluate, dated, header, stamp):
    start = datetime(2030, 1, 2, 20, 0, 10)
    rows = "".join(f"{stamp(t, start + timedelta(seconds=t))},40\n" for t in range(80))
    figures = evaluate(f"{header},rr\n{rows}", source=dated)
    assert (figures["offset"], figures["offset_from"], figures["rr"]["seconds"]) == (10, "timestamps", 80)


def test_flags_that_are_left_out_are_told(tmp_path):
    assert "without 1 values such as -1" in read(tmp_path, "t,apnea\n0,0\n1,-1\n2,0\n").note


def test_no_annotated_apnea_is_passed_over_in_silence(tmp_path, caplog):
    texts = ["ObstructiveApnea", "central_apnoea", "APNEA-M", "Apnée", "Hypopnea", "Recording pause"]
    notes = [edfio.EdfAnnotation(30 * n, 21, text) for n, text in enumerate(texts)]
    edfio.Edf([], annotations=[*notes, edfio.EdfAnnotation(200, None, "Apnea")]).write(tmp_path / "a.edf")
    pauses = read_reference(tmp_path / "a.edf", ReferenceOptions({})).pauses
    assert [start_s for start_s, _ in pauses] == [0, 30, 60, 90]
    assert "have no duration, and are not scored as pauses: 1" in caplog.text


def test_an_edf_file_gives_its_trends_and_annotated_apneas(tmp_path):
    signals = [
        edfio.EdfSignal(np.sin(np.arange(1500.0)), 25, label="Resp"),
        edfio.EdfSignal(np.repeat([150.0, 0], 60), 2, label="HR", physical_dimension="bpm"),
        edfio.EdfSignal(
            np.full(60, 97.0), 1, label="Pulse Ox", physical_dimension="%", physical_range=(0, 100)
        ),
    ]
    notes = [(5, 21.5, "Central Apnea"), (6, 10, "apnoea"), (40, 12, "Hypopnea"), (50, 5, "Alarm: apnea")]
    edfio.Edf(
        signals,
        recording=edfio.Recording(startdate=datetime(2030, 1, 2).date()),
        starttime=datetime(2030, 1, 2, 20).time(),
        annotations=[edfio.EdfAnnotation(*note) for note in notes],
    ).write(tmp_path / "a.edf")
    reference = read_reference(tmp_path / "a.edf", ReferenceOptions({}))
    assert list(reference.columns) == ["hr", "apnea"]
    np.testing.assert_equal(reference.columns["hr"], np.repeat([150, np.nan], 30))
    assert (reference.pauses, reference.starts) == ([(5, 26.5)], [datetime(2030, 1, 2, 20)])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("spo2", "97"), "none of `rr`, `hr` and `apnea`.*--rr-column.*spo2"),
        (table("rr left,rr right", "40,40"), "--rr-column with one of 2 'rr left', 3 'rr right'"),
        (table("RR", "400"), "no values that can be `rr` .it has 400"),
        (table("Apnea", "20"), "is never 0"),
        ("t,Apnea duration (s)\n21,6\n48,24\n80,4\n", "is never 0, like a setting or a list of events"),
        ("t,apnea\n0,0\n1,0.03\n2,0.9\n", "no values that can be `apnea`"),
        ("t,apnea\n0,0\n1,central\n2,0\n", "line 3.*'central'.*write 1 in a pause.*--apnea-column"),
        (table("RR (Hz)", "2"), "none of `rr`"),
        (table("RR,HR", "-,-"), "holds no values"),
        ("when,rr\n0,40\n9,40\n", "--time-column"),
        ("time,rr\n2,40\n1,40\n", "line 3.*goes back"),
        ("time,rr\n0.01,40\n0.02,40\n", "spans under 2 s.*--time-unit"),
        ("time,rr\n0,40\n1000,40\n2000,40\n", "--time-unit ms"),
        ("time,rr\n22:00,40\n22:01,40\n22:02,40\n", "may be hours:minutes.*--time-unit"),
        ("time,rr\n900,40\n909,40\n", "--offset"),
        ("time,rr\n0,40\n60000,40\n120000,40\n", "--time-unit ms"),
        ("t\n1\n2\n3\n4\n", "`breaths` or `beats`"),
    ],
)
def test_a_doubtful_reference_is_refused_with_its_cause(evaluate, text, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(text)


@pytest.mark.parametrize(
    ("name", "columns", "firsts", "span_s"),
    [
        ("exports/bidmc_01_Numerics.csv", {}, {"rr": 25, "hr": 94}, 480),
        ("exports/draeger-MeasuredCP1.csv", {}, {"rr": 3}, 105_578),
        ("exports/oximeters-100001.csv", {"hr": "Pulse 1"}, {"hr": 57}, 1089),
        ("made/ref-time-first.csv", {}, {"hr": 140}, 56),
    ],
)
def test_real_monitors_exports(data, name, columns, firsts, span_s):
    reference = read_reference(data / name, ReferenceOptions(columns))
    assert {vital: values[0] for vital, values in reference.columns.items()} == firsts
    assert np.ptp(reference.times_s) == span_s


def sparse(cells):
    return "t,force,rr\n" + "".join(f"{n / 2},8,{cells.get(n / 2, '')}\n" for n in range(200))


def test_a_rate_that_comes_every_few_rows_is_scored_as_a_table_of_its_own_would_be(tmp_path):
    cells = {t: 40 + t // 10 for t in range(0, 100, 10) if t not in (40, 50)} | {70: 0, 80: "-"}
    reference = read(tmp_path, sparse(cells))
    rates = reference.at(np.array([4, 6, 36, 40, 45, 50, 54, 68, 72, 78, 82, 94.0]), "rr")
    np.testing.assert_equal(rates, [40, 41, 43, *[np.nan] * 3, 46, *[np.nan] * 4, 49])
    assert "sampled every 10 s" in reference.note


@pytest.mark.parametrize(
    "times_s", [[n / 2 for n in range(200) if not 40 <= n < 160], [3, 5, 19, 26, 61, 64, 90], [10, 20]]
)
def test_other_empty_cells_are_dropouts_and_are_counted(tmp_path, times_s):
    reference = read(tmp_path, sparse(dict.fromkeys(times_s, 40)))
    assert reference.times_s[np.isfinite(reference.columns["rr"])].tolist() == times_s
    assert f"rows without a value, not scored: {200 - len(times_s)}" in reference.note


def test_the_word_apnea_marks_a_pause(tmp_path):
    assert read(tmp_path, "t,rr,apnea\n0,40,\n1,0,APNEA\n2,0,Apnoea\n3,40,\n").pauses == [(1, 3)]

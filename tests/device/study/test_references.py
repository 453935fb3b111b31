from datetime import datetime

import edfio
import numpy as np
import pytest

from cotwatch.errors import InputError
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
        (table("Apnea", "20"), "no values that can be `apnea`"),
        (table("Apnea", "0.03"), "no values that can be `apnea`"),
        (table("RR,HR", "-,-"), "holds no values"),
        ("when,rr\n0,40\n9,40\n", "--time-column"),
        ("time,rr\n2,40\n1,40\n", "line 3.*goes back"),
        ("time,rr\n0.01,40\n0.02,40\n", "spans under 2 s.*--time-unit"),
        ("time,rr\n0,40\n1000,40\n2000,40\n", "--time-unit ms"),
        ("time,rr\n22:00,40\n22:01,40\n", "hours:minutes or minutes:seconds"),
        ("time,rr\n900,40\n909,40\n", "--offset"),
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

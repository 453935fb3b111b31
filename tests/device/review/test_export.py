import csv

import numpy as np
import pytest

from cotwatch.errors import InputError
from support import call


def rows_of(source):
    call("export", source, "-o", source.with_suffix(".csv"))
    with source.with_suffix(".csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_csv_has_a_row_a_second_and_no_number_in_a_pause(save_night):
    rows = rows_of(save_night())
    assert [int(row["t"]) for row in rows] == list(range(1, 101))
    assert (rows[14]["time"], float(rows[14]["rr"])) == (
        "2030-01-02T20:00:15+00:00",
        pytest.approx(40, abs=1),
    )
    assert [rows[69][key] for key in ("state", "rr", "rr_reason", "alarms")] == [
        "paused",
        "",
        "paused",
        "apnea",
    ]
    assert sum(row["events"].startswith("Apnea") for row in rows) == pytest.approx(24, abs=1)


@pytest.mark.parametrize(
    ("bed", "cell"),
    [
        ("=1-1", "'=1-1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("3-4", "'3-4"),
        ("a;=b", "a;'=b"),
        ('Zoë, "7"', 'Zoë, "7"'),
    ],
)
def test_a_beds_name_stays_text_in_a_spreadsheet(save_night, bed, cell):
    assert rows_of(save_night(bed))[0]["bed"] == cell


@pytest.mark.parametrize("starts_s", [(0, 200), (None, None)])
def test_the_edf_opens_in_a_second_reader(save_night, tmp_path, starts_s):
    pyedflib = pytest.importorskip("pyedflib")  # it wraps EDFlib, and shares no code with the writer
    call("export", save_night("Zoë 7", starts_s), "-o", tmp_path / "a.edf")
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as edf:
        assert edf.filetype == pyedflib.FILETYPE_EDFPLUS
        signals = {label: edf.readSignal(n) for n, label in enumerate(edf.getSignalLabels())}
        notes = list(zip(*edf.readAnnotations(), strict=True))
    second_s = starts_s[1] or 100
    assert len(signals["Resp rate"]) == second_s + 100
    assert signals["Resp rate"][[14, 60, second_s + 14]] == pytest.approx([40, -1, 40], abs=0.9)
    assert np.ptp(signals["Resp"][150:300]) == pytest.approx(1, abs=0.2)
    assert np.abs(np.diff(signals["Resp"][50 * 15 : 70 * 15])).max() < 0.05
    apneas = [note[:2] for note in notes if note[2].startswith("Apnea")]
    assert np.ravel(apneas) == pytest.approx([48, 24, second_s + 48, 24], abs=0.5)
    assert "Bed: Zoë 7" in [note[2] for note in notes]


def test_an_unknown_ending_is_refused(save_night, tmp_path):
    with pytest.raises(InputError, match=r"must end in \.edf or \.csv"):
        call("export", save_night(), "-o", tmp_path / "a.xlsx")


def test_an_edf_is_whole_where_one_hour_meets_the_next(save_night, tmp_path):
    pyedflib = pytest.importorskip("pyedflib")
    call("export", save_night(starts_s=(0, 3590)), "-o", tmp_path / "a.edf")
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as edf:
        signals = {label: edf.readSignal(n) for n, label in enumerate(edf.getSignalLabels())}
        apneas_s = [t for t, _, text in zip(*edf.readAnnotations(), strict=True) if text.startswith("Apnea")]
    assert signals["Resp rate"][3590:] == pytest.approx(signals["Resp rate"][:100])
    assert signals["Resp"][3590 * 15 :] == pytest.approx(signals["Resp"][: 100 * 15], abs=0.001)
    assert np.diff(apneas_s) == pytest.approx([3590])


def test_weeks_without_a_monitor_are_not_written_out_as_edf(save_night, tmp_path):
    with pytest.raises(InputError, match="14 days of breaks"):
        call("export", save_night(starts_s=(0, 15 * 86_400)), "-o", tmp_path / "a.edf")

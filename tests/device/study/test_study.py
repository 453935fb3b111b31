import csv
import json
import multiprocessing
import threading
import time

import pytest

from cotwatch.errors import InputError
from cotwatch.study.listing import read_list
from cotwatch.study.pairs import score_all, score_pair
from support import call, cotwatch


@pytest.fixture
def listed(tmp_path, monitor):
    (tmp_path / "high.csv").write_text(monitor(rr=42))
    (tmp_path / "low.csv").write_text(monitor(lambda t: t + 47, rr=36))

    def save(text):
        (tmp_path / "list.csv").write_text(text, encoding="utf-8")
        return tmp_path / "list.csv"

    return save


def test_a_study_pools_infants_and_groups_and_outlives_a_bad_pair(listed, undated, belt, evaluate, tmp_path):
    path = listed(
        "Infant;Source;Breathing;Reference;Offset;Skin tone\n"
        f"=1+1;{undated};;high.csv;;light\n"
        f"<b>Zoë;;{belt};low.csv;auto;dark\n"
        f"<b>Zoë;{undated};;low.csv;-47,0;Dark\n"
        "lost;none.mcap;;high.csv;;dark\n"
        f"late;{undated};;low.csv;;\n"
    )
    done = cotwatch("study", path, "--json")
    assert done.returncode == 1
    assert "line 5: " in done.stderr
    assert done.stderr.endswith("1 of 5 pairs failed, and are in no figure\n")
    figures = json.loads(done.stdout)
    alone = evaluate(tmp_path / "high.csv")
    for name in ("rr", "pauses", "alarms"):
        common = alone[name].keys() - {"ambiguous_seconds", "unconfirmed", "blind_seconds", "blind_pauses"}
        its = figures["infants"]["=1+1"][name]
        assert {key: its[key] for key in common} == pytest.approx({key: alone[name][key] for key in common})
    tones = figures["groups"]["Skin tone"]
    assert list(tones) == ["not given", "dark", "light"]
    assert (tones["dark"]["rr"]["infants"], tones["dark"]["pauses"]["found"]) == (1, 4)
    assert (tones["dark"]["rr"]["bias"], tones["light"]["rr"]["bias"]) == pytest.approx((4, -2), abs=0.3)
    assert figures["pooled"]["rr"]["infants"] == 3
    assert "far better" in figures["pairs"][4]["warnings"][0]

    rows = list(csv.DictReader((tmp_path / "list-figures.csv").read_text("utf-8-sig").splitlines()))
    assert [row["scope"] for row in rows] == [*["infant"] * 3, *["group"] * 3, "pooled", "failed"]
    assert [row["name"] for row in rows[:2]] == ["'=1+1", "<b>Zoë"]
    assert float(rows[6]["rr_mae"]) == figures["pooled"]["rr"]["mae"]
    assert "none.mcap" in rows[7]["error"]
    page = (tmp_path / "list.html").read_text("utf-8")
    assert "<b>" not in page
    for text in ("&lt;b&gt;Zoë", "none.mcap", "far better", "Skin tone", "<svg", "breathing from column 2"):
        assert text in page


def test_a_process_that_dies_loses_no_pair(listed, undated):
    pairs = read_list(listed("source,reference\n" + f"{undated},high.csv\n" * 2))
    before = set(multiprocessing.active_children())

    def kill_one():
        deadline = time.monotonic() + 30
        while (
            len(workers := set(multiprocessing.active_children()) - before) < 2
            and time.monotonic() < deadline
        ):
            time.sleep(0.01)
        workers.pop().kill()

    killer = threading.Thread(target=kill_one)
    killer.start()
    outcomes = list(score_all(pairs, 2))
    killer.join()
    assert sorted((each.pair.line, each.error) for each in outcomes) == [(2, None), (3, None)]


@pytest.mark.parametrize(
    ("columns", "cells", "cause"),
    [
        ("offset", "soon", "offset: 'soon' is not a number"),
        ("offset", '"1,200"', "thousands or decimals"),
        ("profile", "child", "use neonate or adult"),
        ("start", "3/4/2026 22:00", "day or its month"),
        ("rr_column", "pulse", "no column 'pulse'"),
        ("reference_time_column", "x", "give `reference_time_column` with one of 1 'time'"),
        ("source", "a.mcap", "give one of them"),
    ],
)
def test_a_rows_mistake_is_named(listed, belt, columns, cells, cause):
    (pair,) = read_list(listed(f"breathing,reference,{columns}\n{belt},high.csv,{cells}\n"))
    assert cause in score_pair(pair).error


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("a,b\n1,2\n", [], "needs a header with `reference`"),
        ("source,reference\n", [], "lists no recordings"),
        ("source,reference\na,b,c\n", [], "line 2 has more columns"),
        ("source,reference\na.mcap,high.csv\n", ["--csv", "high.csv"], "also an input"),
        ("source,reference\na.mcap,high.csv\n", ["-o", "none/a.html"], "folder does not exist"),
    ],
)
def test_a_bad_list_or_output_is_refused_before_any_work(listed, tmp_path, monkeypatch, text, options, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cause):
        call("study", listed(text), *options)


def test_a_column_that_was_meant_as_an_option_does_not_become_a_group_in_silence(listed, caplog):
    (pair,) = read_list(
        listed("Patient,breathing,reference,Offset (s),profil,sex\nP7,a.csv,b.csv,47,adult,f\n")
    )
    assert (pair.infant, pair.cells["offset"], list(pair.groups)) == ("P7", "47", ["profil", "sex"])
    assert [each.split(": ", 1)[1] for each in caplog.messages] == [
        "column 'profil' only makes groups; rename it if it is `profile`"
    ]


def test_a_pair_that_is_listed_twice_gets_a_warning(listed, caplog):
    rows = "a,a.mcap,a.csv,\na,a.mcap,a.csv,2\nb,b.mcap,a.csv,\nc,a.mcap,a.csv,\n"
    assert len(read_list(listed(f"infant,source,reference,patient\n{rows}"))) == 4
    (warning,) = caplog.messages
    assert "line 5 has the files and options of line 2" in warning

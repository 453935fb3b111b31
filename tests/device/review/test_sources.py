"""A source is never lost to an output, and a wrong date does not redate it."""

import json
import shutil
from datetime import datetime, timedelta

import pytest

from cotwatch.errors import InputError
from cotwatch.review.loading import open_night
from releases.samples import RELEASES, table
from support import call


@pytest.fixture
def state(tmp_path):
    return shutil.copytree(RELEASES[0] / "state", tmp_path / "state")


@pytest.mark.parametrize("output", ["night.csv", "missing/../night.csv"])
def test_export_refuses_its_source_under_any_name(save_night, tmp_path, output):
    source = save_night().rename(tmp_path / "night.csv")
    before = source.read_bytes()
    with pytest.raises(InputError, match="also an input"):
        call("export", source, "-o", tmp_path / output)
    assert source.read_bytes() == before


@pytest.mark.parametrize(("command", "output"), [("export", "a.csv"), ("report", "a.html")])
@pytest.mark.parametrize("name", ["cotwatch.sqlite", "cotwatch.sqlite-wal", "set-aside-1.sqlite"])
def test_no_output_replaces_a_file_of_the_store(state, tmp_path, command, output, name):
    (state / name).touch()
    (tmp_path / output).symlink_to(state / name)
    with pytest.raises(InputError, match="also an input"):
        call(command, state, "-o", tmp_path / output)


def test_an_export_may_lie_in_the_state_directory(state):
    for _ in range(2):
        call("export", state, "-o", state / "a.csv")
    assert "Apnea" in (state / "a.csv").read_text()


def redate(path, from_s, until_s):
    lines = list(map(json.loads, path.read_text().splitlines()))
    for payload in (line["payload"] for line in lines if from_s < line["payload"]["t"] <= until_s):
        payload["time"] = (datetime.fromisoformat(payload["time"]) + timedelta(days=300)).isoformat()
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))


@pytest.mark.parametrize("wrong_s", [(97, 100), (60, 100), (-1, 30), (40, 50)])
def test_a_date_that_was_wrong_for_a_while_redates_nothing_and_is_told(save_night, wrong_s):
    path = save_night()
    right = open_night(path)
    redate(path, *wrong_s)
    night = open_night(path)
    assert (night.start, right.cautions) == (right.start, [])
    assert "date was changed" in night.cautions[0]


def test_a_date_that_was_set_late_and_then_held_is_believed(save_night, monkeypatch):
    monkeypatch.setattr("cotwatch.review.dating._SETTLED_S", 20)
    path = save_night()
    right = open_night(path)
    redate(path, -1, 70)
    assert open_night(path).start == right.start


def test_a_store_that_was_set_aside_is_named_and_can_be_read(state, tmp_path, caplog):
    aside = shutil.copy(state / "cotwatch.sqlite", state / "set-aside-1.sqlite")
    call("export", aside, "-o", tmp_path / "aside.csv")
    assert ("Apnea" in (tmp_path / "aside.csv").read_text(), caplog.text) == (True, "")
    call("export", state, "-o", tmp_path / "a.csv")
    assert "set-aside-1.sqlite is left out" in caplog.text
    call("report", state, "-o", tmp_path / "a.html")
    assert "set-aside-1.sqlite is left out" in (tmp_path / "a.html").read_text()


def test_each_second_keeps_its_own_beds_name(save_night, tmp_path):
    lines = save_night("old").read_text() + save_night("new", starts_s=(200,)).read_text()
    (source := tmp_path / "both.jsonl").write_text(lines)
    call("export", source, "-o", tmp_path / "a.csv")
    assert [row["bed"] for row in table(tmp_path / "a.csv")] == ["old"] * 100 + ["new"] * 100
    assert open_night(source).bed == "old, then new"


def test_days_without_a_disk_do_not_spoil_the_rest_of_the_run(save_night):
    path, days_s = save_night(starts_s=(None,)), 3 * 86_400
    lines = [line for line in map(json.loads, path.read_text().splitlines()) if "vitals" in line["topic"]]
    for payload in (line["payload"] for line in lines[50:]):
        payload |= {"t": payload["t"] + days_s, "seq": payload["seq"] + days_s}
    path.write_text("\n".join(map(json.dumps, lines)))
    assert open_night(path).length_s == days_s + 100

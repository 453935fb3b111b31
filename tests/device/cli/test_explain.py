import json

import pytest

from cotwatch.errors import InputError
from cotwatch.schema.decisions import Decision
from cotwatch.ui.terminal.explain.words import story
from cotwatch_drivers.sim import Infant, Room, Script, Span, Sway, lepton_frames
from support import breaths, call, cotwatch, json_lines, save_csv, save_npz


@pytest.fixture
def belt(tmp_path):
    """Breathing at 40 /min, with an apnea from 21 s to 48 s."""
    return "--breathing", save_csv(tmp_path / "belt.csv", *breaths(60, (0, 14), (48, 8)))


@pytest.fixture
def explain(capsys):
    def run(*arguments):
        capsys.readouterr()
        call("explain", *arguments)
        lines = capsys.readouterr().out.splitlines()
        return list(map(json.loads, lines)) if "--json" in arguments else lines

    return run


def test_json_has_each_decision_in_order_and_agrees_with_the_replay(belt, explain, capsys):
    decisions = explain(*belt, "--json")
    assert all(each.keys() >= {"t", "source", "what", "why"} and each["why"] for each in decisions)
    assert [each["t"] for each in decisions] == sorted(each["t"] for each in decisions)
    assert {each["source"] for each in decisions} == {"breathing", None}
    call("replay", *belt, "--json")
    said = [payload for _, payload in json_lines(capsys.readouterr().out) if isinstance(payload, dict)]
    pauses_at = {each["t"] for each in said if each.get("kind") == "pause"}
    assert len(pauses_at) == 2
    assert pauses_at <= {each["t"] for each in decisions if not each["what"].startswith("alarm")}
    assert [each["t"] for each in decisions if each["what"] == "alarm_started"] == [
        next(each["t"] for each in said if each.get("name") == "apnea" and each["active"])
    ]


def test_the_words_tell_every_reason_that_the_json_has(belt, explain):
    lines = explain(*belt)
    assert all(any(each["why"] in line for line in lines) for each in explain(*belt, "--json"))
    assert sum("  ALARM: apnea (high)" in line for line in lines) == 1


def test_a_recording_is_explained_as_its_file_was_and_other_limits_apply(belt, explain, tmp_path):
    call("replay", *belt, "--record", tmp_path / "a.mcap")
    assert explain(tmp_path / "a.mcap") == explain(*belt)
    (tmp_path / "c.toml").write_text('bed = "b"\nalarms.apnea.delay = 10')
    sooner = explain(tmp_path / "a.mcap", "--json", "--config", tmp_path / "c.toml")
    assert next(each["t"] for each in sooner if each["what"] == "alarm_started") == pytest.approx(31, abs=1)


@pytest.mark.parametrize("at", ["45", "45.7", "0:45", "0:00:45"])
def test_one_second_has_its_state_and_its_alarm(belt, explain, at):
    time, state, _, _, alarms, *_ = explain(*belt, "--at", at)
    assert (time.split()[1], state.split()[1], alarms.split()[1]) == ("0:00:45", "paused,", "apnea")


def test_one_second_as_json_is_that_part_of_the_whole(belt, explain):
    whole = explain(*belt, "--json")
    second = int(whole[-1]["t"])
    assert explain(*belt, "--json", "--at", second) == [each for each in whole if each["t"] >= second]


def test_one_second_names_the_rhythm_that_does_not_count(tmp_path, explain):
    infant, room = Infant(Script(duration_s=30, pauses=[Span(29, 9)]), 3), Room(adult=Sway(20, 1.0, 0.1))
    lines = explain("--lepton", save_npz(tmp_path / "a.npz", lepton_frames(infant, room=room)), "--at", 28)
    assert any(line.startswith("  at [0.0, 0.0, ") and "does not count" in line for line in lines)
    assert sum(line.startswith("  rhythm ") for line in lines) >= 2


@pytest.mark.parametrize(
    ("at", "why"), [("61", "runs from 0 to 59.9 s"), ("-1", "starts at 0"), ("nan", "not a time")]
)
def test_a_time_outside_the_recording_is_refused(belt, explain, at, why):
    with pytest.raises(InputError, match=why):
        explain(*belt, "--at", at)


def test_a_missing_file_is_one_line_and_no_json(tmp_path):
    done = cotwatch("explain", "--json", tmp_path / "none.mcap")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "none.mcap" in done.stderr


def test_a_decision_of_any_name_is_told():
    assert list(story([Decision(61.5, "eye", "thought_twice", "it could", 2)])) == [
        "0:01:01  eye, rhythm 2: thought twice: it could"
    ]


def test_a_refusal_is_told_once_a_minute_and_no_decision_is_said_so():
    *told, last = story(Decision(t, "eye", "refused", "too faint") for t in range(0, 90, 10))
    assert [line[:7] for line in told] == ["0:00:00", "0:01:00"]
    assert "left out (7)" in last
    assert next(story([])).startswith("Nothing was decided")

import json

import numpy as np
import pytest

from cotwatch.errors import InputError
from cotwatch.study.scores import PauseScore, RateScore
from support import call

# Its clock is 10 s ahead, its rate 2 too high, and its lead is off in the pauses.
ROWS = [
    (t + 10, 0 if paused else 42, int(paused))
    for t in range(101)
    for paused in [21 <= t < 27 or 48 <= t < 72]
]
CLEAN = "time,rr,apnea\n" + "".join(f"{t},{rr},{flag}\n" for t, rr, flag in ROWS)


@pytest.fixture
def evaluate(save_night, tmp_path, capsys):
    def run(text, *options):
        (tmp_path / "monitor.csv").write_text(text)
        call("evaluate", save_night(), tmp_path / "monitor.csv", "--json", *options)
        return json.loads(capsys.readouterr().out)

    return run


def test_rates_are_scored_only_where_both_have_one():
    score = RateScore.of(np.array([41, 37, 50, np.nan, 99]), np.array([40, 40, 42, 40, np.nan]))
    reach = 1.96 * np.sqrt((1 + 25 + 36) / 2)
    assert score.figures() == pytest.approx(
        {"seconds": 4, "coverage": 0.75, "mae": 4, "rmse": np.sqrt(74 / 3), "bias": 2}
        | {"lower_limit": 2 - reach, "upper_limit": 2 + reach, "within_5": 2 / 3}
    )


def test_pauses_are_scored_by_time_and_by_event():
    score = PauseScore.of(np.arange(0.5, 100), 1, [(10, 20), (50, 60)], [(12, 21), (80, 83)], [15, 83])
    assert score.figures() == pytest.approx(
        {"seconds": 100, "sensitivity": 8 / 20, "specificity": 76 / 80}
        | {"pauses": 2, "found": 1, "latency": 5, "false_per_hour": 36}
    )


def test_a_study_is_scored_on_one_clock(evaluate, tmp_path):
    figures = evaluate(CLEAN, "--offset", -10, "-o", tmp_path / "a.html")
    assert figures["rr"]["bias"] == pytest.approx(-2, abs=0.3)
    assert 0.7 < figures["rr"]["coverage"] < 1
    assert (figures["pauses"]["found"], figures["pauses"]["false_per_hour"]) == (2, 0)
    assert figures["pauses"]["sensitivity"] > 0.95
    assert (tmp_path / "a.html").read_text().count("<svg") == 2
    assert evaluate(CLEAN)["pauses"]["sensitivity"] < 0.6


def test_a_monitors_own_export_gives_the_clean_result(evaluate):
    lines = [
        f"{(23 * 60 + 59 + (t - 10) // 60) // 60 % 24}:{(59 + (t - 10) // 60) % 60:02}:{(t - 10) % 60:02};"
        f"97;{rr},0;{'yes' if flag else ''}\r\n"
        for t, rr, flag in ROWS
    ]
    assert evaluate("Bed 7\r\nClock;SpO2;Resp Rate;Apnoea\r\n" + "".join(lines)) == evaluate(
        CLEAN, "--offset", -10
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,spo2\n1,97\n2,97\n", "any of `rr`, `hr` and `apnea`.*spo2"),
        ("time,rr left,rr right\n1,40,40\n2,40,40\n", "rename one"),
        ("time,rr\n2,40\n1,40\n", "line 3.*goes back"),
        ("time,rr\n47485.41,40\n47485.42,40\n", "serial dates"),
        ("time,rr\n900,40\n909,40\n", "--offset"),
    ],
)
def test_a_doubtful_reference_is_refused_with_its_cause(evaluate, text, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(text)

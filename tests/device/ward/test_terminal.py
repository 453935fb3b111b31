"""The ward as `cotwatch watch` draws it."""

import pytest
from rich.console import Console

from cotwatch.ui.terminal.ward_keys import WardKeys
from cotwatch.ui.terminal.ward_log import facts
from cotwatch.ui.terminal.ward_view import WardView


def screen(bench, keys=None, width=120, height=24):
    console = Console(width=width, height=height, color_system=None)
    with console.capture() as capture:
        console.print(WardView(bench.ward, keys or WardKeys(bench.ward, login=None)))
    return capture.get().splitlines()


def row(lines, bed):
    return next(
        line for line in lines if line[:2] in ("  ", "> ") and line[2:].startswith(f"{bed} ") and "--" in line
    )


def test_alarms_come_first_by_priority_and_a_silent_bed_shows_no_number(bench):
    bench.vitals("quiet")
    bench.go_on(6, "loud")
    bench.alarm("tachypnea", "loud", priority="medium")
    bench.alarm("apnea", "loud", replayed=True)
    lines = screen(bench)
    assert [line.split()[:3] for line in lines[:2]] == [
        ["quiet", "high", "NO"],
        ["loud", "medium", "TACHYPNEA"],
    ]
    assert row(lines, "quiet").split() == [">", "quiet", "Not", "watched", "--", "--"]
    assert row(lines, "loud").split()[:4] == ["loud", "Breathing", "47", "--"]


def test_text_from_the_broker_stays_text(bench):
    bench.alarm("a", "[red]b\x1b[H", text="[bold]x\x1b[2J")
    bench.event("mark", "[red]b\x1b[H", text="\x1b]0;title\x07")
    text = "\n".join(screen(bench))
    assert all(part in text for part in ("[red]b", "[bold]x\\x1b[2J", "title"))
    assert "\x1b" not in text


def test_a_row_says_why_there_is_no_rate_and_what_to_beware_of(bench):
    bench.vitals(rr={"value": None, "reason": "ambiguous"}, caution="virtual infant", alarms_paused_s=75)
    assert "Alarms paused 1:15 · competing rhythms" in row(screen(bench), "b")
    assert "virtual infant: b" in screen(bench, width=80)


def test_the_chosen_bed_shows_its_waveform_and_events(bench):
    bench.vitals()
    bench.hear("b/wave", {"t": 9, "breathing": {"t": [1, 5, 9], "values": [-1, 1, -1]}})
    bench.event("pause", phase="end", duration=31.0, type="central", outcome="recovered")
    text = "\n".join(screen(bench))
    assert any("⠁" <= character <= "⣿" for character in text)
    assert "Pause in breathing, 31 s, central, recovered" in text


def test_an_alarm_names_its_bed_in_full(bench):
    bench.alarm("apnea", "room-2-by-the-window-cot-1")
    assert screen(bench)[0].split()[0] == "room-2-by-the-window-cot-1"


@pytest.mark.parametrize("key", "ap")
def test_a_key_meant_for_one_bed_does_not_silence_the_apnea_that_takes_its_place(bench, key):
    keys = WardKeys(bench.ward, login=None)
    bench.vitals("a")
    screen(bench, keys)
    bench.vitals("b")
    bench.alarm("apnea", "b")
    for _ in range(4):  # it is held down
        screen(bench, keys)
        bench.now_s += 0.5
        keys.press(key)
        assert screen(bench, keys)[-2].startswith("Not sent: the cursor has just moved")


@pytest.mark.parametrize("presses", [0, 1, 17, 59])
def test_a_small_terminal_keeps_the_worst_alarm_the_chosen_bed_and_the_keys(bench, presses):
    for number in range(60):
        bench.vitals(f"bed-{number}")
        bench.alarm("apnea", f"bed-{number}")
    keys = WardKeys(bench.ward, login=None)
    screen(bench, keys)
    for _ in range(presses):
        keys.press("j")
    lines = screen(bench, keys, width=80)
    assert len(lines) <= 24
    assert lines[0].split()[:3] == ["bed-0", "high", "APNEA"]
    assert row(lines, f"bed-{presses}").startswith(">")
    assert "Quit" in lines[-1]


def test_a_log_tells_of_an_apnea_that_came_and_went_in_an_outage(bench):
    bench.alarm("bradycardia")
    bench.go_on(100)
    bench.alarm("apnea", replayed=True, t=50, onset=30)
    bench.event("pause", replayed=True, t=55, onset=30, phase="end", duration=25, outcome="recovered")
    bench.alarm("apnea", replayed=True, t=55, active=False)
    assert set(facts(bench.ward, bench.now_s).values()) == {
        "breathing",
        "ALARM bradycardia (high): text",
        "delivered late: Apnea (high alarm), 25 s, recovered",
    }

import os
import pty
import subprocess
from contextlib import suppress

import numpy as np
import pytest

from cotwatch_drivers.sim import Infant, Script, Span, camera_frames, grideye_frames, lepton_frames
from rig import COTWATCH
from support import breaths, cotwatch, json_lines, save_csv, save_npz, save_video


@pytest.fixture
def apnea_csv(tmp_path):
    return save_csv(tmp_path / "belt.csv", *breaths(65, (0, 20), (55, 10)))


def test_every_kind_of_input_plays_together(tmp_path):
    infant = Infant(Script(duration_s=25, pauses=[Span(12, 6)]), 130)
    t = np.arange(0, 25, 0.04)
    (tmp_path / "skin.csv").write_text(
        "t,r,g,b\n" + "".join(f"{s:.2f},180,{150 + s % 1:.2f},140\n" for s in t)
    )
    done = cotwatch(
        "replay",
        "--json",
        f"--lepton={save_npz(tmp_path / 'a.npz', lepton_frames(infant))}",
        f"--lepton={save_npz(tmp_path / 'b.npz', lepton_frames(infant, view=1))}",
        f"--grideye={save_npz(tmp_path / 'g.npz', grideye_frames(infant))}",
        f"--camera={save_video(tmp_path / 'c.mp4', [pixels for _, pixels in camera_frames(infant)])}",
        f"--camera={tmp_path / 'skin.csv'}",
        f"--breathing={save_csv(tmp_path / 'w.csv', t, [infant.chest_height(s) for s in t])}",
    )
    assert done.returncode == 0
    assert [line.split(": ")[1].split()[0] for line in done.stderr.splitlines()] == ["camera", "breathing"]
    first, *messages, last = json_lines(done.stdout)
    assert (first, last) == (("cotwatch/bed/status", "online"), ("cotwatch/bed/status", "offline"))
    assert [payload["seq"] for _, payload in messages] == list(range(len(messages)))
    vitals = [payload for topic, payload in messages if topic == "cotwatch/bed/vitals"]
    assert [payload["t"] for payload in vitals] == list(range(1, 25))
    assert vitals[10]["rr"]["value"] == pytest.approx(infant.true_rate_per_min(11), abs=2)
    events = [payload for topic, payload in messages if topic == "cotwatch/bed/event"]
    assert [(event["kind"], event["phase"]) for event in events] == [("pause", "start"), ("pause", "end")]


def test_the_summary_tells_the_story(apnea_csv):
    output = cotwatch("replay", "--breathing", apnea_csv).stdout
    for part in (
        "ALARM apnea (high): No breathing for 20 s",
        "median 40.0 /min",
        "Pauses     1",
        "1 apnea\n",
    ):
        assert part in output


def test_a_configuration_sets_the_bed_the_delay_and_the_wave(tmp_path, apnea_csv):
    config = tmp_path / "c.toml"
    config.write_text('bed = "cot 7"\nmqtt.wave = true\nalarms.apnea.delay = 12\n')
    messages = json_lines(cotwatch("replay", "--json", "--breathing", apnea_csv, "--config", config).stdout)
    (alarm,) = (
        payload for topic, payload in messages if topic == "cotwatch/cot 7/alarm/apnea" and payload["active"]
    )
    assert alarm["t"] == pytest.approx(42, abs=0.3)
    waves = [p["breathing"] for topic, p in messages if topic.endswith("/wave") and 10 < p["t"] < 30]
    assert np.diff([t for wave in waves for t in wave["t"]]) == pytest.approx(1 / 12, abs=0.03)
    assert np.ptp([value for wave in waves for value in wave["values"]]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("option", "name"),
    [("--lepton", "a.npz"), ("--camera", "a.mp4"), ("--grideye", "a.csv"), ("--breathing", "a.csv")],
)
@pytest.mark.parametrize(
    ("content", "cause"), [(None, "no such file"), (b"", "empty"), (b"\0\1junk" * 99, " not ")]
)
def test_a_bad_file_gets_one_line_and_status_2(tmp_path, option, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    done = cotwatch("replay", "--json", option, tmp_path / name)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (2, "")
    assert line.startswith(f"cotwatch: {tmp_path / name}: ")
    assert cause in line


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "give a recording"),
        (["--fps", "nan"], "--fps"),
        (["--mqtt", "1883"], "HOST:PORT"),
        (["--camera", "a\n\x1b[2J"], r"a\n\x1b[2J"),
    ],
)
def test_bad_arguments_get_one_harmless_line_and_status_2(arguments, cause):
    done = cotwatch("replay", *arguments)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert cause in line


def test_progress_shows_on_a_terminal_and_leaves_the_json_alone(tmp_path, apnea_csv):
    screen, terminal = pty.openpty()
    command = [*COTWATCH, "replay", "--json", "--breathing", apnea_csv]
    shown = b""
    with (
        (tmp_path / "out").open("w") as out,
        subprocess.Popen(command, stdout=out, stderr=terminal, env={**os.environ, "TERM": "xterm"}),
    ):
        os.close(terminal)
        with suppress(OSError):  # how Linux says that the other end has closed
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert b"100%" in shown
    assert len(json_lines((tmp_path / "out").read_text())) > 64

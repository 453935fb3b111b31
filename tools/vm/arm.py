"""Checks of the clone's code on the guest's processor and kernel. They need no installation."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from vm import scenes
from vm.guest import Guest, require
from vm.service import CLONE, LOAD_VIVID, SCENES, UNPACKED

_PYTHON = f"cd {CLONE}; PYTHONPATH={CLONE}/device:{CLONE}/drivers:{UNPACKED} python3"
_RATE_TOLERANCE_PER_MIN = 0.5  # the two sides have different NumPys, and round differently


def replay(guest: Guest) -> str:
    """A Lepton and a camera must give on Arm what they give on the host."""
    command = ["-m", "cotwatch", "replay", "--json", "--lepton={0}/lepton.npz", "--camera={0}/camera.mkv"]
    with tempfile.TemporaryDirectory() as folder:
        scenes.write_replay(Path(folder))
        here = subprocess.check_output(
            [sys.executable, *(word.format(folder) for word in command)], text=True
        )
    there = guest.run(f"{_PYTHON} {' '.join(command).format(SCENES)}")
    decisions = _decisions(there)
    require(decisions == _decisions(here), f"the guest decided {decisions}, the host {_decisions(here)}")
    require(any(topic.endswith("apnea") and active for topic, _, active in decisions), "no apnea was found")
    largest = 0.0
    for name in ("rr", "hr"):
        ours, theirs = _rates(here, name), _rates(there, name)
        require(ours and ours.keys() == theirs.keys(), f"`{name}` is measured in other seconds, or in none")
        largest = max(largest, *(abs(ours[t] - theirs[t]) for t in ours))
    require(largest <= _RATE_TOLERANCE_PER_MIN, f"a rate differs from the host's by {largest:.1f} /min")
    return f"the host's events and alarms, and its rates within {largest:.1f} /min"


def drivers(guest: Guest) -> str:
    """All but the virtual infant's tests, which no box runs, and those of `vivid`."""
    return _pytest(guest, "tests/drivers --ignore-glob='*/test_sim*' --ignore-glob='*/test_vivid.py'")


def vivid(guest: Guest) -> str:
    """The V4L2 driver on the kernel's own test camera."""
    guest.run(LOAD_VIVID)
    summary = _pytest(guest, "tests/drivers/v4l2/test_vivid.py")
    require("skipped" not in summary, f"tests were skipped: {summary}")
    return summary


def _pytest(guest: Guest, arguments: str) -> str:
    output = guest.run(f"{_PYTHON} -m pytest -q -p no:cacheprovider {arguments}")
    return output.splitlines()[-1].partition(" in ")[0]


def _packets(output: str) -> list[tuple[str, Any]]:
    return [(packet["topic"], packet["payload"]) for packet in map(json.loads, output.splitlines())]


def _decisions(output: str) -> list[tuple[str, float, Any]]:
    return [
        (topic, round(payload["t"], 1), payload.get("active", (payload.get("kind"), payload.get("phase"))))
        for topic, payload in _packets(output)
        if topic.endswith("/event") or "/alarm/" in topic
    ]


def _rates(output: str, name: str) -> dict[float, float]:
    vitals = (payload for topic, payload in _packets(output) if topic.endswith("/vitals"))
    return {each["t"]: each[name]["value"] for each in vitals if each[name]["value"] is not None}

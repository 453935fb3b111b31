"""The commands that need no box, in a Python from which Unix's modules and calls have been taken.

That is as near to macOS and Windows as these tests come.
"""

import subprocess
import sys
from pathlib import Path

from support import breaths, save_csv

WITHOUT_UNIX = Path(__file__).parents[2] / "without_unix.py"
EXAMPLE = Path(__file__).parents[3] / "config" / "lepton-camera.toml"


def test_replay_explain_report_and_live_need_no_call_of_unix(tmp_path):
    save_csv(tmp_path / "belt.csv", *breaths(20, (0, 20)))
    (tmp_path / "night.html").write_text("old")
    for command, expected in (
        (f"replay --breathing belt.csv --config {EXAMPLE} --record night.mcap", "median 40"),
        ("explain night.mcap", "followed"),
        ("report night.mcap -o night.html", "Wrote night.html"),
        ("live", "rtsp://"),
    ):
        done = subprocess.run(
            [sys.executable, WITHOUT_UNIX, *command.split()], cwd=tmp_path, capture_output=True, text=True
        )
        assert (done.returncode, done.stderr) == (0, "")
        assert expected in done.stdout

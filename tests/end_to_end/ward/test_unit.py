import re
import shutil
import subprocess
from pathlib import Path

import pytest

from cotwatch.cli.arguments import parser

UNIT = Path(__file__).parents[3] / "systemd/cotwatch-ward.service"


def test_the_units_command_parses_and_has_a_login_and_tls():
    line = re.search(r"ExecStart=\S+ (.*) \$OPTIONS", UNIT.read_text())[1]
    arguments = parser().parse_args(
        line.replace("${LISTEN}", re.search(r"LISTEN=(\S+)", UNIT.read_text())[1]).split()
    )
    assert (arguments.command, arguments.users.name, arguments.cert.name) == ("ward", "users", "page.crt")


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_the_unit_is_sound_and_sandboxed(tmp_path):
    def analyze(*words):
        return subprocess.run(["systemd-analyze", *words, unit], capture_output=True, text=True)

    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/usr/local/bin/cotwatch", "/bin/true"))
    verified = analyze("verify")
    assert (verified.returncode, unit.name in verified.stderr) == (0, False)
    assert (
        float(re.search(r"exposure level.*: (\d+\.\d)", analyze("security", "--offline=true").stdout)[1])
        <= 2.5
    )

import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
STOCK = "dtparam=audio=on\n[cm5]\ndtoverlay=dwc2"
needs_systemd = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")


def call(*command):
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture
def unit(tmp_path):
    """The real one, but for the program, which `verify` wants to find."""
    path = tmp_path / "cotwatch.service"
    path.write_text(
        (ROOT / "systemd" / path.name).read_text().replace("/usr/local/bin/cotwatch", "/bin/true")
    )
    return path


@pytest.fixture
def boot(tmp_path):
    (tmp_path / "config.txt").write_text(STOCK)
    (tmp_path / "cmdline.txt").write_text("console=tty1 spidev.bufsiz=4096 rootwait\n")
    return tmp_path


@needs_systemd
def test_the_unit_is_sound_and_sandboxed(unit):
    verified = call("systemd-analyze", "verify", unit)
    assert (verified.returncode, [line for line in verified.stderr.splitlines() if unit.name in line]) == (
        0,
        [],
    )
    report = call("systemd-analyze", "security", "--offline=true", unit).stdout
    assert float(re.search(r"Overall exposure level.*: (\d+\.\d)", report)[1]) <= 3.0


def test_a_dry_run_shows_the_steps_and_takes_none():
    before = sorted(Path("/opt").glob("cotwatch/*"))
    done = call(ROOT / "tools/install", "--dry-run")
    assert (done.returncode, done.stderr) == (0, "")
    steps = ["--system-site-packages", "numpy==", "config check", "ln -sfn", "systemctl restart"]
    assert sorted(steps, key=done.stdout.index) == steps
    assert sorted(Path("/opt").glob("cotwatch/*")) == before


def test_a_wrong_option_is_refused():
    done = call(ROOT / "tools/install", "--dry-run", "--leptons", "4")
    assert (done.returncode, done.stdout) == (2, "")


@pytest.mark.parametrize(
    ("model", "overlay"), [("Pi 4 Model B", "spi4-1cs"), ("Pi 5 Model B", "spi3-1cs-pi5")]
)
def test_buses_are_turned_on_once_and_stay_on_through_an_upgrade(boot, model, overlay):
    assert "reboot" in call(ROOT / "tools/enable-buses", boot, model, "3").stdout
    upgrade = call(ROOT / "tools/enable-buses", boot, model)
    assert (upgrade.returncode, upgrade.stdout) == (0, "")
    settings = (boot / "config.txt").read_text()
    assert settings.startswith(f"{STOCK}\n# cotwatch: begin\n[all]\n")
    assert (settings.count(f"dtoverlay={overlay}\n"), settings.count("i2c-gpio")) == (1, 2)
    assert (boot / "config.txt.before-cotwatch").read_text() == STOCK
    (line,) = (boot / "cmdline.txt").read_text().splitlines()
    assert line.startswith("console=tty1 rootwait spidev.bufsiz=65536")


def test_a_small_pi_takes_one_lepton(boot):
    assert call(ROOT / "tools/enable-buses", boot, "Raspberry Pi Zero 2 W", "2").returncode == 2
    assert (boot / "config.txt").read_text() == STOCK
    assert call(ROOT / "tools/enable-buses", boot, "Raspberry Pi Zero 2 W").returncode == 0
    assert (boot / "config.txt").read_text().count("dtoverlay=spi") == 1

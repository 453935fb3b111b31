import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
STOCK = "dtparam=audio=on\n[cm5]\ndtoverlay=dwc2"
needs_systemd = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")


def call(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options)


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


def test_a_32_bit_system_is_refused_before_any_step_even_on_a_64_bit_kernel(tmp_path):
    (tmp_path / "getconf").write_text("#!/bin/sh\necho 32\n")
    (tmp_path / "getconf").chmod(0o755)
    path = f"{tmp_path}:{os.environ['PATH']}"
    done = call(ROOT / "tools/install", "--dry-run", env=os.environ | {"PATH": path})
    assert (done.returncode, done.stdout) == (2, "")
    assert "64-bit Raspberry Pi OS" in done.stderr


@pytest.mark.parametrize(
    ("model", "clocks"),
    [
        ("Pi 4 Model B Rev 1.5", ["core_freq=500", "core_freq_min=500"]),
        ("Compute Module 4 Rev 1.1", ["core_freq=500", "core_freq_min=500"]),
        ("Pi 3 Model B Plus Rev 1.3", ["core_freq=250", "core_freq_min=250"]),
        ("Pi Zero 2 W Rev 1.0", ["core_freq=250", "core_freq_min=250"]),
        ("Pi 5 Model B Rev 1.0", []),
    ],
)
def test_the_core_clock_is_held_by_the_firmware_and_not_by_a_governor(boot, model, clocks):
    (boot / "cmdline.txt").write_text("rootwait spidev.bufsiz=65536 cpufreq.default_governor=performance\n")
    call(ROOT / "tools/enable-buses", boot, f"Raspberry {model}")
    assert re.findall("^core_freq.*", (boot / "config.txt").read_text(), re.MULTILINE) == clocks
    assert (boot / "cmdline.txt").read_text() == "rootwait spidev.bufsiz=65536\n"


@pytest.mark.parametrize(
    ("model", "overlay"),
    [
        ("Pi 4 Model B", "spi4-1cs"),
        ("Compute Module 4", "spi4-1cs"),
        ("Pi 5 Model B", "spi3-1cs-pi5"),
        ("Compute Module 5", "spi3-1cs-pi5"),
    ],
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

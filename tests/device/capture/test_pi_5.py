"""Where a Pi 5 differs from a Pi 4: its buses' numbers, and its GPIO chip's."""

import sys
from pathlib import Path

import pytest

from cotwatch import host
from cotwatch.config.loading import check_config, load_config
from cotwatch.outputs import buzzer
from cotwatch.outputs.buzzer import Buzzer
from cotwatch.outputs.stamper import Stamper
from cotwatch.schema.messages import Alarm, Category, Priority

HEADER, INTERNAL = "pinctrl-rp1", "gpio-brcmstb@107d508500"


class Lgpio:
    """The calls of lgpio 0.2.2, over chips with these labels, by number."""

    class error(Exception):
        pass

    def __init__(self, labels):
        self.labels, self.opened, self.levels = labels, set(), {}

    def gpiochip_open(self, gpiochip):
        if self.labels.get(gpiochip) is None:
            raise self.error("can not open gpiochip")
        self.opened.add(gpiochip)
        return gpiochip << 16

    def gpiochip_close(self, handle):
        self.opened.remove(handle >> 16)

    def gpio_get_chip_info(self, handle):
        return [0, 54, f"gpiochip{handle >> 16}", self.labels[handle >> 16]]

    def gpio_claim_output(self, handle, gpio, level=0, lFlags=0):
        self.levels[self.labels[handle >> 16], gpio] = level

    def gpio_write(self, handle, gpio, level):
        line = self.labels[handle >> 16], gpio
        if handle >> 16 not in self.opened or line not in self.levels:
            raise self.error("GPIO not allocated")
        self.levels[line] = level


@pytest.fixture(autouse=True)
def pi_5(tmp_path, monkeypatch):
    (tmp_path / "compatible").write_bytes(b"raspberrypi,5-model-b\0brcm,bcm2712\0")
    monkeypatch.setattr(host, "_BOARD", tmp_path / "compatible")


@pytest.fixture
def chips(tmp_path, monkeypatch):
    def install(labels):
        for number in labels:
            (tmp_path / f"gpiochip{number}").touch()
        monkeypatch.setattr(buzzer, "_DEVICES", tmp_path)
        monkeypatch.setitem(sys.modules, "lgpio", Lgpio(labels))
        return sys.modules["lgpio"]

    return install


def test_the_second_lepton_takes_the_bus_that_the_installer_turns_on():
    bare = check_config('bed = "b"\n' + "".join(f'sensors.{n}.kind = "lepton"\n' for n in "abc"), Path("c"))
    for config in (bare, load_config(Path(__file__).parents[3] / "config/full-rig.toml")):
        buses = [sensor.spi for sensor in config.sensors.values() if sensor.kind == "lepton"]
        assert buses == ["/dev/spidev0.0", "/dev/spidev3.0", "/dev/spidev5.0"]


@pytest.mark.parametrize("active_high", [True, False])
@pytest.mark.parametrize(
    "labels",
    [{0: INTERNAL, 4: HEADER}, {0: HEADER, 10: INTERNAL}, {0: None, 4: INTERNAL, 15: HEADER}],
    ids=["before Linux 6.6.45", "since", "any other number"],
)
def test_the_buzzer_sounds_on_the_header_whatever_its_chips_number(chips, labels, active_high):
    lgpio = chips(labels)
    output = Buzzer(17, active_high=active_high)
    assert (output.faults(), lgpio.levels) == ({"buzzer": None}, {(HEADER, 17): not active_high})
    alarm = Alarm(
        name="apnea",
        active=True,
        priority=Priority.HIGH,
        category=Category.PHYSIOLOGICAL,
        t=0,
        onset=0,
        acknowledged=False,
        text="",
    )
    output.on_messages([Stamper("b").stamp(alarm)])
    heard = [output.on_step(step / 4) or lgpio.levels[HEADER, 17] == active_high for step in range(3)]
    assert heard == [True, False, True]
    output.stop(failed=False)
    assert (lgpio.levels, len(lgpio.opened)) == ({(HEADER, 17): not active_high}, 1)


def test_without_the_headers_chip_no_other_is_driven_and_it_is_a_fault(chips):
    lgpio = chips({0: None, 4: INTERNAL})
    assert "pinctrl-rp1" in Buzzer(17, active_high=True).faults()["buzzer"]
    assert not lgpio.levels

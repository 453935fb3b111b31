"""Opens a Lepton by its configuration's keys."""

from functools import partial

from cotwatch_drivers.emulation import Film
from cotwatch_drivers.i2c import open_bus
from cotwatch_drivers.lepton.driver import Lepton
from cotwatch_drivers.lepton.emulator import EmulatedLepton
from cotwatch_drivers.lepton.spi import INSTALLED_BUFFER_BYTES, Spidev
from cotwatch_drivers.lepton.through_pylepton import Pylepton
from cotwatch_drivers.lepton.video import Vospi
from cotwatch_drivers.sensor import Clock, Keys, Sensor
from cotwatch_drivers.sim import lepton_frames

_AIRFLOW_K = 0.4


def open_device(keys: Keys, clock: Clock) -> Sensor:
    if keys["backend"] == "pylepton":
        return Lepton(Pylepton(keys["spi"], clock), open_bus(keys["i2c_bus"]), clock)
    return Lepton(Vospi(Spidev(keys["spi"], keys["spi_hz"]), clock), open_bus(keys["i2c_bus"]), clock)


def open_emulator(keys: Keys, clock: Clock, film: Film) -> Sensor:
    device = EmulatedLepton(film(partial(lepton_frames, view=keys["view"], airflow_k=_AIRFLOW_K)), clock)
    device.buffer_bytes = INSTALLED_BUFFER_BYTES
    device.strict = False  # drawing a frame can take longer than a real Lepton would wait
    return Lepton(Vospi(device, clock), device.bus, clock)

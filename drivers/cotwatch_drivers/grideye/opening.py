"""Opens a Grid-EYE by its configuration's keys."""

from functools import partial

from cotwatch_drivers.emulation import EmulatedBus, Film
from cotwatch_drivers.grideye.driver import GridEye
from cotwatch_drivers.grideye.emulator import EmulatedGridEye
from cotwatch_drivers.i2c import open_bus
from cotwatch_drivers.sensor import Clock, Keys, Sensor
from cotwatch_drivers.sim import grideye_frames

_AIRFLOW_K = 1.4  # it is mounted close to the face


def open_device(keys: Keys, clock: Clock) -> Sensor:
    return GridEye(open_bus(keys["i2c_bus"]), keys["address"], clock)


def open_emulator(keys: Keys, clock: Clock, film: Film) -> Sensor:
    chip = EmulatedGridEye(film(partial(grideye_frames, airflow_k=_AIRFLOW_K)), clock)
    return GridEye(EmulatedBus({keys["address"]: chip}), keys["address"], clock)

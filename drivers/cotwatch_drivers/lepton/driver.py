"""Sets a Lepton up, reads it, and reboots it when its video stops."""

from collections import Counter
from contextlib import suppress

from cotwatch_drivers.i2c import Bus
from cotwatch_drivers.lepton.cci import RADIOMETRY, Control, Setting, UnsupportedError
from cotwatch_drivers.lepton.video import Video
from cotwatch_drivers.lepton.vospi import IMAGE_DEADLINE_S, LEPTON_2, LEPTON_3
from cotwatch_drivers.sensor import Clock, Frame, SensorError

# By part number, less its revision.
LAYOUTS = {
    "500-0643": LEPTON_2,
    "500-0690": LEPTON_2,
    "500-0659": LEPTON_2,  # 2.0
    "500-0763": LEPTON_2,  # 2.5
    "500-0726": LEPTON_3,  # 3.0
    "500-0758": LEPTON_3,  # 3.1R
    "500-0771": LEPTON_3,  # 3.5
    "500-1387": LEPTON_3,  # UW
}


class Lepton:
    """Frames are uint16: centikelvin if the part is `radiometric`, and otherwise raw counts."""

    def __init__(self, video: Video, bus: Bus, clock: Clock) -> None:
        self.errors: Counter[str] = Counter()
        self.part_number = ""
        self.radiometric = False
        self._video = video
        self._bus = bus
        self._control = Control(bus, clock)
        self._clock = clock
        self._set_up()

    def read(self) -> Frame:
        frame = self._capture()
        if frame is None:
            self.errors["reboot"] += 1
            self._control.reboot()
            self._set_up()
            frame = self._capture()
        if frame is None:
            raise SensorError(
                self._video.speed_problem()
                or f"control works, but {self._video.name} gives no video, even after a reboot; "
                "check the SPI wires and chip select, then cycle the camera's power"
            )
        return frame

    def close(self) -> None:
        self._video.close()
        self._bus.close()

    def _capture(self) -> Frame | None:
        return self._video.capture(self._clock.now_s() + IMAGE_DEADLINE_S, self.errors)

    def _set_up(self) -> None:
        control = self._control
        self.part_number = control.part_number()
        layout = LAYOUTS.get(self.part_number.rpartition("-")[0])
        if layout is None:
            raise SensorError(
                f"part {self.part_number!r} has an unknown picture size; use a Lepton 2.x or 3.x"
            )
        control.switch(Setting.AGC, on=False)
        self.radiometric = False
        with suppress(UnsupportedError):
            for setting, on in RADIOMETRY.items():
                control.switch(setting, on=on)
            self.radiometric = True
        control.switch(Setting.TELEMETRY_IN_FOOTER, on=True)
        control.switch(Setting.TELEMETRY, on=self._video.telemetry)
        self._video.start(layout)

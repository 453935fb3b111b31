"""Times the Lepton driver on a Lepton 3's full stream, in real time.

The emulator's output is taped first, so that its own cost is left out. The driver then reads the tape from a
file, with the system calls and the sleeps that it would make on a bus.
"""

import tempfile
import time
from typing import IO

from cotwatch_drivers.emulation import VirtualClock
from cotwatch_drivers.lepton.driver import Lepton
from cotwatch_drivers.lepton.emulator import EmulatedLepton
from cotwatch_drivers.lepton.spi import INSTALLED_BUFFER_BYTES
from cotwatch_drivers.lepton.video import Vospi
from cotwatch_drivers.sim import Infant, Script, lepton_frames

_IMAGES = 175  # 20 s


class _SleepingClock(VirtualClock):
    def sleep(self, duration_s: float) -> None:
        super().sleep(duration_s)
        time.sleep(max(0.0, duration_s))


class _Tape(EmulatedLepton):
    def __init__(self, file: IO[bytes], clock: VirtualClock) -> None:
        super().__init__(
            lepton_frames(Infant(Script(duration_s=30), 1), shape=(120, 160)), clock, "500-0771-01"
        )
        self.buffer_bytes = INSTALLED_BUFFER_BYTES
        self._file = file

    def read(self, count: int) -> bytes:
        if data := self._file.read(count):
            self._clock.sleep(8 * count / self.speed_hz)
        else:
            self._file.write(data := super().read(count))
        return data


def main() -> None:
    with tempfile.TemporaryFile(buffering=0) as file:
        for clock in (VirtualClock(), _SleepingClock()):
            file.seek(0)
            tape = _Tape(file, clock)
            lepton = Lepton(Vospi(tape, clock), tape.bus, clock)
            first_s, cpu_s = lepton.read().t, time.process_time()
            last_s = max(lepton.read().t for _ in range(_IMAGES))
            share = (time.process_time() - cpu_s) / (last_s - first_s)
    images_per_s = _IMAGES / (last_s - first_s)
    print(f"{images_per_s:.1f} images a second, {lepton.errors.total()} errors: {share:.2%} of a core")

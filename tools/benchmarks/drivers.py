"""Times what a reader does, in real time: its driver, and handing each frame over.

An emulator's output is taped first, so that its own cost is left out. The driver then reads the tape, with
the system calls and the sleeps that it would make on a bus.
"""

import os
import tempfile
import time
from contextlib import closing
from typing import IO

import numpy as np

from cotwatch.capture.frame_ring import Receiver, Sender
from cotwatch_drivers.camera.driver import Camera
from cotwatch_drivers.camera.emulator import EmulatedPicamera, EmulatedRequest
from cotwatch_drivers.emulation import EmulatedBus, VirtualClock
from cotwatch_drivers.grideye.driver import GridEye
from cotwatch_drivers.grideye.emulator import EmulatedGridEye
from cotwatch_drivers.lepton.driver import LAYOUTS, Lepton
from cotwatch_drivers.lepton.emulator import EmulatedLepton
from cotwatch_drivers.lepton.spi import INSTALLED_BUFFER_BYTES
from cotwatch_drivers.lepton.video import Vospi
from cotwatch_drivers.sensor import Sensor
from cotwatch_drivers.sim import Infant, Script, lepton_frames

LEPTON_2_5, _LEPTON_3_5 = "500-0763", "500-0771"
_IMAGES = 175
_INFANT = Infant(Script(duration_s=30), 1)


class _SleepingClock(VirtualClock):
    def sleep(self, duration_s: float) -> None:
        super().sleep(duration_s)
        time.sleep(max(0.0, duration_s))


class _Tape(EmulatedLepton):
    def __init__(self, file: IO[bytes], clock: VirtualClock, part: str) -> None:
        super().__init__(lepton_frames(_INFANT, shape=LAYOUTS[part].shape), clock, f"{part}-01")
        self.buffer_bytes = INSTALLED_BUFFER_BYTES
        self._file = file

    def read(self, count: int) -> bytes:
        if data := self._file.read(count):
            self._clock.sleep(8 * count / self.speed_hz)
        else:
            self._file.write(data := super().read(count))
        return data


class _TapedPicamera(EmulatedPicamera):
    def __init__(self, tape: list[EmulatedRequest], clock: VirtualClock) -> None:
        super().__init__([(0.0, np.full((240, 320, 3), 99, np.uint8))], clock)
        self._tape, self._played = tape, 0

    def capture_request(self, wait: float | None = None) -> EmulatedRequest:
        if self._played == len(self._tape):
            self._tape.append(super().capture_request(wait))
        request, self._played = self._tape[self._played], self._played + 1
        self._clock.sleep(request.get_metadata()["SensorTimestamp"] / 1e9 + 0.001 - self._clock.now_s())
        return request


def lepton_share(part: str) -> float:
    """Of a core."""
    with tempfile.TemporaryFile(buffering=0) as file:
        for clock in (VirtualClock(), _SleepingClock()):
            file.seek(0)
            tape = _Tape(file, clock, part)
            share = _share(Lepton(Vospi(tape, clock), tape.bus, clock))
    return share


def other_shares() -> dict[str, float]:
    """The Grid-EYE's emulator costs little, and is counted in."""
    tape: list[EmulatedRequest] = []
    for clock in (VirtualClock(), _SleepingClock()):
        share = _share(
            Camera(_TapedPicamera(tape, clock), clock, size=(320, 240), frames_per_s=20, mains_hz=50)
        )
    chip = EmulatedGridEye([(0.0, np.full((8, 8), 30.0))], clock)
    return {"Grid-EYE": _share(GridEye(EmulatedBus({0x69: chip}), 0x69, clock)), "camera": share}


def _share(sensor: Sensor) -> float:
    with closing(Receiver()) as receiver:
        sender = Sender(*map(os.dup, receiver.sender_fds))
        first_s, cpu_s = sensor.read().t, time.process_time()
        for _ in range(_IMAGES):
            sender.send(frame := sensor.read())
            before_s = time.process_time()
            (_,) = receiver.receive()
            cpu_s += time.process_time() - before_s  # the alarm loop's work
    assert not sensor.errors, sensor.errors
    return (time.process_time() - cpu_s) / (frame.t - first_s)


def main() -> None:
    shares = {
        "Lepton 2.5": lepton_share(LEPTON_2_5),
        "Lepton 3.5": lepton_share(_LEPTON_3_5),
        **other_shares(),
    }
    print(", ".join(f"{name} {share:.2%}" for name, share in shares.items()), "of a core")

"""One device on an I²C bus, through smbus2."""

from typing import TYPE_CHECKING, Protocol

from cotwatch_drivers.sensor import SensorError, open_failure

# smbus2 does not load on Windows, where a configuration is read too. So it is imported where it is used.
if TYPE_CHECKING:
    from smbus2 import i2c_msg


class Bus(Protocol):
    """The part of `smbus2.SMBus` that is used. Its block reads stop at 32 bytes; this call does not."""

    def i2c_rdwr(self, *i2c_msgs: "i2c_msg") -> None: ...

    def close(self) -> None: ...


def open_bus(number: int) -> Bus:
    from smbus2 import SMBus

    try:
        return SMBus(number)
    except OSError as error:
        raise open_failure(f"/dev/i2c-{number}", error, "i2c") from error


class Device:
    def __init__(self, bus: Bus, address: int) -> None:
        from smbus2 import i2c_msg

        self._message = i2c_msg
        self._bus = bus
        self._address = address

    def write(self, data: bytes) -> None:
        self._bus.i2c_rdwr(self._message.write(self._address, data))

    def read(self, register: bytes, count: int) -> bytes:
        """One transaction with a repeated start, so that no other user of the bus comes between."""
        answer = self._message.read(self._address, count)
        self._bus.i2c_rdwr(self._message.write(self._address, register), answer)
        return bytes(answer)

    def no_answer(self, error: OSError) -> SensorError:
        return SensorError(
            f"no answer at I²C address {self._address:#04x} ({error.strerror}); check its power and wires"
        )

"""What the daemon asks of the machine that it runs on, and tells systemd."""

import hashlib
import os
import socket
import uuid
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

_TIMESYNC = Path("/run/systemd/timesync")
_TEMPERATURE = Path("/sys/class/thermal/thermal_zone0/temp")
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_MACHINE_ID = Path("/etc/machine-id")
_BOARD = Path("/proc/device-tree/compatible")


def notify(state: str) -> None:
    """systemd's sd_notify. Without systemd it does nothing."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager, suppress(OSError):
            abstract = address.startswith("@")
            manager.sendto(state.encode(), socket.MSG_DONTWAIT, "\0" + address[1:] if abstract else address)


def utc_now() -> datetime | None:
    """None while timesyncd has not set the clock: a Pi has no RTC, and boots with the last time it saved."""
    unset = _TIMESYNC.is_dir() and not (_TIMESYNC / "synchronized").exists()
    return None if unset else datetime.now(UTC)


def temperature_c() -> float | None:
    try:
        return int(_TEMPERATURE.read_text()) / 1000
    except (OSError, ValueError):
        return None


def is_pi_5() -> bool:
    """Or another board with its processor, such as the Compute Module 5."""
    try:
        return b"brcm,bcm2712" in _BOARD.read_bytes()
    except OSError:
        return False


def kernel_boot() -> str:
    """It changes when the machine restarts, and the monotonic clock with it."""
    try:
        return _BOOT_ID.read_text().strip()
    except OSError:
        return uuid.uuid4().hex


def box_id(state_dir: str) -> str:
    """The same after a restart, and different on another box. It does not give the machine's id away."""
    machine = socket.gethostname()
    with suppress(OSError):
        machine += _MACHINE_ID.read_text()
    return hashlib.sha256(f"{machine} {state_dir}".encode()).hexdigest()[:12]

"""Checks of the Pi itself: buses, permissions, the clock, the disk, load, heat and power."""

import os
import pwd
import shutil
import stat
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from cotwatch import host
from cotwatch.config.model import Config
from cotwatch.doctor.finding import OVERLOAD_REMEDY, Finding
from cotwatch.runtime.faults import COOLED_C, HOT_C
from cotwatch_drivers.lepton import spi

_SERVICE_USER = "cotwatch"
_SERVICE_GROUPS = ("i2c", "spi", "video", "gpio")  # which systemd/cotwatch.service adds
_PLUG_IN = "plug the camera in, and see what `cotwatch live` lists"
_SPARE_MB = 50
_MOST_BUSY_SHARE = 0.95  # beyond which a reader must wait for a core
_UNDER_VOLTAGE_NOW, _UNDER_VOLTAGE_EVER = 1 << 0, 1 << 16  # bits of the firmware's `get_throttled`


def buses(config: Config, devices: Path = Path("/dev")) -> Iterator[Finding]:
    wired = [sensor for sensor in config.sensors.values() if sensor.input == "device"]
    nodes = {name: group for sensor in wired for name, group in sensor.nodes().items()}
    if not nodes:
        yield Finding("buses", "ok", "no sensor needs one")
    for name, group in nodes.items():
        yield _node(devices / name, group)
    if "spi" in nodes.values():
        size, wanted = spi.buffer_bytes(), spi.INSTALLED_BUFFER_BYTES
        remedy = f"add spidev.bufsiz={wanted} to cmdline.txt, and reboot" if size < wanted else None
        yield Finding("spidev buffer", "fault" if remedy else "ok", f"{size} bytes", remedy)


def _node(node: Path, group: str) -> Finding:
    check = f"bus {node.name}"
    if not node.exists():
        remedy = _PLUG_IN if group == "video" else "run `sudo tools/install --leptons N`, and reboot"
        return Finding(check, "fault", f"{node} does not exist", remedy)
    if not os.access(node, os.R_OK | os.W_OK):
        return Finding(check, "fault", f"{node} may not be opened", f"use sudo, or join the group {group}")
    if not _open_to_service(node):
        remedy = f"give it to the group {group} with mode 660; tools/install adds udev rules that do"
        return Finding(check, "fault", f"the service may not open {node}", remedy)
    return Finding(check, "ok", "present, and open to this user")


def _open_to_service(node: Path) -> bool:
    """Root may open anything, so its own access says nothing of the service's."""
    try:
        user = pwd.getpwnam(_SERVICE_USER)
    except KeyError:
        return True
    status, group = node.stat(), ""
    with suppress(KeyError):
        group = node.group()
    by_group = group in (_SERVICE_USER, *_SERVICE_GROUPS) and status.st_mode & stat.S_IWGRP
    return bool(status.st_uid == user.pw_uid or by_group or status.st_mode & stat.S_IWOTH)


def clock() -> Finding:
    now = host.utc_now()
    # The program cannot have been installed after now.
    if now is None or now < datetime.fromtimestamp(Path(__file__).stat().st_mtime, UTC):
        found = "not set, so messages lack the right `time`; alarms do not need it"
        return Finding(
            "clock", "note", found, "let the box reach a time server: `timedatectl timesync-status`"
        )
    return Finding("clock", "ok", f"{now:%Y-%m-%d %H:%M} UTC")


def disk(config: Config, *, running: bool) -> Finding:
    folder = Path(config.state_dir)
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110 (never raises)
    if not nearest.is_dir() or os.statvfs(nearest).f_flag & os.ST_RDONLY:
        return Finding(
            "disk", "fault", f"{nearest} is read-only, or no folder", "check `state_dir` and the card"
        )
    if not (running or os.access(nearest, os.W_OK)):
        return Finding(
            "disk", "fault", f"{nearest} may not be written", "use sudo, or set another `state_dir`"
        )
    free_mb = shutil.disk_usage(nearest).free / 1e6
    used_mb = sum(path.stat().st_size for part in ("*.sqlite", "clips/*") for path in folder.glob(part)) / 1e6
    needed_mb = config.history.megabytes + (config.clips.megabytes if config.clips else 0) - used_mb
    if free_mb < max(needed_mb, 0) + _SPARE_MB:
        found = f"{free_mb:.0f} MB free, and up to {needed_mb:.0f} MB more will be kept"
        return Finding("disk", "fault", found, "free some space, or lower `history.megabytes`")
    return Finding("disk", "ok", f"{free_mb:.0f} MB free for {folder}")


class ProcessorMeter:
    """How busy all programs together keep the cores that this one may use, from now on."""

    def __init__(self, counters: Path = Path("/proc/stat")) -> None:
        self._counters = counters
        self._busy, self._all = self._ticks()

    def finding(self) -> Finding:
        """A busy processor is only a note: it is a fault once a sensor loses frames."""
        busy, total = self._ticks()
        if total <= self._all:
            return Finding("processor", "note", "its load could not be measured")
        share = (busy - self._busy) / (total - self._all)
        if share > _MOST_BUSY_SHARE:
            return Finding("processor", "note", f"{share:.0%} busy", OVERLOAD_REMEDY)
        return Finding("processor", "ok", f"{share:.0%} busy")

    def _ticks(self) -> tuple[int, int]:
        """The busy ones, and all. The columns are those of proc_stat(5)."""
        cores, busy, total = {f"cpu{number}" for number in os.sched_getaffinity(0)}, 0, 0
        with suppress(OSError):
            for name, *columns in map(str.split, self._counters.read_text().splitlines()):
                if name in cores:
                    user, nice, system, idle, iowait, irq, softirq, steal = map(int, columns[:8])
                    busy += (used := user + nice + system + irq + softirq + steal)
                    total += used + idle + iowait
        return busy, total


def heat() -> Finding:
    degrees_c = host.temperature_c()
    if degrees_c is None:
        return Finding("heat", "note", "this machine does not report it")
    if degrees_c < COOLED_C:
        return Finding("heat", "ok", f"{degrees_c:.0f} °C")
    remedy = "give the box air or a heat sink, and keep it off the warmer"
    return Finding("heat", "fault" if degrees_c >= HOT_C else "note", f"{degrees_c:.0f} °C", remedy)


def power() -> Finding:
    try:
        answer = subprocess.run(
            ["vcgencmd", "get_throttled"], capture_output=True, text=True, timeout=5
        ).stdout
        flags = int(answer.partition("=")[2], 16)
    except (OSError, ValueError, subprocess.TimeoutExpired):
        return Finding("power", "note", "unknown: no answer from `vcgencmd get_throttled`")
    if flags & (_UNDER_VOLTAGE_NOW | _UNDER_VOLTAGE_EVER):
        found = f"under-voltage {'now' if flags & _UNDER_VOLTAGE_NOW else 'since the last boot'}"
        return Finding(
            "power", "fault", found, "use the Pi's own supply, and give several Leptons one of theirs"
        )
    return Finding("power", "ok", "no under-voltage since the last boot")

"""Installs and checks cotwatch in an emulated 64-bit Arm Debian, which has no network.

It needs Debian's arch-test, mmdebstrap, qemu-system-arm, qemu-user-static and qemu-utils.
The first run builds the guest, and needs root.
"""

import argparse
import hashlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import Enum, auto
from pathlib import Path

from vm import arm, disks, service
from vm.guest import CheckError, Guest


class Start(Enum):
    """What is installed in the guest when a check begins."""

    NOTHING = auto()
    CLONE = auto()
    FIRST_RELEASE = auto()


# Neighbours with the same start share a guest, since each boot takes minutes.
_CHECKS: dict[str, tuple[Start, Callable[[Guest], str]]] = {
    "install": (Start.CLONE, service.install),
    "sandbox": (Start.CLONE, service.sandbox),
    "webcam": (Start.CLONE, service.webcam),
    "reload": (Start.CLONE, service.reload),
    "watchdog": (Start.CLONE, service.watchdog),
    "power-cut": (Start.CLONE, service.power_cut),
    "upgrade": (Start.FIRST_RELEASE, service.upgrade),
    "replay": (Start.NOTHING, arm.replay),
    "drivers": (Start.NOTHING, arm.drivers),
    "vivid": (Start.NOTHING, arm.vivid),
}
_INSTALLED_FROM = ("device", "drivers", "systemd", "tools/install", "pyproject.toml")
_PROGRAMS = ("arch-test", "mke2fs", "mmdebstrap", "qemu-img", "qemu-system-aarch64")


class Guests:
    def __init__(self, cache: Path, scratch: Path, logs: Path) -> None:
        self._cache, self._scratch, self._logs = cache, scratch, logs
        self._system = disks.system(cache)
        self._read_only = disks.packages(cache, self._system), disks.sources(scratch)
        files = (name for name in disks.clone_files() if name.startswith(_INSTALLED_FROM))
        contents = b"".join(name.encode() + (disks.ROOT / name).read_bytes() for name in files)
        self._clone_hash = hashlib.sha256(contents).hexdigest()

    @contextmanager
    def boot(self, start: Start) -> Iterator[Guest]:
        with self._running(self._image(start), self._scratch / "disk.qcow2") as guest:
            yield guest

    def _image(self, start: Start) -> Path:
        """The installer runs again only once something that it installs has changed."""
        bare = self._system / "system.img"
        if start is Start.NOTHING:
            return bare
        source, version = service.FIRST_RELEASE, disks.FIRST_RELEASE
        if start is Start.CLONE:
            source, version = service.CLONE, self._clone_hash

        def install(folder: Path) -> None:
            with self._running(bare, folder / "disk.qcow2") as guest:
                service.run_installer(guest, source)
                guest.shut_down()

        made_from = f"{bare} {self._read_only[0]} {version}"
        return disks.cached(self._cache, "installed", made_from, install) / "disk.qcow2"

    @contextmanager
    def _running(self, base: Path, disk: Path) -> Iterator[Guest]:
        guest = Guest(self._system, disks.overlay(base, disk), self._read_only, self._logs)
        try:
            guest.power_on()
            yield guest
        except CheckError:
            with suppress(CheckError, OSError):
                guest.run("journalctl --no-pager --output short-monotonic")  # into commands.txt
            raise
        finally:
            guest.cut_power()


def _run(guests: Guests, names: list[str]) -> bool:
    """Whether all passed. After a failure, the rest get a fresh guest."""
    waiting, passed = list(names), True
    while waiting:
        start, began_s = _CHECKS[waiting[0]][0], time.monotonic()
        sharing = [name for name in waiting if _CHECKS[name][0] is start]
        try:
            with guests.boot(start) as guest:
                for name in sharing:
                    seen = _CHECKS[name][1](guest)
                    print(f"ok    {waiting.pop(0)}: {seen} ({time.monotonic() - began_s:.0f} s)", flush=True)
                    began_s = time.monotonic()
        except (CheckError, OSError) as error:
            print(f"FAIL  {waiting.pop(0)}: {error}", flush=True)
            passed = False
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/vm-check", description=__doc__)
    parser.add_argument(
        "checks", nargs="*", metavar="CHECK", help=f"any of {', '.join(_CHECKS)} (default: all)"
    )
    cache = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "cotwatch-vm"
    parser.add_argument(
        "--cache",
        type=Path,
        default=cache,
        metavar="FOLDER",
        help="for images and logs (default: %(default)s)",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.checks) - _CHECKS.keys():
        parser.error(f"no such check: {', '.join(sorted(unknown))}")
    if missing := [program for program in _PROGRAMS if not shutil.which(program)]:
        parser.error(f"not installed: {', '.join(missing)}; see --help")
    cache = arguments.cache.resolve()
    cache.mkdir(parents=True, exist_ok=True)
    logs = Path(tempfile.mkdtemp(prefix="logs-", dir=cache))
    print(f"The guest's console, commands and messages go to {logs}", flush=True)
    names = [name for name in _CHECKS if name in arguments.checks or not arguments.checks]
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("tools/vm-check: stopped"))  # so that QEMU ends too
    try:
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            sys.exit(not _run(Guests(cache, Path(scratch), logs), names))
    except (CheckError, subprocess.CalledProcessError) as error:
        sys.exit(f"tools/vm-check: {error}")


if __name__ == "__main__":
    main()

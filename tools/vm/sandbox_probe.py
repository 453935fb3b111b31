"""Runs in the guest. Tries what the monitor needs and what it must be denied, and prints what worked."""

import ctypes
import errno
import json
import os
import resource
import socket
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

_CLONE_NEWUSER = 0x10000000  # from Linux's sched.h


def _open(node: str) -> None:
    try:
        os.close(os.open(node, os.O_RDWR))
    except OSError as error:
        if error.errno not in (errno.ENODEV, errno.ENXIO):  # the driver was reached, and has no such device
            raise


def _write_in(folder: str, mode: int = 0o600) -> None:
    with tempfile.NamedTemporaryFile(dir=folder) as file:
        os.fchmod(file.fileno(), mode)


def _unshare() -> None:
    if ctypes.CDLL(None).unshare(_CLONE_NEWUSER):
        raise PermissionError


NEEDED: dict[str, Callable[[], object]] = {
    **{
        f"open {node}": partial(_open, node)
        for node in ("/dev/i2c-0", "/dev/spidev0.0", "/dev/video0", "/dev/media0", "/dev/gpiochip0")
    },
    "write its state": partial(_write_in, "/var/lib/cotwatch"),
    "read its configuration": Path("/etc/cotwatch/cotwatch.toml").read_bytes,
    "read the boot's id": Path("/proc/sys/kernel/random/boot_id").read_bytes,
    "raise its priority": partial(os.nice, -10),
    "open a netlink socket": partial(socket.socket, socket.AF_NETLINK, socket.SOCK_RAW),
}
DENIED: dict[str, Callable[[], object]] = {
    "open another device": partial(_open, "/dev/spare"),
    "write elsewhere": partial(_write_in, "/srv/spare"),
    "read a home": Path("/home/spare").read_bytes,
    "read the system's /tmp": Path("/tmp/spare").read_bytes,
    "see other processes": Path("/proc/1/status").read_bytes,
    "make a setuid file": partial(_write_in, "/var/lib/cotwatch", 0o4700),
    "allow itself core dumps": partial(resource.setrlimit, resource.RLIMIT_CORE, (1, 1)),
    "make a user namespace": _unshare,  # last, since it changes who the probe is
}


def _works(action: Callable[[], object]) -> bool:
    try:
        action()
    except (OSError, ValueError):
        return False
    return True


if __name__ == "__main__":
    print(json.dumps([name for name, action in (NEEDED | DENIED).items() if _works(action)]))

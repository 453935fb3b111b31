"""Runs a command of cotwatch as if on a system that lacks Unix's modules and calls."""

import os
import signal
import socket
import sys

sys.modules.update(dict.fromkeys(("fcntl", "grp", "pwd", "resource", "termios", "smbus2")))
for module, names in (
    (os, "fchmod fchown fork geteuid getuid memfd_create nice pread preadv pwrite sched_getaffinity statvfs"),
    (os, "O_DIRECTORY O_PATH"),
    (signal, "SIGALRM SIGHUP SIGKILL"),
    (socket, "AF_UNIX MSG_DONTWAIT"),
):
    for name in names.split():
        vars(module).pop(name, None)  # some builds of Python lack one already

from cotwatch.cli.main import main  # noqa: E402

sys.exit(main())

"""`cotwatch run`: the daemon."""

import argparse
import signal
import time
from contextlib import suppress
from pathlib import Path

from cotwatch.config.loading import load_config
from cotwatch.config.model import Config
from cotwatch.control.client import DaemonClient
from cotwatch.control.protocol import TIMEOUT_S
from cotwatch.errors import CotwatchError
from cotwatch.runtime.daemon import Daemon
from cotwatch.runtime.logs import daemon_logging
from cotwatch.storage.lock import FolderLock

_POLL_S = 0.1


def run(arguments: argparse.Namespace) -> None:
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # a reload while it starts must not end it
    config = load_config(arguments.config)
    folder = FolderLock(Path(config.state_dir))
    if _is_watched(config, folder):
        raise CotwatchError(
            f"{config.bed} is already being watched from {config.state_dir}; see `cotwatch status`"
        )
    with daemon_logging():
        Daemon(config, arguments.config, folder).run()


def _is_watched(config: Config, folder: FolderLock) -> bool:
    """A second daemon's first messages would clear the first one's alarms.

    The lock's holder may be starting or ending, so it gets time to name its bed or to go. Release 0.1.0 takes
    no lock, so it is asked in any case.
    """
    deadline_s = time.monotonic() + TIMEOUT_S
    while time.monotonic() < deadline_s:
        is_taken = _is_taken(folder)
        with suppress(CotwatchError, OSError, ValueError):
            if running := DaemonClient(config.state_dir).status():
                return running.bed == config.bed
        if not is_taken:
            return False
        time.sleep(_POLL_S)
    return True


def _is_taken(folder: FolderLock) -> bool:
    try:
        folder.hold()
    except OSError as error:  # a folder that cannot be used must not keep the monitor from starting
        return isinstance(error, BlockingIOError)
    return False

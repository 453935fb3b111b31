"""`cotwatch run`: the daemon."""

import argparse
import signal

from cotwatch.config.loading import load_config
from cotwatch.config.model import Config
from cotwatch.control.client import DaemonClient
from cotwatch.errors import CotwatchError
from cotwatch.runtime.daemon import Daemon
from cotwatch.runtime.logs import daemon_logging


def run(arguments: argparse.Namespace) -> None:
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # a reload while it starts must not end it
    config = load_config(arguments.config)
    _require_bed_unwatched(config)
    with daemon_logging():
        Daemon(config, arguments.config).run()


def _require_bed_unwatched(config: Config) -> None:
    """A second daemon's first messages would clear the first one's alarms. If unsure, this one starts."""
    try:
        running = DaemonClient(config.state_dir).status()
    except (CotwatchError, OSError, ValueError):
        return
    if running and running.bed == config.bed:
        raise CotwatchError(
            f"{config.bed} is already being watched from {config.state_dir}; see `cotwatch status`"
        )

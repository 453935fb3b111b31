"""`cotwatch run`: the daemon."""

import argparse
import json
import signal
from pathlib import Path

from cotwatch.config.loading import load_config
from cotwatch.config.model import Config
from cotwatch.daemon.doorway import ask
from cotwatch.daemon.journal import journal
from cotwatch.daemon.service import Service
from cotwatch.errors import CotwatchError


def run(arguments: argparse.Namespace) -> None:
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # a reload while it starts must not end it
    config = load_config(arguments.config)
    _require_no_twin(config)
    with journal():
        Service(config, arguments.config).run()


def _require_no_twin(config: Config) -> None:
    """Its first messages would clear the other's alarms. In any doubt, this one starts."""
    try:
        running = json.loads(ask(Path(config.state_dir), "status"))
    except (CotwatchError, OSError):
        return
    if running["bed"] == config.bed:
        raise CotwatchError(
            f"{config.bed} is already being watched from {config.state_dir}; see `cotwatch status`"
        )

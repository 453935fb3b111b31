"""`cotwatch run`: the daemon."""

import argparse
import signal

from cotwatch.config.loading import load_config
from cotwatch.daemon.journal import journal
from cotwatch.daemon.service import Service


def run(arguments: argparse.Namespace) -> None:
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # a reload while it starts must not end it
    config = load_config(arguments.config)
    with journal():
        Service(config, arguments.config).run()

"""`cotwatch run`: the daemon."""

import argparse

from cotwatch.config.loading import load_config
from cotwatch.daemon.journal import journal
from cotwatch.daemon.service import Service


def run(arguments: argparse.Namespace) -> None:
    config = load_config(arguments.config)
    with journal():
        Service(config).run()

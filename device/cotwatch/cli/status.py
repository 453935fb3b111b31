"""`cotwatch status`: one screen from the running daemon."""

import argparse

from rich.console import Console

from cotwatch.config.loading import state_dir_of
from cotwatch.control.client import DaemonClient
from cotwatch.control.status import Status
from cotwatch.ui.terminal.status import status_lines


def run(arguments: argparse.Namespace) -> None:
    answer = next(DaemonClient(state_dir_of(arguments.config)).ask("status"))
    if arguments.json:
        print(answer.decode())
    else:
        Console(highlight=False).print(status_lines(Status.model_validate_json(answer)))

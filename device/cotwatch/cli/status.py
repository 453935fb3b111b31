"""`cotwatch status`: one screen from the running daemon."""

import argparse
import json

from rich.console import Console

from cotwatch.config.loading import state_dir_of
from cotwatch.daemon.doorway import ask
from cotwatch.terminal.status import status_lines


def run(arguments: argparse.Namespace) -> None:
    answer = ask(state_dir_of(arguments.config), "status")
    if arguments.json:
        print(answer.decode())
    else:
        Console(highlight=False).print(status_lines(json.loads(answer)))

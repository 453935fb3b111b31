"""`cotwatch status`: one screen from the running daemon."""

import argparse
import json
from pathlib import Path

from rich.console import Console

from cotwatch.config.loading import load_config
from cotwatch.daemon.doorway import ask
from cotwatch.terminal.status import status_lines


def run(arguments: argparse.Namespace) -> None:
    answer = ask(Path(load_config(arguments.config).state_dir), "status")
    if arguments.json:
        print(answer.decode())
    else:
        Console(highlight=False).print(status_lines(json.loads(answer)))

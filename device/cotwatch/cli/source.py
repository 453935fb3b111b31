"""The night that a command's SOURCE names."""

import argparse
import json
from contextlib import suppress

from cotwatch.cli.output import require_apart
from cotwatch.daemon.doorway import ask
from cotwatch.errors import CotwatchError
from cotwatch.review.night import Night
from cotwatch.review.sources import open_night


def night_from(arguments: argparse.Namespace) -> Night:
    if arguments.output:
        require_apart(arguments.output, arguments.source)
    patient, unwritten = arguments.patient, []
    with suppress(CotwatchError):  # without a daemon, all is on the disk
        present, lines = json.loads(ask(arguments.source, "history"))
        if patient in (None, present):
            patient, unwritten = present, lines
    return open_night(arguments.source, patient, arguments.hours, unwritten)

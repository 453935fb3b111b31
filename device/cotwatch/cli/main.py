"""Runs a command, and turns its failure into a line or two."""

import importlib
import logging
import os
import signal
import sys
from collections.abc import Sequence

from cotwatch.cli.arguments import parser
from cotwatch.errors import CotwatchError
from cotwatch.printable import printable
from cotwatch.process_setup import set_up_process


def main(argv: Sequence[str] | None = None) -> int:
    set_up_process()
    logging.basicConfig(format="cotwatch: %(message)s")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that `offline` is still sent
    try:
        arguments = parser().parse_args(argv)
        importlib.import_module(f"cotwatch.cli.{arguments.command}").run(arguments)
        sys.stdout.flush()
    except CotwatchError as error:
        return _fail(error.exit_status, *error.args)
    except KeyboardInterrupt:
        return _fail(CotwatchError.exit_status, "interrupted")
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
        if not isinstance(error, BrokenPipeError):  # `| head` has seen enough
            return _fail(CotwatchError.exit_status, str(error))
    return 0


def _fail(status: int, *lines: str) -> int:
    for line in lines:
        print(f"cotwatch: {printable(line)}", file=sys.stderr)
    return status

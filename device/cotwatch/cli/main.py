"""Runs a command, and turns its failure into a line or two."""

import importlib
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence
from typing import TextIO

from cotwatch.cli.arguments import parser
from cotwatch.errors import CotwatchError
from cotwatch.printable import printable, without_login
from cotwatch.process_setup import set_up_process


class _PrintableFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"cotwatch: {printable(without_login(record.getMessage()))}"


def main(argv: Sequence[str] | None = None) -> int:
    _set_up_streams()
    set_up_process()
    warnings = logging.StreamHandler()
    warnings.setFormatter(_PrintableFormatter())
    logging.basicConfig(handlers=[warnings])
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that `offline` is still sent
    try:
        _run(argv)
    except CotwatchError as error:
        return _fail(error.exit_status, *error.args)
    except KeyboardInterrupt:
        return _fail(CotwatchError.exit_status, "interrupted")
    except OSError as error:
        _discard(sys.stdout)
        if not isinstance(error, BrokenPipeError):  # `| head` has seen enough
            return _fail(CotwatchError.exit_status, str(error))
    return 0


def _run(argv: Sequence[str] | None) -> None:
    try:
        arguments = parser().parse_args(argv)
    finally:
        sys.stdout.flush()  # --help and --version exit from here
    importlib.import_module(f"cotwatch.cli.{arguments.command}").run(arguments)
    sys.stdout.flush()


def _set_up_streams() -> None:
    """A closed stream becomes the null device, or the next file to be opened would take its place."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            null = os.open(os.devnull, os.O_RDWR)  # the lowest free descriptor, which is the closed one
            os.set_inheritable(null, True)
            setattr(sys, name, os.fdopen(null, mode, errors="backslashreplace"))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the terminal cannot encode


def _discard(stream: TextIO) -> None:
    """Otherwise the flush at exit fails again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _fail(status: int, *lines: str) -> int:
    try:
        for line in lines:
            print(f"cotwatch: {printable(without_login(line))}", file=sys.stderr)
    except OSError:
        _discard(sys.stderr)
    return status

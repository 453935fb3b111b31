"""Every command's arguments. It loads no numerical library, so that `--help` is quick on a Pi."""

import argparse
from typing import NoReturn

from cotwatch.cli.arguments import box, demo, playing, review, ward
from cotwatch.errors import InputError
from cotwatch.version import VERSION


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def parser() -> argparse.ArgumentParser:
    whole = _Parser(
        prog="cotwatch",
        description="A contactless monitor of breathing and pulse. Not a medical device.",
        epilog="example: cotwatch demo",
    )
    whole.add_argument("--version", action="version", version=f"cotwatch {VERSION}")
    commands = whole.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for group in (demo, playing, box, ward, review):
        group.add_commands(commands)
    return whole

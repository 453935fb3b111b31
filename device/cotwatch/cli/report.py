"""`cotwatch report`: a night as one HTML page."""

import argparse

from cotwatch.cli.output import require_suffix
from cotwatch.cli.source import night_from
from cotwatch.files import replacing
from cotwatch.printable import printable
from cotwatch.review.report import report
from cotwatch.review.wording import length


def run(arguments: argparse.Namespace) -> None:
    require_suffix(arguments.output, ".html", ".htm")
    night = night_from(arguments)
    with replacing(arguments.output) as file:
        file.write(report(night).encode(errors="replace"))
    print(printable(f"Wrote {arguments.output}: {length(len(night.numbers['t']))} of {night.bed}"))

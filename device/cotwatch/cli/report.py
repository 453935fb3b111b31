"""`cotwatch report`: a night as one HTML page."""

import argparse

from cotwatch.files import replacing, require_apart, require_suffix
from cotwatch.printable import printable
from cotwatch.review.loading import open_night, source_files
from cotwatch.review.report import report
from cotwatch.review.wording import length


def run(arguments: argparse.Namespace) -> None:
    require_suffix(arguments.output, ".html", ".htm")
    require_apart(arguments.output, *source_files(arguments.source))
    night = open_night(arguments.source, arguments.patient, arguments.hours)
    with replacing(arguments.output) as file:
        file.write(report(night).encode(errors="replace"))
    print(printable(f"Wrote {arguments.output}: {length(len(night.numbers['t']))} of {night.bed}"))

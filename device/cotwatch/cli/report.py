"""`cotwatch report`: a night or a stay as one HTML page."""

import argparse

from cotwatch.files import replacing, require_apart, require_suffix
from cotwatch.printable import printable
from cotwatch.review.loading import open_stay, source_files, staleness, warn_without_waves
from cotwatch.review.report import write_report
from cotwatch.review.wording import length


def run(arguments: argparse.Namespace) -> None:
    require_suffix(arguments.output, ".html", ".htm")
    require_apart(arguments.output, *source_files(arguments.source))
    with open_stay(arguments.source, arguments.patient, arguments.hours, summaries=True) as stay:
        warn_without_waves(arguments.source, stay)
        if arguments.source.is_dir() and arguments.patient is None:
            stay.cautions += staleness(stay)
        with replacing(arguments.output) as file:
            write_report(stay, file)
    print(printable(f"Wrote {arguments.output}: {length(stay.monitored_s)} of {stay.bed}"))

"""`cotwatch export`: a night as EDF+ or CSV."""

import argparse

from cotwatch.files import replacing, require_apart, require_suffix
from cotwatch.printable import printable
from cotwatch.review.edf import write_edf
from cotwatch.review.loading import open_stay, source_files, warn_without_waves
from cotwatch.review.spreadsheet import write_csv
from cotwatch.review.wording import length

_WRITERS = {".edf": write_edf, ".csv": write_csv}


def run(arguments: argparse.Namespace) -> None:
    write = _WRITERS[require_suffix(arguments.output, *_WRITERS)]
    require_apart(arguments.output, *source_files(arguments.source))
    with open_stay(arguments.source, arguments.patient, arguments.hours) as stay:
        if write is write_edf:
            warn_without_waves(arguments.source, stay)
        with replacing(arguments.output) as file:
            write(stay, file)
    print(printable(f"Wrote {arguments.output}: {length(stay.monitored_s)} of {stay.bed}"))

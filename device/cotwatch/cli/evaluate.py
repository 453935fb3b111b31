"""`cotwatch evaluate`: a run against a bedside monitor."""

import argparse
import json
import sys

from cotwatch.files import replacing, require_apart, require_suffix
from cotwatch.importers.options import TableOptions
from cotwatch.printable import printable
from cotwatch.review.loading import open_night, profile_of, source_files
from cotwatch.schema.settings import PROFILES
from cotwatch.study.comparison import Comparison, read_reference
from cotwatch.study.reference import ReferenceOptions
from cotwatch.study.scores import TITLES, for_json
from cotwatch.study.vital_columns import VITALS


def run(arguments: argparse.Namespace) -> None:
    if arguments.output:
        require_suffix(arguments.output, ".html", ".htm")
        require_apart(arguments.output, *source_files(arguments.source), arguments.reference)
    options = ReferenceOptions(
        {vital: name for vital in VITALS if (name := getattr(arguments, f"{vital}_column"))},
        TableOptions(None, arguments.time_column, arguments.time_unit),
        PROFILES[arguments.profile] if arguments.profile else profile_of(arguments.source),
    )
    reference = read_reference(arguments.reference, options)
    night = open_night(arguments.source, arguments.patient, arguments.hours)
    comparison = Comparison(night, reference, arguments.offset)
    if arguments.output:
        with replacing(arguments.output) as file:
            file.write(comparison.page().encode(errors="replace"))
    for note in comparison.notes:
        print(printable(note), file=sys.stderr if arguments.json else sys.stdout)
    (_print_json if arguments.json else _print_words)(comparison)


def _print_json(comparison: Comparison) -> None:
    figures = {name: for_json(score.figures()) for name, score in comparison.scores.items()}
    for name, doubts in comparison.doubts().items():
        figures[name] |= {each.key: each.amount for each in doubts}
    print(json.dumps({**figures, **comparison.alignment.figures()}))


def _print_words(comparison: Comparison) -> None:
    doubts = comparison.doubts()
    for name, score in comparison.scores.items():
        seconds = score.figures()["seconds"]
        if not seconds:
            print(f"{TITLES[name]}: not scored, as the reference has no values during the run")
            continue
        print(f"{TITLES[name]}, over {seconds:.0f} s of the reference")
        for label, cell in score.cells().items():
            print(f"  {label:<18} {cell}")
        for doubt in (each for each in doubts.get(name, ()) if each.amount):
            print(f"  {doubt.words}: {doubt.amount}")

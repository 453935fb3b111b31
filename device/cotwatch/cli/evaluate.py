"""`cotwatch evaluate`: a run against a bedside monitor."""

import argparse
import json
import math

from cotwatch.files import replacing, require_apart, require_suffix
from cotwatch.review.loading import open_night, source_files
from cotwatch.review.reference import read_reference
from cotwatch.review.study import TITLES, Study


def run(arguments: argparse.Namespace) -> None:
    if arguments.output:
        require_suffix(arguments.output, ".html", ".htm")
        require_apart(arguments.output, *source_files(arguments.source), arguments.reference)
    study = Study(
        open_night(arguments.source, arguments.patient, arguments.hours),
        read_reference(arguments.reference),
        arguments.offset,
    )
    if arguments.output:
        with replacing(arguments.output) as file:
            file.write(study.page().encode(errors="replace"))
    doubts = study.doubts()
    if arguments.json:
        figures = {name: _without_nan(score.figures()) for name, score in study.scores.items()}
        for name, each in doubts.items():
            figures[name][each.key] = each.amount
        print(json.dumps(figures))
        return
    for name, score in study.scores.items():
        print(f"{TITLES[name]}, over {score.figures()['seconds']:.0f} s of the reference")
        for label, cell in score.cells().items():
            print(f"  {label:<18} {cell}")
        if (doubt := doubts.get(name)) and doubt.amount:
            print(f"  {doubt.words}: {doubt.amount}")


def _without_nan(figures: dict[str, float]) -> dict[str, float | None]:
    return {name: None if math.isnan(value) else round(value, 4) for name, value in figures.items()}

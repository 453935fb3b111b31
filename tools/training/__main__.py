"""Runs a command of `tools/train-parts`."""

import argparse
import sys
from collections.abc import Sequence

from cotwatch.errors import CotwatchError
from cotwatch.files import replacing, require_suffix
from cotwatch.importers.frames import require_content
from cotwatch.printable import printable
from training.arguments import parser
from training.dataset import FRAMES, LABELS, examples_of, find_infants, split
from training.rendering import render
from training.sampling import take_frames
from training.scoring import report, score

_INTERRUPTED = 130


def main(words: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(words)
    try:
        {"frames": _frames, "render": _render, "train": _train, "score": _score}[arguments.command](arguments)
    except CotwatchError as error:
        print(f"tools/train-parts: {printable(str(error))}", file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        return _INTERRUPTED
    return 0


def _frames(arguments: argparse.Namespace) -> None:
    infant = arguments.infant
    count = take_frames(arguments.recording, infant, arguments.every, arguments.sensor)
    print(printable(f"Frames written to {infant / FRAMES}: {count}. Their labels go in {infant / LABELS}"))


def _render(arguments: argparse.Namespace) -> None:
    seeds = range(arguments.seed, arguments.seed + arguments.infants)
    render(arguments.data, seeds, arguments.frames, arguments.size)
    print(printable(f"Labelled frames written to {arguments.data}: {len(seeds) * arguments.frames}"))


def _train(arguments: argparse.Namespace) -> None:
    require_suffix(arguments.output, ".onnx")
    training, validation = split(find_infants(arguments.data), arguments.validate, arguments.seed)
    examples = examples_of(training)
    with replacing(arguments.output) as file:  # opened first: a wrong path must not cost a night's training
        from training.fitting import Recipe, trained_model

        print(
            f"Frames to train on: {len(examples)}. Infants: {len(training)}, and {len(validation)} held out"
        )
        recipe = Recipe(
            encoder=arguments.encoder,
            shape=arguments.size,
            epochs=arguments.epochs,
            batch=arguments.batch,
            learning_rate=arguments.learning_rate,
            seed=arguments.seed,
        )
        file.write(trained_model(examples, recipe))
    print(printable(f"Wrote {arguments.output}. On the infants that were held out:"), end="\n\n")
    print(*report(score(arguments.output, validation)), sep="\n")


def _score(arguments: argparse.Namespace) -> None:
    require_content(arguments.model)
    print(*report(score(arguments.model, find_infants(arguments.data))), sep="\n")


if __name__ == "__main__":
    sys.exit(main())

"""`cotwatch explain`: why the monitor decided as it did."""

import argparse
import itertools
import json
import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack

from cotwatch.cli.replay_inputs import ReplayInputs
from cotwatch.errors import InputError
from cotwatch.printable import printable
from cotwatch.schema.decisions import Decision
from cotwatch.schema.inputs import Input, Setup
from cotwatch.terminal.explain.moment import Moment
from cotwatch.terminal.explain.tracer import Tracer
from cotwatch.terminal.explain.words import moment_lines, story
from cotwatch.terminal.text import clock

_Inputs = Iterable[tuple[float, Input]]


def run(arguments: argparse.Namespace) -> None:
    if arguments.at is not None and arguments.at < 0:
        raise InputError(f"--at {arguments.at:g} is outside the recording, which starts at 0 s")
    inputs = ReplayInputs(arguments)
    with ExitStack() as stack:
        for line in _lines(inputs.setup, inputs.play(stack), arguments.at, as_json=arguments.json):
            print(printable(line), flush=True)


def _lines(setup: Setup, inputs: _Inputs, at: float | None, *, as_json: bool) -> Iterable[str]:
    if at is None:
        decisions = Tracer(setup).in_order(inputs)
        return map(_json_line, decisions) if as_json else story(decisions)
    second, inputs = math.floor(at), _reaching(inputs, at)
    if not as_json:
        return moment_lines(Moment(setup, second, inputs))
    so_far = itertools.takewhile(lambda each: each.t < second + 1, Tracer(setup).in_order(inputs))
    return [_json_line(decision) for decision in so_far if decision.t >= second]


def _reaching(inputs: _Inputs, at: float) -> Iterator[tuple[float, Input]]:
    """The same inputs. Most files do not tell their length, so only their end shows that `at` is past it."""
    t = 0.0
    for t, item in inputs:
        yield t, item
    if t < at:
        end = f"{math.floor(10 * t) / 10} s ({clock(t)})"
        raise InputError(f"--at {at:g} is outside the recording, which runs from 0 to {end}")


def _json_line(decision: Decision) -> str:
    return json.dumps(decision._asdict())

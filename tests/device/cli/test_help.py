import argparse
import shlex
import subprocess
import sys

import pytest

from cotwatch.cli.arguments import parser


def commands(above):
    yield above
    for action in above._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from commands(command)


@pytest.mark.parametrize("command", list(commands(parser())), ids=lambda command: command.prog)
def test_every_command_has_an_example_that_parses(command):
    example = command.format_help().rpartition("example: ")[2].partition(">")[0]
    assert example.startswith(command.prog)
    assert parser().parse_args(shlex.split(example)[1:]).command


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "cotwatch", "replay", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in loaded
    assert not loaded & {"numpy", "scipy", "av", "onnxruntime", "pydantic"}

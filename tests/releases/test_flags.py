"""A release's command lines still parse."""

import argparse

import pytest

from cotwatch.cli.arguments import parser
from releases.samples import RELEASES, rows

each_command = pytest.mark.parametrize(
    ("command", "arguments"),
    [
        pytest.param(row["command"], row["arguments"], id=" ".join([release.name, *row["command"]]))
        for release in RELEASES
        for row in rows(release / "flags.jsonl")
    ],
)


def actions(command):
    found = parser()
    for word in command:
        (branch,) = (action for action in found._actions if isinstance(action, argparse._SubParsersAction))
        found = branch.choices[word]
    return found._actions


def words(argument):
    return argument["flags"][:1] + argument["values"][:1]


@each_command
def test_every_argument_is_there_with_the_same_arity(command, arguments):
    now = actions(command)
    flags = {flag: action for action in now for flag in action.option_strings}
    for argument in arguments:
        for flag in argument["flags"]:
            assert flag in flags
            assert flags[flag].nargs == argument["nargs"], flag
            assert isinstance(flags[flag], argparse._AppendAction) or not argument["repeats"], flag
    positionals = [argument["nargs"] for argument in arguments if not argument["flags"]]
    assert [action.nargs for action in now if not action.option_strings][: len(positionals)] == positionals


@each_command
def test_every_argument_parses_with_only_what_was_required_and_has_an_effect(command, arguments):
    parse = parser().parse_args
    required = [word for argument in arguments if argument["required"] for word in words(argument)]
    least = parse([*command, *required])
    assert least.command == command[0]
    line = [*command, *required]
    for argument in arguments:
        for flag in argument["flags"]:
            for value in [[value] for value in argument["values"]] or [[]]:
                parsed = parse([*command, *required, flag, *value])
                assert parsed != least or argument["required"] or is_default(command, flag, value), flag
        if not argument["flags"] and not argument["required"]:
            assert parse([*line, *words(argument)]) != parse(line), argument["name"]
            line += words(argument)


def is_default(command, flag, value):
    (action,) = (action for action in actions(command) if flag in action.option_strings)
    return bool(value) and (action.type or str)(*value) == action.default

"""Standard streams that are closed, full, or cannot take a name."""

import os
import subprocess
import sys

import pytest

from rig import COTWATCH

WARNS = """
import logging, sys
from cotwatch.cli import main, schema
schema.run = lambda _: logging.getLogger("cotwatch.any").warning("%s failed", "a\\x1b[2J\\n.onnx")
sys.exit(main.main(["schema"]))
"""


def redirected(redirection, *arguments, **environment):
    command = ["sh", "-c", f'exec "$@" {redirection}', "sh", *COTWATCH, *map(str, arguments)]
    environment = os.environ | {"PYTHONUNBUFFERED": ""} | environment
    return subprocess.run(command, capture_output=True, text=True, env=environment, timeout=120)


@pytest.mark.parametrize("redirection", [">&-", "<&- >&- 2>&-"])
def test_a_closed_output_is_no_failure(redirection):
    done = redirected(redirection, "schema")
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("argument", ["schema", "--version"])
def test_a_full_output_is_one_line(argument):
    done = redirected(">/dev/full", argument)
    assert (done.returncode, done.stderr) == (1, "cotwatch: [Errno 28] No space left on device\n")


@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
def test_an_error_that_cannot_be_told_keeps_its_status_and_stays_out_of_the_output(redirection):
    done = redirected(redirection, "nonsense")
    assert (done.returncode, done.stdout) == (2, "")


def test_a_name_that_the_terminal_cannot_encode_is_spelt_out(tmp_path):
    (tmp_path / "a.toml").write_text('bed = "Zoë"', encoding="utf-8")
    done = redirected("", "config", "get", tmp_path / "a.toml", "bed", PYTHONIOENCODING="ascii")
    assert (done.returncode, done.stderr, done.stdout) == (0, "", "Zo\\xeb\n")


def test_no_warning_can_steer_the_terminal():
    done = subprocess.run([sys.executable, "-c", WARNS], capture_output=True, text=True, timeout=120)
    assert done.stderr == "cotwatch: a\\x1b[2J\\n.onnx failed\n"

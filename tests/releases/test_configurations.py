"""A release's configurations are still valid, and mean what they meant."""

import tomllib

import pytest

from releases.samples import each
from support import call


def values(text):
    """Each line of `config get`, by its key."""
    lines = (line.partition(" = ") for line in text.splitlines())
    return {key: tomllib.loads(f"value = {value}")["value"] for key, _, value in lines}


@each("config/*.toml")
def test_a_configuration_is_valid(sample, capsys):
    if ".onnx" in sample.read_text():
        pytest.importorskip("onnxruntime")
    call("config", "check", sample)
    assert tomllib.loads(sample.read_text())["bed"] in capsys.readouterr().out


@each("config/*.toml")
def test_every_key_and_default_has_the_same_value(sample, capsys):
    call("config", "get", sample)
    now = values(capsys.readouterr().out.replace(f"{sample.parent}/", ""))
    then = values(sample.with_suffix(".values").read_text())
    assert {key: now.get(key) for key in then} == then

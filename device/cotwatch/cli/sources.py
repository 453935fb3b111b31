"""The cameras that `live` and `config init` are given as options, as a configuration's tables."""

import argparse
from typing import Any

from pydantic import ValidationError

from cotwatch.config.mistakes import explain
from cotwatch.config.model import Config
from cotwatch.errors import InputError


def sensor_tables(arguments: argparse.Namespace) -> dict[str, dict[str, Any]]:
    """Checked, and named as in a replay: `camera`, `camera2`, `lepton`."""
    password_file = arguments.password_file and str(arguments.password_file.absolute())
    login = {
        key: value
        for key, value in (("username", arguments.username), ("password_file", password_file))
        if value
    }
    tables = {}
    for kind in ("camera", "lepton"):
        for number, source in enumerate(getattr(arguments, kind), start=1):
            link = {"url": source, **login} if "://" in source else {"device": source}
            tables[kind if number == 1 else f"{kind}{number}"] = {"kind": kind, **link}
    if login and not any("url" in table for table in tables.values()):
        raise InputError("--username and --password-file are for an rtsp:// address")
    try:
        Config.model_validate({"bed": "any", "sensors": tables})
    except ValidationError as error:
        raise InputError(*(_as_options(tables, *explain(each)) for each in error.errors())) from None
    return tables


def _as_options(tables: dict[str, dict[str, Any]], key: tuple[str, ...], advice: str) -> str:
    name = tables[key[1]]["kind"] if key[-1] in ("url", "device") else key[-1].replace("_", "-")
    subject = f"--{name}" if len(key) > 1 else "the command"
    advice = advice.replace("a username and a password file", "--username and --password-file")
    advice = advice.replace("give an address as `url`", "an address begins with rtsp://")
    return f"{subject} {advice.replace('`username`', '--username')}"

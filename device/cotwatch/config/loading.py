"""Reads a configuration, or reports all of its mistakes at once."""

import re
from pathlib import Path

from pydantic import ValidationError

from cotwatch.config.key_lines import parse
from cotwatch.config.mistakes import explain
from cotwatch.config.model import Config
from cotwatch.config.mqtt import Mqtt
from cotwatch.errors import FileError, InputError
from cotwatch.files import as_text

_MOST_CHARACTERS = 64_000


def load_config(path: Path) -> Config:
    return check_config(read_text(path), path)


def load_mqtt(path: Path) -> Mqtt:
    """For a consumer, which has no bed: its file may be a box's, or have only this table."""
    return check_config(read_text(path), path, needs_bed=False).mqtt


def state_dir_of(path: Path) -> Path:
    """Ignores the file's other mistakes, since a daemon that refused to reload it is still running."""
    folder = parse(re.sub(r"\r\n?", "\n", read_text(path)))[0].get("state_dir")
    return path.parent / (folder if isinstance(folder, str) else Config.model_fields["state_dir"].default)


def read_text(path: Path) -> str:
    try:
        # Line ends are left as they are, so that `config set` keeps CRLF.
        with path.open("rb") as file, as_text(file, "strict", newline="") as wrapper:
            text = wrapper.read(_MOST_CHARACTERS + 1)
        if len(text) > _MOST_CHARACTERS:
            raise FileError(path, f"is over {_MOST_CHARACTERS // 1000} kB, too large to be a configuration")
        return text
    except FileNotFoundError as error:
        raise FileError(
            path, "no such file; name another with --config, or see `cotwatch config init`"
        ) from error
    except OSError as error:
        raise FileError(path, error) from error
    except UnicodeError as error:
        raise FileError(path, "is not UTF-8 text; save it as UTF-8") from error


def check_config(text: str, path: Path, *, needs_bed: bool = True) -> Config:
    """`text` is what the file at `path` holds, or is about to."""
    text = re.sub(r"\r\n?", "\n", text)
    tables, key_lines, broken = parse(text)
    if not needs_bed:
        tables.setdefault("bed", "unused")
    mistakes = [(line, _syntax(text.split("\n")[line - 1], cause)) for line, cause in broken.items()]
    try:
        config = Config.model_validate(tables, context={"folder": path.absolute().parent})
    except ValidationError as error:
        for details in error.errors():
            # A key that seems to be missing may be on a broken line.
            if not (broken and details["type"] in ("missing", "union_tag_not_found")):
                key, advice = explain(details)
                line = max(key_lines.get(key[:length], 1) for length in range(len(key) + 1))
                mistakes.append((line, f"{'.'.join(key)}: {advice}"))
    if mistakes:
        raise InputError(*(f"{path}, line {line}: {what}" for line, what in sorted(mistakes)))
    return config


def _syntax(line: str, cause: str) -> str:
    named = re.match(r"\s*([\w.-]+)\s*=", line)
    if "overwrite" in cause or "twice" in cause:
        what = "is given twice; take one out"
    else:
        what = f'is not valid TOML ({cause}); write key = "text", key = 2.5 or [table]'
    return f"{named[1]}: {what}" if named else what

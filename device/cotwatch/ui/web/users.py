"""The file of those who may log in: a line `name:right:hash` for each, with an Argon2id hash."""

import logging
import re
import secrets
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import argon2

from cotwatch.errors import FileError, InputError
from cotwatch.files import as_text, replacing

SHORTEST_PASSWORD = 10
_NAME = r"\w[\w .'@-]{0,63}"
_LINE = re.compile(rf"({_NAME}):(view|command):(\$argon2\S+)")
_MOST_CHARACTERS = 1_000_000
_hasher = argon2.PasswordHasher()
_log = logging.getLogger(__name__)


class User(NamedTuple):
    name: str
    may_command: bool
    password_hash: str = ""


class Users:
    """Follows the file as it changes, so that a removed user is out at once."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stamp = self._stat()
        self._users = _parse(path, _read(path))
        if not self._users:
            raise FileError(path, "has no user; add one with --add-viewer or --add-commander")
        self._decoy = _hasher.hash(secrets.token_hex())

    def get(self, name: str) -> User | None:
        if (stamp := self._stat()) != self._stamp:
            self._stamp = stamp
            try:
                self._users = _parse(self._path, _read(self._path))
            except InputError as error:  # a slip in an editor must not darken the ward's screens
                _log.warning("%s; the users stay as they were", error)
        return self._users.get(name)

    def verify(self, user: User | None, password: str) -> bool:
        """It takes as long for an unknown user. That is up to a second on a Pi, so call it on a thread."""
        with suppress(argon2.exceptions.VerificationError, ValueError):
            return _hasher.verify(user.password_hash if user else self._decoy, password) and user is not None
        return False

    def _stat(self) -> tuple[int, ...] | None:
        with suppress(OSError):
            found = self._path.stat()
            return found.st_ino, found.st_ctime_ns, found.st_size
        return None


def check_name(name: str) -> None:
    if not re.fullmatch(_NAME, name) or name != name.strip():
        raise InputError(f"{name!r}: a user's name is up to 64 letters, digits, spaces and . ' @ -")


def add_user(path: Path, name: str, password: str, *, may_command: bool) -> None:
    """Replaces one of the same name. Other lines stay as they are."""
    check_name(name)
    if len(password) < SHORTEST_PASSWORD or not password.isprintable():
        raise InputError(f"a password needs at least {SHORTEST_PASSWORD} characters, all of them printable")
    is_new = not path.exists()
    lines = [] if is_new else _read(path)
    _parse(path, lines)
    lines = [line for line in lines if not line.strip().startswith(f"{name}:")]
    lines.append(f"{name}:{'command' if may_command else 'view'}:{_hasher.hash(password)}")
    if is_new:
        try:
            path.touch(0o600)
        except OSError as error:
            raise FileError(path, error) from error
    with replacing(path) as file:
        file.write("".join(f"{line}\n" for line in lines).encode())


def _read(path: Path) -> list[str]:
    try:
        with path.open("rb") as file, as_text(file, "strict") as text:
            return text.read(_MOST_CHARACTERS).splitlines()
    except OSError as error:
        raise FileError(path, error) from error
    except UnicodeError as error:
        raise FileError(path, "is not UTF-8 text; save it as UTF-8") from error


def _parse(path: Path, lines: list[str]) -> dict[str, User]:
    users = {}
    for number, line in enumerate(map(str.strip, lines), 1):
        if match := _LINE.fullmatch(line):
            users[match[1]] = User(match[1], match[2] == "command", match[3])
        elif line and not line.startswith("#"):
            raise InputError(
                f"{path}, line {number}: is not NAME:view:HASH or NAME:command:HASH; take it out"
            )
    return users

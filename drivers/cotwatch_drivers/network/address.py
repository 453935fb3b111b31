"""A network camera's address and login. The password is joined to the address only for FFmpeg's call."""

import os
import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, urlsplit

from cotwatch_drivers.sensor import SensorError

_PLACEHOLDER = "{password}"  # for cameras that want it in the path
# An empty one is followed by `&`, or on some cameras by `_channel=`.
_IN_THE_PATH = re.compile(r"(?:pass(?:word|wd)?|pas|pwd|psw)=(?!\{password\}|_[a-z]+=)[^&]", re.IGNORECASE)


def checked_url(url: str) -> str:
    """Raises a `ValueError` whose text never quotes the address."""
    if "@" in url:
        raise ValueError("must hold no login, which others could read; give a username and a password file")
    if _IN_THE_PATH.search(url):
        raise ValueError(f"must hold no password; write {_PLACEHOLDER} there, and give a password file")
    try:
        parts = urlsplit(url)
        if url.startswith("rtsp://") and parts.hostname and parts.port != 0 and url.isprintable():
            return url
    except ValueError:
        pass
    raise ValueError("is no RTSP address; write one like rtsp://camera.local:554/stream2")


class Address(NamedTuple):
    """It holds no secret. The file is read at each connection, so it can be renewed at any time."""

    url: str
    username: str | None = None
    password_file: str | None = None

    def __str__(self) -> str:
        """Without the path, which some cameras make a secret of."""
        return f"the camera at {urlsplit(self.url).netloc}"

    def with_login(self) -> str:
        password = quote(self._password(), safe="")
        login = f"{quote(self.username, safe='')}:{password}@" if self.username else ""
        return self.url.replace(_PLACEHOLDER, password).replace("://", f"://{login}", 1)

    def _password(self) -> str:
        try:
            return (
                Path(self.password_file).read_text("utf-8-sig").rstrip("\r\n") if self.password_file else ""
            )
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", "it is not UTF-8")  # a decoding error would quote the password
            # The name of a file that is not there may be the password itself, given in its place.
            file = self.password_file if os.path.lexists(self.password_file or "") else f"of {self}"
            raise SensorError(
                f"the password file {file} cannot be read ({cause}); check its name and mode"
            ) from None

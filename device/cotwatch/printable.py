"""Keeps users' text from steering a terminal, forging a line of a log, or showing a password."""

import re

_LOGIN = re.compile(
    r"(?<=\w\w:/)(/?).*@"  # an address, which as a path has lost a slash
    r"|[\w.-]{2,64}:[^\s/]{1,256}@"  # one without its scheme. A single letter is a drive
    r"|((?:pass(?:word|wd)?|pas|pwd|psw)=)\S+",
    re.IGNORECASE,
)


def without_login(text: str) -> str:
    """For an error, which may quote an address that was given in the wrong place."""
    return _LOGIN.sub(r"\1\2", text)


def printable(text: str) -> str:
    """Spells out control characters."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)

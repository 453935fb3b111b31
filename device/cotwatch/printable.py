"""Keeps users' text from steering a terminal or forging a line of a log."""


def printable(text: str) -> str:
    """Spells out control characters."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)

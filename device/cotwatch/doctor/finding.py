"""The result of one check."""

from typing import Literal, NamedTuple

OVERLOAD_REMEDY = "stop other programs (see `top`), cool the box, or use fewer or smaller pictures"


class Finding(NamedTuple):
    check: str
    verdict: Literal["ok", "note", "fault"]
    found: str
    remedy: str | None = None
    command: str | None = None
    """A shell command that applies the remedy."""


def from_problem(check: str, problem: str, otherwise: str) -> Finding:
    """The drivers and the link word their problems as a cause, a semicolon and a remedy."""
    cause, _, remedy = problem.rpartition("; ")
    return Finding(check, "fault", cause, remedy) if cause else Finding(check, "fault", problem, otherwise)

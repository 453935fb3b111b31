"""Collects the core's decisions until someone asks for them."""

from collections import deque

from cotwatch.schema.decisions import Decision

_KEPT_DECISIONS = 1000  # the daemon never asks, so the oldest must give way


class Trace:
    def __init__(self) -> None:
        self._decisions: deque[Decision] = deque(maxlen=_KEPT_DECISIONS)

    def note(self, t: float, source: str | None, what: str, why: str, track: int | None = None) -> None:
        self._decisions.append(Decision(t, source, what, why, track))

    def drain(self) -> list[Decision]:
        decisions = list(self._decisions)
        self._decisions.clear()
        return decisions

"""The trace: what the core decided, and why."""

from typing import NamedTuple


class Decision(NamedTuple):
    t: float
    source: str | None
    """The sensor, or None for a decision about the whole bed."""
    what: str
    """One of the names that docs/breathing.md lists, such as `adopted` or `pause_begun`."""
    why: str
    """For people. Its wording may change."""
    track: int | None = None
    """Which of that sensor's rhythms."""

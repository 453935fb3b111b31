"""Finds when a run began, from its messages' dates, some of which may be wrong."""

from dataclasses import dataclass
from datetime import datetime

_STEP_S = 5.0  # a message is stamped within this of its `t`, so a larger change is a step of the clock
_SETTLED_S = 600.0  # a chosen value: time for a time server to undo a wrong step
_NOTABLE_S = 60.0  # a smaller step may be a stall of the box


@dataclass
class _Stretch:
    """Messages between two steps of the clock."""

    began_s: float
    from_s: float
    length_s: float = 0.0


class Dating:
    def __init__(self) -> None:
        self._stretches: list[_Stretch] = []

    @property
    def began_s(self) -> float | None:
        """The Unix time of `t` = 0. A Pi's clock may be set late, so the last date that settled counts.

        If none did, it is the one that held longest.
        """
        best = max(reversed(self._stretches), key=lambda each: min(each.length_s, _SETTLED_S), default=None)
        return best.began_s if best else None

    @property
    def was_changed(self) -> bool:
        dates_s = [each.began_s for each in self._stretches]
        return max(dates_s, default=0) - min(dates_s, default=0) > _NOTABLE_S

    def take(self, t: float, time: str) -> None:
        began_s = datetime.fromisoformat(time).timestamp() - t
        if not self._stretches or abs(began_s - self._stretches[-1].began_s) > _STEP_S:
            self._stretches.append(_Stretch(began_s, t))
        stretch = self._stretches[-1]
        stretch.began_s, stretch.length_s = began_s, t - stretch.from_s

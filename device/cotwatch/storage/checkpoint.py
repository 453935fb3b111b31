"""What one run leaves for the next: open alarms, the known breath, the crashes and the patient's number."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from cotwatch import host
from cotwatch.schema.messages import Checkpoint

_CRASH_LOOP = 3
_REFRESH_S = 60.0  # as often as the history is written, which spares the card


class _Stored(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    running: bool = False
    """Still true at the next start only after a crash."""
    crashes: int = 0
    patient: int = 1
    unfinished: Checkpoint = Checkpoint()
    kernel_boot: str = ""
    monotonic_s: float = 0.0


class SavedState:
    def __init__(self, state: dict[str, Any], now_s: float) -> None:
        """`now_s` is on the monotonic clock, which goes on between runs unless the machine restarts."""
        saved = _read(state)
        self.crashes = saved.crashes + saved.running
        """In a row, with no breath seen between them."""
        self.patient = saved.patient
        self._kernel_boot = host.kernel_boot()
        away_s = max(0.0, now_s - saved.monotonic_s) if saved.kernel_boot == self._kernel_boot else 0.0
        self.checkpoint = replace(saved.unfinished, t=saved.unfinished.t + away_s)
        self._last = Checkpoint(t=-math.inf)

    @property
    def in_crash_loop(self) -> bool:
        return self.crashes >= _CRASH_LOOP

    def is_behind(self, checkpoint: Checkpoint) -> bool:
        """Whether a crash now would lose something. No event or alarm triggers a save for these."""
        last = self._last
        drifted = checkpoint.references != last.references or checkpoint.events != last.events
        return (
            checkpoint.obstructed != last.obstructed
            or dict(checkpoint.references).keys() != dict(last.references).keys()
            or (drifted and checkpoint.t - last.t >= _REFRESH_S)
        )

    def state(self, checkpoint: Checkpoint, now_s: float, *, running: bool) -> dict[str, Any]:
        self._last = checkpoint
        saved = _Stored(
            running=running,
            crashes=self.crashes,
            patient=self.patient,
            unfinished=checkpoint,
            kernel_boot=self._kernel_boot,
            monotonic_s=now_s,
        )
        return saved.model_dump(mode="json")


def _read(state: dict[str, Any]) -> _Stored:
    with suppress(ValidationError):
        return _Stored.model_validate(state)
    # The breath can be learnt again, so a reference that cannot be read must not cost an open alarm.
    if isinstance(checkpoint := state.get("unfinished"), dict):
        with suppress(ValidationError):
            return _Stored.model_validate(state | {"unfinished": checkpoint | {"references": ()}})
    return _Stored()

"""What one run leaves for the next: open alarms, the count of crashes, and the patient's number."""

from dataclasses import replace
from typing import Any

from pydantic import BaseModel, ValidationError

from cotwatch.daemon import host
from cotwatch.schema.messages import Unfinished

_CRASH_LOOP = 3


class _Saved(BaseModel):
    running: bool = False
    """Still true at the next start only after a crash."""
    crashes: int = 0
    patient: int = 1
    unfinished: Unfinished = Unfinished()
    kernel_boot: str = ""
    monotonic_s: float = 0.0


class Memory:
    def __init__(self, state: dict[str, Any], now_s: float) -> None:
        """`now_s` is on the monotonic clock, which goes on between runs unless the machine restarts."""
        try:
            saved = _Saved.model_validate(state)
        except ValidationError:
            saved = _Saved()
        self.crashes = saved.crashes + saved.running
        """In a row, with no breath seen between them."""
        self.patient = saved.patient
        self._kernel_boot = host.kernel_boot()
        away_s = max(0.0, now_s - saved.monotonic_s) if saved.kernel_boot == self._kernel_boot else 0.0
        self.unfinished = replace(saved.unfinished, t=saved.unfinished.t + away_s)

    @property
    def in_crash_loop(self) -> bool:
        return self.crashes >= _CRASH_LOOP

    def state(self, unfinished: Unfinished, now_s: float, *, running: bool) -> dict[str, Any]:
        saved = _Saved(
            running=running,
            crashes=self.crashes,
            patient=self.patient,
            unfinished=unfinished,
            kernel_boot=self._kernel_boot,
            monotonic_s=now_s,
        )
        return saved.model_dump(mode="json")

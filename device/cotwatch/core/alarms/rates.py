"""Checks the heart and breathing rates against their limits, and saves that state for a restart."""

from collections.abc import Iterable, Mapping

from cotwatch.core.alarms.excursion import Excursion
from cotwatch.core.alarms.pulse_loss import PulseLoss
from cotwatch.schema.settings import Profile

Saved = tuple[str, float, float, bool]


class RateLimits:
    def __init__(self) -> None:
        self.by_name = {
            "bradycardia": Excursion("hr", -1, critical=True),
            "tachycardia": Excursion("hr", 1),
            "bradypnea": Excursion("rr", -1),
            "tachypnea": Excursion("rr", 1),
            "few_breaths": Excursion("count", -1),
        }
        self.pulse_loss = PulseLoss()

    def update(self, t: float, readings: Mapping[str, float | None], profile: Profile) -> None:
        """`readings` is keyed by `Excursion.vital`."""
        for name, excursion in self.by_name.items():
            limit = profile.count_limit if excursion.vital == "count" else profile.limits[name]
            excursion.update(t, readings[excursion.vital], limit)

    def end(self) -> None:
        self.pulse_loss.end()
        for excursion in self.by_name.values():
            excursion.end()

    def save(self) -> tuple[Saved, ...]:
        return tuple(
            (name, e.onset_s, e.per_min or 0, e.urgent) for name, e in self.by_name.items() if e.active
        )

    def restore(self, saved: Iterable[Saved], saved_at: float, *, has_camera: bool) -> None:
        for name, onset, per_min, urgent in saved:
            excursion = self.by_name[name]
            if excursion.vital != "hr" or has_camera:  # only a pulse reading can end it
                excursion.resume(onset - saved_at, per_min, urgent=urgent)

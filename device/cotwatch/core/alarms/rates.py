"""Checks the rates and the saturation against their limits, and saves that state for a restart."""

from collections.abc import Container, Mapping

from cotwatch.core.alarms.excursion import Excursion
from cotwatch.core.alarms.oximeter import OximeterValues
from cotwatch.core.alarms.pulse_loss import PulseLoss
from cotwatch.core.alarms.two_pulses import TwoPulses
from cotwatch.schema.messages import OXIMETER, Checkpoint, Rate
from cotwatch.schema.settings import Profile

Saved = tuple[str, float, float, bool]
_NO_OXIMETER = OximeterValues()


class RateLimits:
    def __init__(self) -> None:
        self.by_name = {
            "bradycardia": Excursion("hr", -1, critical=True),
            "tachycardia": Excursion("hr", 1),
            "bradypnea": Excursion("rr", -1),
            "tachypnea": Excursion("rr", 1),
            "few_breaths": Excursion("count", -1),
            "desaturation": Excursion("spo2", -1, critical=True),
        }
        self.pulse_loss = PulseLoss()
        self._pulses = {
            name: TwoPulses(each.direction) for name, each in self.by_name.items() if each.vital == "hr"
        }

    def update(
        self,
        t: float,
        readings: Mapping[str, float | None],
        profile: Profile,
        oximeter: OximeterValues = _NO_OXIMETER,
    ) -> None:
        """`readings` are the box's own, keyed by `Excursion.vital`."""
        readings = {**readings, "spo2": oximeter.spo2}
        pulses = {"camera": [] if readings["hr"] is None else [readings["hr"]], OXIMETER: oximeter.pulses}
        for name, excursion in self.by_name.items():
            limit = profile.count_limit if excursion.vital == "count" else profile.limits[name]
            both = self._pulses.get(name)
            excursion.update(t, both.worst(t, pulses, limit) if both else readings[excursion.vital], limit)
            if both and excursion.reading is None:
                both.clear()
            elif both and oximeter.is_frozen:  # after a restart, its values would count again
                both.dissenters.add(OXIMETER)

    def active_since(self, name: str) -> float | None:
        excursion = self.by_name[name]
        return excursion.onset_s if excursion.active else None

    def acknowledge(self, name: str | None) -> None:
        """Someone has seen the infant, so from now on either pulse may end that alarm, or all if None."""
        for each, both in self._pulses.items():
            if name in (None, each):
                both.dissenters.clear()

    def end(self, but: Container[str] = ()) -> None:
        """`but` holds the vitals whose excursions go on."""
        self.pulse_loss.end()
        for name, excursion in self.by_name.items():
            if excursion.vital not in but:
                excursion.end()
                if both := self._pulses.get(name):
                    both.clear()

    def save(self) -> tuple[Saved, ...]:
        return tuple(
            (name, e.onset_s, e.reading or 0, e.urgent) for name, e in self.by_name.items() if e.active
        )

    def dissenters(self) -> tuple[tuple[str, str], ...]:
        active = {name: both for name, both in self._pulses.items() if self.by_name[name].active}
        return tuple((name, source) for name, both in active.items() for source in sorted(both.dissenters))

    def restore(self, old: Checkpoint, *, has_camera: bool, has_oximeter: bool) -> None:
        """An excursion is dropped if no sensor is left that could end it."""
        measured = {"hr": has_camera or has_oximeter, "spo2": has_oximeter}
        for name, onset, reading, urgent in old.excursions:
            excursion = self.by_name[name]
            if measured.get(excursion.vital, True):
                excursion.resume(onset - old.t, reading, urgent=urgent)
        for name, both in self._pulses.items():
            both.dissenters = {source for alarm, source in old.dissenters if alarm == name}


def shown_pulse(camera: Rate, oximeter: OximeterValues, profile: Profile) -> Rate:
    """The camera's, unless it has none or the oximeter's is further past a limit."""
    rates = [camera] * (camera.value is not None)
    rates += [Rate(value=each, quality=1.0, source=OXIMETER) for each in reversed(oximeter.pulses)]
    slow, fast = profile.limits["bradycardia"].value, profile.limits["tachycardia"].value

    def past(rate: Rate) -> tuple[float, float]:
        assert rate.value is not None
        return max(0.0, slow - rate.value), max(0.0, rate.value - fast)

    return max(rates, key=past, default=camera)

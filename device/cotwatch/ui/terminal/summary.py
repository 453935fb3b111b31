"""A run told in plain lines: news as it comes, and totals at the end."""

import statistics
from collections import Counter
from collections.abc import Sequence

from cotwatch.outputs.base import Output
from cotwatch.printable import printable
from cotwatch.schema.messages import Alarm, Envelope, Event, Vitals
from cotwatch.schema.phrases import reason_phrase
from cotwatch.ui.terminal.text import clock, news, rate

_VITALS_EVERY_S = 5


class Summary(Output):
    def __init__(self, *, tells_vitals: bool = False) -> None:
        self._tells_vitals = tells_vitals
        self._seconds = 0
        # Histograms, so that a long night takes no more memory.
        self._rates: dict[str, Counter[float]] = {"rr": Counter(), "hr": Counter()}
        self._saturations: Counter[float] = Counter()
        self._reasons: Counter[str] = Counter()
        self._pauses = self._unconfirmed = 0
        self._alarms: Counter[str] = Counter()
        self._active: set[str] = set()

    def on_messages(self, envelopes: Sequence[Envelope]) -> None:
        for message in (envelope.message for envelope in envelopes):
            if line := news(message):
                print(line, flush=True)
            match message:
                case Vitals():
                    self._take_vitals(message)
                case Event(kind="pause"):
                    self._pauses += (message.phase == "start") - (message.outcome == "retracted")
                    self._unconfirmed += message.outcome == "unconfirmed"
                case Alarm(active=True):
                    self._alarms[message.name] += message.name not in self._active
                    self._active.add(message.name)
                case Alarm():
                    self._active.discard(message.name)

    def _take_vitals(self, vitals: Vitals) -> None:
        self._seconds += 1
        if vitals.spo2 is not None:
            self._saturations[round(vitals.spo2, 1)] += 1
        if vitals.rr.reason:
            self._reasons[vitals.rr.reason] += 1
        for vital, seconds in self._rates.items():
            if (per_min := getattr(vitals, vital).value) is not None:
                seconds[round(per_min, 1)] += 1
        if self._tells_vitals and self._seconds % _VITALS_EVERY_S == 0:
            line = f"{clock(vitals.t)}  {vitals.state}, {rate(vitals.rr)}, pulse {rate(vitals.hr)}"
            print(printable(line), flush=True)

    def finish(self) -> None:
        alarms = [
            f"{count} {name}" + " (still active)" * (name in self._active)
            for name, count in self._alarms.items()
        ]
        reasons = [f"{reason_phrase(reason)} {seconds} s" for reason, seconds in self._reasons.most_common()]
        unconfirmed = f", {self._unconfirmed} with recovery unconfirmed" if self._unconfirmed else ""
        for label, text in (
            ("Length", clock(self._seconds)),
            ("Breathing", self._spread(self._rates["rr"])),
            ("No rate", ", ".join(reasons) or "0 s"),
            ("Pulse", self._spread(self._rates["hr"])),
            *([("SpO₂", self._spread(self._saturations, "%"))] if self._saturations else []),
            ("Pauses", f"{self._pauses}{unconfirmed}"),
            ("Alarms", ", ".join(alarms) or "none"),
        ):
            print(printable(f"{label:<10} {text}"))

    def _spread(self, seconds: Counter[float], unit: str = " /min") -> str:
        if not seconds:
            return "no rate measured"
        median, coverage = statistics.median_low(seconds.elements()), seconds.total() / self._seconds
        extremes = f"{min(seconds):.1f} to {max(seconds):.1f}"
        return f"median {median:.1f}{unit} ({extremes}), over {coverage:.0%} of the time"

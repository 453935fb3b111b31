"""A run told in plain lines: news as it comes, and totals at the end."""

import bisect
import itertools
from collections import Counter

from cotwatch.mqtt.phrases import reason_phrase
from cotwatch.mqtt.wire import Packet
from cotwatch.printable import printable
from cotwatch.terminal.text import clock, news, rate


class Summary:
    def __init__(self, vitals_every_s: int | None = None) -> None:
        self._vitals_every_s = vitals_every_s
        self._seconds = 0
        # Histograms, so that a long night takes no more memory.
        self._rates: dict[str, Counter[float]] = {"rr": Counter(), "hr": Counter()}
        self._reasons: Counter[str] = Counter()
        self._pauses = self._unconfirmed = 0
        self._alarms: Counter[str] = Counter()
        self._active: set[str] = set()

    def show(self, packet: Packet) -> None:
        if line := news(packet):
            print(line, flush=True)
        body = packet.payload
        if isinstance(body, str):
            return
        if packet.leaf == "vitals":
            self._seconds += 1
            if body["rr"]["value"] is None:
                self._reasons[body["rr"]["reason"]] += 1
            for vital, seconds in self._rates.items():
                if body[vital]["value"] is not None:
                    seconds[round(body[vital]["value"], 1)] += 1
            if self._vitals_every_s and self._seconds % self._vitals_every_s == 0:
                line = f"{clock(body['t'])}  {body['state']}, {rate(body['rr'])}, pulse {rate(body['hr'])}"
                print(printable(line), flush=True)
        elif packet.leaf == "event" and body["kind"] == "pause":
            self._pauses += (body["phase"] == "start") - (body["outcome"] == "retracted")
            self._unconfirmed += body["outcome"] == "unconfirmed"
        elif packet.leaf == "alarm" and body["active"]:
            self._alarms[body["name"]] += body["name"] not in self._active
            self._active.add(body["name"])
        elif packet.leaf == "alarm":
            self._active.discard(body["name"])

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
            ("Pauses", f"{self._pauses}{unconfirmed}"),
            ("Alarms", ", ".join(alarms) or "none"),
        ):
            print(printable(f"{label:<10} {text}"))

    def _spread(self, seconds: Counter[float]) -> str:
        if not seconds:
            return "no rate measured"
        rates = sorted(seconds)
        seconds_up_to = list(itertools.accumulate(seconds[rate] for rate in rates))
        median = rates[bisect.bisect_left(seconds_up_to, seconds_up_to[-1] / 2)]
        coverage = seconds_up_to[-1] / self._seconds
        return (
            f"median {median:.1f} /min ({rates[0]:.1f} to {rates[-1]:.1f}), over {coverage:.0%} of the time"
        )

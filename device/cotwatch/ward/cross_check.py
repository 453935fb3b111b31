"""Checks a bed's vitals against its alarms: a broker's ACL can pass the one and withhold the other.

It counts vitals, which come once a second, so a replay's speed and a gap in the hearing make no difference.
"""

from collections.abc import Mapping

from cotwatch.outputs.mqtt.bed_messages import BedAlarm, BedHealth, BedVitals
from cotwatch.schema.messages import State
from cotwatch.schema.settings import Settings

UNREPORTED_APNEA = "unreported_apnea"
APNEAS = ("apnea", UNREPORTED_APNEA)
ALARMS_MISSING = "alarms_missing"
# A box says `paused` only some seconds into a pause, so its own alarm comes before the count is at the delay.
_MARGIN_S = 2
_MISSING_S = 30  # three `health` messages, and ample for a broker to hand over what it has retained


class CrossCheck:
    def __init__(self) -> None:
        self.findings: dict[str, str] = {}
        """The text of each alarm that is due, by its name."""
        self.unreported_s = self._missing_s = 0

    def take(self, vitals: BedVitals, alarms: Mapping[str, BedAlarm], health: BedHealth | None) -> None:
        is_reported = "apnea" in alarms and alarms["apnea"].active
        self.unreported_s = self.unreported_s + 1 if vitals.state == State.PAUSED and not is_reported else 0
        # A box publishes every alarm's state at start-up, and queues the changes that the broker refuses.
        is_stuck = health is not None and health.boot == vitals.boot and health.queue > 0
        has_come = any(alarm.boot == vitals.boot for alarm in alarms.values())
        self._missing_s = self._missing_s + 1 if is_stuck or not has_come else 0

        limits = health.limits.get("apnea", {}) if health else {}
        delay_s = limits.get("delay", Settings.apnea_delay_s)
        self.findings = {}
        if self.unreported_s > delay_s + _MARGIN_S:
            self.findings[UNREPORTED_APNEA] = (
                f"No breathing for {delay_s:.0f} s or more. The box's own alarm has not arrived"
            )
        if self._missing_s >= _MISSING_S:
            self.findings[ALARMS_MISSING] = "This bed may alarm unheard: check the broker's ACL"

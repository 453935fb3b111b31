"""Writes each alarm's changes to the log."""

import logging
from collections.abc import Sequence

from cotwatch.outputs.base import Output
from cotwatch.schema.messages import Alarm, Envelope
from cotwatch.schema.phrases import alarm_phrase

_log = logging.getLogger(__name__)


class AlarmLog(Output):
    def on_messages(self, envelopes: Sequence[Envelope]) -> None:
        for alarm in (each.message for each in envelopes if isinstance(each.message, Alarm)):
            if alarm.active:  # the name is a separate argument, since the log is rate-limited by it
                _log.warning("alarm %s %s", alarm.name, alarm_phrase(alarm))
            elif alarm.t > 0:  # at 0, every alarm states that it is off
                _log.info("alarm %s ended", alarm.name)

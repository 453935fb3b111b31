"""Parts of messages as people read them, the same in every view."""

from cotwatch.schema.messages import Alarm

# Only those whose names do not speak for themselves.
_REASONS = {"ambiguous": "competing rhythms"}
_OUTCOMES = {"unconfirmed": "ended, recovery unconfirmed"}


def reason_phrase(reason: str) -> str:
    return _REASONS.get(reason, reason.replace("_", " "))


def outcome_phrase(outcome: str) -> str:
    return _OUTCOMES.get(outcome, outcome.replace("_", " "))


def alarm_phrase(alarm: Alarm) -> str:
    """What follows an active alarm's name."""
    return f"({alarm.priority}{', acknowledged' * alarm.acknowledged}): {alarm.text}"

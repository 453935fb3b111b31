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
    heeded = heeded_phrase(alarm)
    return f"({alarm.priority}{heeded and f', {heeded}'}): {alarm.text}"


def heeded_phrase(alarm: Alarm) -> str:
    """Why an active alarm makes no sound, or nothing. Nobody need have seen one that is silenced."""
    return "silenced" if alarm.silenced else f"acknowledged{by_phrase(alarm.by)}" * alarm.acknowledged


def by_phrase(by: str | None) -> str:
    return f" by {by}" if by else ""

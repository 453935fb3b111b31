"""The messages' reasons and outcomes as people read them, the same in every view."""

# Only those whose names do not speak for themselves.
_REASONS = {"ambiguous": "competing rhythms"}
_OUTCOMES = {"unconfirmed": "ended, recovery unconfirmed"}


def reason_phrase(reason: str) -> str:
    return _REASONS.get(reason, reason.replace("_", " "))


def outcome_phrase(outcome: str) -> str:
    return _OUTCOMES.get(outcome, outcome.replace("_", " "))

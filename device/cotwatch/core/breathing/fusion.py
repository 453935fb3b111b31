"""Lets the best source speak."""

from collections.abc import Iterable

from cotwatch.core.breathing.channel import Channel
from cotwatch.schema.messages import Rate, Reason

_TAKEOVER = 1.25  # times the speaker's quality, so that `source` does not flap between equals

# With no rate from any source, the reason given is that of the one nearest to having one.
_REASONS = (
    Reason.OUT_OF_RANGE,
    Reason.IRREGULAR,
    Reason.TOO_FEW_BREATHS,
    Reason.MOTION,
    Reason.SIGNAL_LOST,
    Reason.SEARCHING,
    Reason.TOO_DARK,
)


def best_rate(t: float, channels: Iterable[Channel], speaker: str | None) -> Rate:
    """`speaker` names the source of the last rate."""
    rates = [channel.rate(t) for channel in channels]
    measured = [rate for rate in rates if rate.value is not None]
    if measured:
        return max(measured, key=lambda rate: rate.quality * (_TAKEOVER if rate.source == speaker else 1))
    reasons = {rate.reason for rate in rates}
    return Rate(reason=next((reason for reason in _REASONS if reason in reasons), Reason.NO_FRAMES))

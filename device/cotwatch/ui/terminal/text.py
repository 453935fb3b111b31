"""Messages as lines for people."""

from cotwatch.printable import printable
from cotwatch.schema.messages import INSTANTS, Alarm, Event, Message, Rate
from cotwatch.schema.phrases import alarm_phrase, by_phrase, outcome_phrase, reason_phrase

ALARM_STYLES = {"high": "bold white on red", "medium": "bold black on yellow", "low": "black on cyan"}


def clock(t: float) -> str:
    minutes, seconds = divmod(int(t), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def rate(reading: Rate) -> str:
    if reading.value is None:
        return f"-- ({reason_phrase(reading.reason or '')})"
    return f"{reading.value:.0f} /min"


def saturation(percent: float | None) -> str:
    return "--" if percent is None else f"{percent:.0f}%"


def rate_with_source(reading: Rate) -> str:
    source = f", quality {reading.quality:.2f}, from {reading.source}" if reading.source else ""
    return rate(reading) + source


def news(message: Message) -> str | None:
    """A line for an event or an alarm's change; None for other messages and for the states at start-up."""
    match message:
        case Alarm(active=True):
            text = f"ALARM {message.name} {alarm_phrase(message)}"
        case Alarm() if message.t > 0:
            text = f"alarm {message.name} ended"
        case Event() if message.kind in INSTANTS:
            text = message.kind + by_phrase(message.by) + f": {message.text}" * bool(message.text)
        case Event(phase="start"):
            text = f"{message.kind} since {clock(message.onset)}{by_phrase(message.by)}"
        case Event():
            known = f"{message.type} " if message.type not in (None, "unknown") else ""
            outcome = outcome_phrase(message.outcome or "ended")
            text = f"{known}{message.kind} of {message.duration:.1f} s {outcome}{by_phrase(message.by)}"
        case _:
            return None
    return printable(f"{clock(message.t)}  {text}")

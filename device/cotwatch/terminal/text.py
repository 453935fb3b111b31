"""Messages as lines for people."""

from collections.abc import Mapping
from typing import Any

from cotwatch.mqtt.phrases import outcome_phrase, reason_phrase
from cotwatch.mqtt.wire import Packet
from cotwatch.printable import printable

ALARM_STYLES = {"high": "bold white on red", "medium": "bold black on yellow", "low": "black on cyan"}


def clock(t: float) -> str:
    minutes, seconds = divmod(int(t), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def rate(reading: Mapping[str, Any]) -> str:
    if reading["value"] is None:
        return f"-- ({reason_phrase(reading['reason'])})"
    return f"{reading['value']:.0f} /min"


def news(packet: Packet) -> str | None:
    """A line for an event or an alarm's change; None for other messages and for the states at start-up."""
    body = packet.payload
    if isinstance(body, str):
        return None
    if packet.leaf == "alarm" and body["active"]:
        notes = body["priority"] + ", acknowledged" * body["acknowledged"]
        text = f"ALARM {body['name']} ({notes}): {body['text']}"
    elif packet.leaf == "alarm" and body["t"] > 0:
        text = f"alarm {body['name']} ended"
    elif packet.leaf == "event" and body["phase"] == "start":
        text = f"{body['kind']} since {clock(body['onset'])}"
    elif packet.leaf == "event":
        known = f"{body['type']} " if body["type"] not in (None, "unknown") else ""
        text = (
            f"{known}{body['kind']} of {body['duration']:.1f} s {outcome_phrase(body['outcome'] or 'ended')}"
        )
    else:
        return None
    return printable(f"{clock(body['t'])}  {text}")

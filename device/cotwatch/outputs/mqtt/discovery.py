"""Home Assistant's MQTT discovery: one message that declares the bed as a device."""

import hashlib
import json
import re
from typing import Any, get_args

from cotwatch.core.alarms.table import TABLE
from cotwatch.outputs.mqtt.wire import Packet, topic
from cotwatch.schema.messages import SILENT_S, Outcome, Reason
from cotwatch.schema.phrases import outcome_phrase, reason_phrase

BIRTH_TOPIC = "homeassistant/status"
_REASONS = {reason.value: reason_phrase(reason) for reason in Reason}
_OUTCOMES = {outcome: outcome_phrase(outcome) for outcome in get_args(Outcome)}


def discovery(bed: str, *, commands: bool) -> Packet:
    # Its ids take few characters, so the hash keeps apart names that differ only in others.
    device = f"cotwatch_{re.sub('[^a-zA-Z0-9-]', '_', bed)}_{hashlib.sha256(bed.encode()).hexdigest()[:6]}"
    # An old number must turn unavailable, and a missing one unknown: null renders as None, which does that.
    vital = {"platform": "sensor", "state_topic": topic(bed, "vitals"), "expire_after": round(SILENT_S)}
    rate = vital | {
        "unit_of_measurement": "/min",
        "state_class": "measurement",
        "suggested_display_precision": 0,
    }
    components: dict[str, dict[str, Any]] = {
        "rr": rate | {"name": "Breathing rate", "value_template": "{{ value_json.rr.value }}"},
        "hr": rate | {"name": "Pulse", "value_template": "{{ value_json.hr.value }}"},
        "spo2": rate
        | {"name": "SpO₂", "unit_of_measurement": "%", "value_template": "{{ value_json.spo2 }}"},
        "state": vital | {"name": "State", "value_template": "{{ value_json.state }}"},
        "rr_reason": vital
        | {"name": "Why no breathing rate", "value_template": _worded("rr.reason", _REASONS, "'none'")},
        # The apnea alarm turns off alike whether or not a recovery was seen. Other events have no outcome.
        "pause_outcome": {
            "platform": "sensor",
            "name": "Last pause",
            "state_topic": topic(bed, "event"),
            "value_template": _unless_late(_worded("outcome", _OUTCOMES, "this.state"), "{{ this.state }}"),
        },
    }
    for row in TABLE:
        components[row.name] = {
            "platform": "binary_sensor",
            "name": f"Alarm: {row.name.replace('_', ' ')}",
            "device_class": "problem",
            "state_topic": topic(bed, f"alarm/{row.name}"),
            "value_template": _unless_late(
                "{{ 'ON' if value_json.active or value_json.latched else 'OFF' }}"
            ),
        }
    if commands:
        components["ack"] = {
            "platform": "button",
            "name": "Acknowledge",
            "command_topic": topic(bed, "command"),
            "payload_press": json.dumps({"id": "home-assistant", "action": "ack"}),
        }
    payload = {
        "device": {"identifiers": [device], "name": bed, "model": "cotwatch"},
        "origin": {"name": "cotwatch"},
        "availability_topic": topic(bed, "status"),
        "components": {
            name: fields | {"unique_id": f"{device}_{name}"} for name, fields in components.items()
        },
    }
    return Packet(f"homeassistant/device/{device}/config", payload, qos=1, retain=True)


def _unless_late(template: str, otherwise: str = "") -> str:
    """A replayed message is history, and not the present state. A binary sensor ignores an empty result."""
    return f"{{% if value_json.replayed is defined %}}{otherwise}{{% else %}}{template}{{% endif %}}"


def _worded(field: str, phrases: dict[str, str], otherwise: str) -> str:
    """A template that looks a payload's field up."""
    return f"{{{{ {json.dumps(phrases)}.get(value_json.{field}, {otherwise}) }}}}"

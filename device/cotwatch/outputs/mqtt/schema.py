"""The JSON Schema of every payload, made from the same classes as the payloads are."""

from typing import Any, get_args

from pydantic import TypeAdapter

from cotwatch.outputs.mqtt.commands import CommandPayload
from cotwatch.outputs.mqtt.oximetry import OximeterPayload
from cotwatch.outputs.mqtt.wire import SCHEMA
from cotwatch.schema.messages import Message

_ENVELOPE = {
    "schema": {"const": SCHEMA},
    "bed": {"type": "string"},
    "time": {"type": ["string", "null"], "format": "date-time"},
    "boot": {"type": "string"},
    "seq": {"type": "integer", "minimum": 0},
    "patient": {"type": "integer", "minimum": 1},
}
# Release 0.1.0 does not send these, and what it left in an outbox is delivered as it was.
_ADDED_SINCE_0_1 = {
    "Vitals": ("spo2", "alarms_paused_s"),
    "Event": ("text", "by"),
    "Alarm": ("silenced", "by"),
    "Health": ("version", "profile", "changed_limits", "commands", "oximeter"),
    "Response": ("acknowledged",),
}


def schema() -> dict[str, Any]:
    """A payload's own definition is named after its topic: `Vitals` for `vitals`."""
    whole = TypeAdapter[Any](Message | CommandPayload | OximeterPayload).json_schema()
    definitions = whole["$defs"]
    definitions["Command"] = definitions.pop(CommandPayload.__name__)
    definitions["Oximeter"] = definitions.pop(OximeterPayload.__name__)
    names = [kind.__name__ for kind in get_args(Message)]
    for definition in definitions.values():
        if "properties" in definition and definition["title"] != "Command":
            definition["properties"] |= _ENVELOPE if definition["title"] in names else {}
            definition["required"] = list(definition["properties"])  # a field without a value is null
    for name in names:
        for field in ("patient", *_ADDED_SINCE_0_1.get(name, ())):
            definitions[name]["required"].remove(field)
    for name in ("Event", "Alarm"):
        definitions[name]["properties"]["replayed"] = {"const": True}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "cotwatch's payloads",
        "anyOf": [{"$ref": f"#/$defs/{name}"} for name in (*names, "Command", "Oximeter")]
        + [{"enum": ["online", "offline"]}],
        "$defs": definitions,
    }

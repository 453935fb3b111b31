"""A consumer written against a release's topics and schema still understands the box, and is understood."""

import json
import math

from cotwatch_drivers.sim import Infant, Script, Span
from releases.samples import on, rows
from rig import until
from support import call

TYPES = {
    type(None): "null",
    bool: "boolean",
    int: "integer",
    float: "number",
    str: "string",
    list: "array",
    dict: "object",
}


def forms(node, schema):
    """What a value may be, with references and alternatives resolved, by its JSON type."""
    if "$ref" in node:
        return forms(schema["$defs"][node["$ref"].rpartition("/")[2]], schema)
    if "anyOf" in node:
        return {name: form for option in node["anyOf"] for name, form in forms(option, schema).items()}
    names = node.get("type") or [TYPES[type(value)] for value in choices(node)]
    return dict.fromkeys([names] if isinstance(names, str) else names, node)


def choices(form):
    return [form["const"]] if "const" in form else form.get("enum", [])


def kinds(schema):
    names = (option["$ref"].rpartition("/")[2] for option in schema["anyOf"] if "$ref" in option)
    return {name.lower(): schema["$defs"][name] for name in names}


def check_kept(then, now, schemas, where):
    """What the box sends may gain fields and enum values. What it receives may also gain types."""
    received = where.startswith("command")
    then, now = forms(then, schemas[0]), forms(now, schemas[1])
    assert then.keys() <= now.keys() if received else then.keys() == now.keys(), where
    for name, old in then.items():
        new = now[name]
        assert set(choices(old)) <= set(choices(new)), where
        was, still = set(old.get("required", ())), set(new.get("required", ()))
        assert still <= was if received else was <= still, where
        if received:
            for limit in ("maximum", "maxLength"):
                assert new.get(limit, math.inf) >= old.get(limit, math.inf), where
            for limit in ("minimum", "exclusiveMinimum", "minLength"):
                assert new.get(limit, -math.inf) <= old.get(limit, -math.inf), where
        for field, node in old.get("properties", {}).items():
            assert field in new["properties"], where
            check_kept(node, new["properties"][field], schemas, f"{where}.{field}")
        for inner in ("items", "additionalProperties"):
            if inner in old:
                check_kept(old[inner], new[inner], schemas, f"{where}[]")


def check_fits(value, node, schema, where):
    """As a validator would, but any enum value is let through."""
    allowed, name = forms(node, schema), TYPES[type(value)]
    form = allowed.get(name) or (name == "integer" and allowed.get("number"))
    assert form, f"{where} is {value!r}"
    assert value == form.get("const", value), where
    if name == "array":
        for item in value:
            check_fits(item, form["items"], schema, f"{where}[]")
    if name == "object":
        assert set(form.get("required", ())) <= value.keys(), where
        for field, item in value.items():
            if inner := form.get("properties", {}).get(field, form.get("additionalProperties")):
                check_fits(item, inner, schema, f"{where}.{field}")


def check_messages(messages, release):
    """Returns the kinds that it checked."""
    schema = json.loads((release / "schema.json").read_text())
    known, seen = kinds(schema), set()
    for topic, payload in messages:
        if (kind := topic.split("/")[2]) in known:
            check_fits(payload, known[kind], schema, topic)
            seen.add(kind)
    return seen


def test_every_topic_field_type_and_enum_value_is_still_in_the_schema(release, capsys):
    call("schema")
    schemas = then, now = (
        json.loads((release / "schema.json").read_text()),
        json.loads(capsys.readouterr().out),
    )
    assert kinds(then).keys() <= kinds(now).keys()
    for kind, node in kinds(then).items():
        check_kept(node, kinds(now)[kind], schemas, kind)
    statuses = [set(choices(forms(schema, schema)["string"])) for schema in schemas]
    assert statuses[0] <= statuses[1]


def test_measurements_events_and_alarms_fit_the_old_schema(release, tmp_path, capsys):
    infant = Infant(Script(duration_s=70, pauses=[Span(35, 24)]), seed=3)
    belt, skin, config = (tmp_path / name for name in ("belt.csv", "skin.csv", "bed.toml"))
    times_s = [frame / 30 for frame in range(70 * 30)]
    belt.write_text("t,value\n" + "".join(f"{t},{infant.chest_height(t)}\n" for t in times_s))
    colours = ((t, infant.pallor(t)) for t in times_s)
    skin.write_text(
        "t,r,g,b\n" + "".join(f"{t},{180 + 77 * p},{140 + 140 * p},{120 + 83 * p}\n" for t, p in colours)
    )
    config.write_text('bed = "b"\n[mqtt]\nwave = true\nbeats = true\n')
    call("replay", "--json", "--config", config, "--breathing", belt, "--camera", skin)
    messages = [
        (row["topic"], row["payload"]) for row in map(json.loads, capsys.readouterr().out.splitlines())
    ]
    assert check_messages(messages, release) >= {"vitals", "event", "alarm", "wave", "beats"}
    assert any(alarm["active"] for alarm in on("alarm/apnea", messages))
    assert any(vitals["rr"]["value"] and vitals["hr"]["value"] for vitals in on("vitals", messages))


def test_the_daemon_obeys_the_old_commands_and_sends_the_old_topics_alike(release, subscriber, start_daemon):
    start_daemon('[sensors.s]\nkind = "grideye"\nvirtual = true\n', mqtt="commands = true\nwave = true")
    subscriber.next("health")
    subscriber.next("vitals")
    for command in rows(release / "commands.jsonl"):
        subscriber.client.publish("cotwatch/b/command", json.dumps(command), qos=1)
        response = subscriber.next("response")
        assert (response["id"], response["ok"]) == (command["id"], True), response
    then = {(row["topic"], row["qos"], row["retain"]) for row in rows(release / "topics.jsonl")}
    until(lambda: subscriber.all("wave"))
    packets = list(subscriber.packets)
    assert then <= {(packet.topic, packet.qos, packet.retain) for packet in packets}
    assert subscriber.all("status") == ["online"]
    checked = check_messages([(packet.topic, packet.payload) for packet in packets], release)
    assert checked >= {"vitals", "alarm", "wave", "health", "response"}

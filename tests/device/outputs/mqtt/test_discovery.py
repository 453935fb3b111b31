"""The templates, rendered by Jinja as Home Assistant renders them."""

import jinja2
import pytest

from cotwatch.core.alarms.table import TABLE
from cotwatch.outputs.mqtt.discovery import discovery

COMPONENTS = discovery("b", commands=False).payload["components"]


def rendered(name, payload):
    return jinja2.Template(COMPONENTS[name]["value_template"]).render(
        value_json=payload, this={"state": "old"}
    )


@pytest.mark.parametrize("active", [True, False])
def test_a_late_alarm_switches_no_sensor(active):
    alarm = {"active": active, "latched": False}
    for rule in TABLE:
        assert rendered(rule.name, alarm) == ("ON" if active else "OFF")
        assert rendered(rule.name, alarm | {"replayed": True}) == ""  # which a binary sensor ignores


@pytest.mark.parametrize(("spo2", "state"), [(93.0, "93.0"), (None, "None")])
def test_the_saturation_turns_unknown_without_a_value_and_unavailable_without_vitals(spo2, state):
    assert rendered("spo2", {"spo2": spo2}) == state
    assert (COMPONENTS["spo2"]["unit_of_measurement"], COMPONENTS["spo2"]["expire_after"]) == ("%", 5)


def test_a_late_pause_is_not_shown_as_the_last_one():
    assert rendered("pause_outcome", {"outcome": "recovered"}) != "old"
    assert rendered("pause_outcome", {"outcome": None}) == "old"
    assert rendered("pause_outcome", {"outcome": "recovered", "replayed": True}) == "old"

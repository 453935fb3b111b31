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


def test_a_late_pause_is_not_shown_as_the_last_one():
    assert rendered("pause_outcome", {"outcome": "recovered"}) != "old"
    assert rendered("pause_outcome", {"outcome": None}) == "old"
    assert rendered("pause_outcome", {"outcome": "recovered", "replayed": True}) == "old"

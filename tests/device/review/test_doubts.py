"""The reason `ambiguous` and the outcome `unconfirmed`, wherever people read them."""

import json
from dataclasses import replace

import jinja2
import pytest

from cotwatch.outputs.mqtt.discovery import discovery
from cotwatch.outputs.mqtt.wire import encode
from cotwatch.outputs.stamper import Stamper
from cotwatch.schema.messages import Event, Rate, Reason, Vitals
from cotwatch.ui.terminal.summary import Summary
from support import call, check_schema


@pytest.fixture
def envelopes(story):
    """The story, but with a rival from 10 s to 15 s, and with the apnea's recovery unseen."""

    def doubted(message):
        if isinstance(message, Vitals) and 10 <= message.t < 15:
            return replace(message, rr=Rate(reason=Reason.AMBIGUOUS))
        if isinstance(message, Event) and message.outcome and message.duration > 20:
            return replace(message, type="obstructive", outcome="unconfirmed")
        return message

    stamper = Stamper("b")
    return [stamper.stamp(doubted(message)) for message in story]


@pytest.fixture
def packets(envelopes):
    packets = list(map(encode, envelopes))
    for packet in packets:
        check_schema(packet.topic, packet.payload)
    return packets


@pytest.fixture
def night(packets, tmp_path):
    (tmp_path / "night.jsonl").write_text("".join(packet.json_line() + "\n" for packet in packets))
    return tmp_path / "night.jsonl"


def test_the_summary(envelopes, capsys):
    summary = Summary()
    summary.on_messages(envelopes)
    summary.finish()
    text = capsys.readouterr().out
    assert "s ended, recovery unconfirmed\n" in text
    assert "competing rhythms 5 s" in text
    assert "Pauses     2, 1 with recovery unconfirmed\n" in text


def test_the_report_counts_the_apnea_and_claims_no_recovery(night, tmp_path):
    call("report", night, "-o", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert "1 apnea detected" in page
    assert "obstructive, ended, recovery unconfirmed" in page
    assert "competing rhythms 5 s" in page


def test_the_export(night, tmp_path):
    call("export", night, "-o", tmp_path / "a.csv")
    text = (tmp_path / "a.csv").read_text()
    assert "Apnea (obstructive, recovery unconfirmed)" in text
    assert text.count("ambiguous") == 5


def test_the_scores(night, tmp_path, capsys):
    rows = "".join(f"{t},40,{int(48 <= t < 72)}\n" for t in range(101))
    (tmp_path / "monitor.csv").write_text(f"time,rr,apnea\n{rows}")
    call("evaluate", night, tmp_path / "monitor.csv", "--json")
    figures = json.loads(capsys.readouterr().out)
    assert (figures["rr"]["ambiguous_seconds"], figures["pauses"]["unconfirmed"]) == (5, 1)
    call("evaluate", night, tmp_path / "monitor.csv", "-o", tmp_path / "a.html")
    for text in (capsys.readouterr().out, (tmp_path / "a.html").read_text()):
        assert "lower the coverage: 5" in text
        assert "until the monitor closed them: 1" in text


def test_home_assistants_templates(packets):
    components = discovery("b", commands=False).payload["components"]

    def states(name):
        template, shown = jinja2.Template(components[name]["value_template"]), ["unknown"]
        for packet in (each for each in packets if each.topic == components[name]["state_topic"]):
            shown.append(template.render(value_json=packet.payload, this={"state": shown[-1]}))
        return shown[1:]

    assert {"competing rhythms", "paused", "none"} <= set(states("rr_reason"))
    assert states("pause_outcome") == ["unknown", "recovered", "recovered", "ended, recovery unconfirmed"]

"""The page in Chromium, against a real Mosquitto and real daemons."""

import json
import os
import re
import signal
import time
from datetime import datetime

import pytest
from playwright.sync_api import expect

from rig import Cable, until
from station import CHROMIUM, chromium

LEPTON = '[sensors.v]\nkind = "lepton"\nvirtual = true\n'
APNEA = LEPTON + "[alarms.apnea]\ndelay = 10\n[virtual]\npause_at = 15\npause_for = 200\n"
MQTT = "commands = true\nwave = true"
MARKUP = "<img src=x onerror=alert(1)>"
# Notes when the page's text changes, on the page's own clock, and which sounds are looping.
WITNESS = """
window.texts = [];
new MutationObserver(() => texts.push([Date.now() / 1000, document.body?.innerText ?? ""]))
  .observe(document, { subtree: true, childList: true, attributeFilter: ["hidden"] });
window.sounding = new Set();
const { start, stop } = AudioBufferSourceNode.prototype;
AudioBufferSourceNode.prototype.start = function () { sounding.add(this); start.call(this); };
AudioBufferSourceNode.prototype.stop = function () { sounding.delete(this); stop.call(this); };
const { connect } = AudioNode.prototype;
AudioNode.prototype.connect = function (output) { this.output = output; return connect.call(this, output); };
const isAudible = ({ context, output }) => context.state === "running" && output.gain?.value !== 0;
window.beeps = () => [...sounding].filter(isAudible).map(({ buffer }) => {
  let [count, loudAt] = [0, -Infinity];
  buffer.getChannelData(0).forEach((value, at) => {
    if (Math.abs(value) > 0.1) [count, loudAt] = [count + (at - loudAt > 0.05 * buffer.sampleRate), at];
  });
  return count;
});
"""
# The worst that a browser does to a tab in the background. Playwright's own tabs always count as seen.
NO_TIMERS = "window.setTimeout = window.setInterval = window.requestAnimationFrame = () => 0;"
NOTE_BUTTON_WHEN_BANNER_GOES = """
new MutationObserver(() => {
  if (mute.hidden) window.wasDisabled ??= document.querySelector("#alarms button:not([hidden])").disabled;
}).observe(mute, { attributes: true })
"""
HANG_UNTIL_IT_SOUNDS = "for (const end = Date.now() + 30_000; !beeps().length && Date.now() < end;); beeps()"

expect.set_options(timeout=60_000)


@pytest.fixture
def open_page():
    if CHROMIUM is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    problems = []
    with chromium("--autoplay-policy=document-user-activation-required") as browser:

        def open_at(url, script=""):
            page = browser.new_page()
            page.add_init_script(WITNESS + script)
            page.on("pageerror", problems.append)
            page.on("dialog", problems.append)
            page.on("request", lambda request: request.url.startswith(url) or problems.append(request.url))
            page.goto(url)
            return page

        yield open_at
    assert problems == []


def shown_at(page, text, since=0):
    """The time at which the page first held that text."""
    find = "([text, since]) => texts.find(([at, all]) => at > since && all.includes(text))?.[0]"
    return until(lambda: page.evaluate(find, [text, since]))


def turn_sound_on(page):
    page.get_by_role("heading", level=1).click()
    expect(page.locator("#mute")).to_be_hidden()


def expect_beeps(page, *counts):
    until(lambda: page.evaluate("beeps()") == list(counts))


def test_an_apnea_shows_within_a_second_above_19_offline_beds_and_can_be_seen_to(
    outsider, start_daemon, start_station, open_page
):
    for number in range(19):
        outsider.client.publish(f"cotwatch/a-{number}/status", "offline", qos=1, retain=True)
    page = open_page(start_station().url)
    turn_sound_on(page)
    start_daemon(APNEA, mqtt=MQTT)
    expect(page.locator('.tile[data-bed="b"] .wave.rr path')).to_have_attribute(
        "d", re.compile(r"M\d+ \d+ \d+")
    )
    expect_beeps(page, 3)

    raised = outsider.next("alarm/apnea", lambda alarm: alarm["active"])
    assert shown_at(page, "APNEA") - datetime.fromisoformat(raised["time"]).timestamp() < 1
    top = page.locator(".alarm").first
    expect(page.locator(".alarm .who")).to_have_text(["b", "19 beds"])
    expect(page.locator(".tile .label").first).to_have_text("b")
    expect(page).to_have_title("b APNEA · cotwatch")
    expect_beeps(page, 10)

    top.get_by_role("button", name="Acknowledge").click()
    expect(page.locator("#answer")).to_have_text("b: apnea acknowledged")
    expect(top.locator(".note")).to_have_text("Acknowledged")
    assert outsider.next("alarm/apnea")["acknowledged"]
    expect_beeps(page, 3)

    page.get_by_role("link", name="Boxes").click()
    page.get_by_role("row", name="a-0").get_by_role("button", name="Retire").click()
    page.get_by_role("dialog").get_by_role("button", name="Retire").click()
    expect(page.locator(".alarm .who")).to_have_text(["b", "18 beds"])


def test_a_beds_page_pauses_marks_and_begins_a_new_patient_but_not_for_a_viewer(
    outsider, start_daemon, start_station, open_page, users
):
    def log_in(name):
        page = open_page(url)
        page.get_by_label("Name").fill(name)
        page.get_by_label("Password").fill(name * 2)
        page.get_by_role("button", name="Log in").click()
        page.locator(".tile").click()
        return page

    def act(label):
        page.locator("#offers").get_by_role("button", name=label).click()

    url = start_station("--users", users).url
    daemon = start_daemon(APNEA, mqtt=MQTT, bed=MARKUP)
    page = log_in("nurse")
    act("Pause alarms")
    expect(page.locator(".hush")).to_have_text(re.compile(r"Alarms paused 1:\d\d"))
    expect(page.locator(".alarm .title")).to_have_text(["Apnea"])
    expect(page.locator(".alarm .note")).to_have_text(
        re.compile(r"Silenced, not acknowledged: sounds in \d:\d\d")
    )
    expect_beeps(page)
    page.set_viewport_size({"width": 390, "height": 844})
    for part in (".who", ".note", "button"):
        expect(page.locator(f".alarm {part}")).to_be_in_viewport(ratio=1)

    act("Mark")
    page.get_by_label("Note").fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator("#events")).to_contain_text(f"Mark by nurse: {MARKUP}")
    expect(page.locator(".label")).to_have_text(MARKUP)
    expect(page.locator("img")).to_have_count(0)

    viewer = log_in("viewer")
    expect(viewer.locator("#events")).to_contain_text("Apnea")
    expect(viewer.get_by_role("button", name=re.compile("Acknowledge|Pause|Standby"))).to_have_count(0)
    assert viewer.request.post(f"{url}api/command", data={"bed": MARKUP, "action": "ack"}).status == 403
    viewer.close()

    act("New patient")
    expect(page.get_by_role("dialog")).to_contain_text("Apnea: after 10 s (default 20)")
    page.get_by_role("dialog").get_by_role("button", name="New patient").click()
    expect(page.locator("#events .what")).to_have_text(["New patient by nurse"])
    assert [each["action"] for each in outsider.all("command")] == ["pause", "mark", "new_patient"]

    act("Standby")
    daemon.process.send_signal(signal.SIGSTOP)
    page.get_by_role("dialog").get_by_role("button", name="Standby").click()
    expect(page.locator("#answer")).to_contain_text("did not answer in 5 s")


def test_each_loss_is_plain_within_5_s_even_without_the_pages_timers(
    mosquitto, start_daemon, start_station, open_page
):
    def expect_loss(cause, words):
        expect(rate).to_have_text(re.compile(r"\d+"))
        expect_beeps(page)
        cause()
        lost_at = time.time()
        assert shown_at(page, words, lost_at - 0.1) - lost_at < 5
        assert rate.inner_text() == "--"
        expect_beeps(page, 10)

    def stall(stalled):
        cable.stalled = stalled

    daemon, cable = start_daemon(LEPTON, mqtt=MQTT), Cable(mosquitto.port)
    station = start_station(broker_port=cable.port)
    page = open_page(station.url, NO_TIMERS)
    rate = page.locator(".reading.rr .value")
    assert shown_at(page, "Sound is blocked") - page.evaluate("performance.timeOrigin / 1000") < 5
    until(lambda: page.request.get(f"{station.url}api/beds").text().count('"rr": {"value": 4'))
    expect(page.locator(".reading.rr")).to_have_text(re.compile(r"Breaths /min\s+-- no sound"))
    turn_sound_on(page)

    expect_loss(lambda: station.process.send_signal(signal.SIGSTOP), "The server is out of reach")
    station.process.send_signal(signal.SIGCONT)
    expect_loss(lambda: stall(True), "BROKER LOST")
    stall(False)
    cable.cut()
    expect_loss(lambda: daemon.process.send_signal(signal.SIGSTOP), "NO DATA")


def test_what_sounds_is_in_sight_takes_no_stray_tap_and_a_hung_page_sounds(
    outsider, start_station, open_page
):
    def publish(leaf, payload):
        outsider.client.publish(f"cotwatch/{leaf}", payload, qos=1, retain=True)

    for bed in "abcd":
        publish(f"{bed}/alarm/apnea", json.dumps({"active": True}))
        publish(f"{bed}/status", "offline")
    page = open_page(start_station().url)
    expect(page.locator(".alarm .who")).to_have_text([*"abcd", "4 beds"])
    turn_sound_on(page)
    page.evaluate("[...sounding][0].context.suspend()")  # as a phone does for a call
    expect(page.locator("#mute")).to_be_visible()
    button = page.get_by_role("button", name="Acknowledge")
    expect(button).to_be_enabled()

    # The banner goes, and the rows slide up under the finger that tapped it.
    page.evaluate(NOTE_BUTTON_WHEN_BANNER_GOES)
    turn_sound_on(page)
    assert page.evaluate("wasDisabled")

    button.click()
    expect_beeps(page)
    assert page.evaluate(HANG_UNTIL_IT_SOUNDS) == [10]
    expect_beeps(page)

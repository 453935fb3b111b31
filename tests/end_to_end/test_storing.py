"""Kills, full disks, lost folders and other names, with the real daemon, SQLite and Mosquitto."""

import json
import shutil
import sqlite3
import sys
from contextlib import closing

import numpy as np
import pytest

import cotwatch as library
from cotwatch.control.client import DaemonClient
from cotwatch.errors import InputError
from cotwatch.review.loading import open_night
from releases.samples import RELEASES, table
from rig import COTWATCH, until
from support import call, cotwatch

COMMANDS = "commands = true"
NO_SPACE = ("prlimit", "--fsize=0:unlimited", *COTWATCH)
# The real daemon on a disk whose writes wait for as long as the file `stalled` exists.
SLOW_DISK = """
import pathlib, sys, time
from cotwatch.cli.main import main
from cotwatch.storage import database, store
stalled, store._HOLD_BACK_S = pathlib.Path(sys.argv[1]), float(sys.argv[2])
save = database.Database.save
def slowly(*arguments):
    while stalled.exists():
        time.sleep(0.02)
    save(*arguments)
database.Database.save = slowly
sys.exit(main(sys.argv[3:]))
"""


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def in_an_apnea(state):
    """As release 0.1.0 left it: bed b's second patient, with an open apnea and two undelivered messages."""
    return shutil.copytree(RELEASES[0] / "state", state)


def active(alarm):
    return alarm["active"]


def command(subscriber, action):
    subscriber.client.publish("cotwatch/b/command", json.dumps({"id": action, "action": action}), qos=1)


def obeyed(subscriber, action):
    command(subscriber, action)
    return subscriber.next("response")["ok"]


def stop(daemon):
    daemon.process.terminate()
    assert daemon.process.wait() == 0


def raised(state, name):
    return [alarm for alarm in library.load(state).alarms if alarm.name == name and alarm.active]


def retained(subscribe, bed):
    """Each alarm's state, as a newcomer is told it."""
    newcomer = subscribe(topic=f"cotwatch/{bed}/#")
    newcomer.client.publish(f"cotwatch/{bed}/command", "last")
    newcomer.next("command")
    return {p.payload["name"]: p.payload["active"] for p in newcomer.packets if "/alarm/" in p.topic}


def test_a_kill_does_not_erase_an_apnea_that_was_published(subscriber, start_daemon, state):
    virtual = '[sensors.v]\nkind = "lepton"\nvirtual = true\n[virtual]\npause_at = 15\npause_for = 11\n'
    daemon = start_daemon(f"{virtual}[alarms.apnea]\ndelay = 10")
    end = subscriber.next("event", lambda event: event.get("outcome") == "recovered")
    daemon.kill()
    (apnea,) = open_night(state).apneas()
    assert (apnea.finished, apnea.length_s) == (True, pytest.approx(end["duration"]))


def test_a_kill_after_new_patient_does_not_give_the_last_infants_report(subscriber, start_daemon, state):
    daemon = start_daemon(mqtt=COMMANDS)
    subscriber.next("vitals")
    assert obeyed(subscriber, "new_patient")
    daemon.kill()
    with pytest.raises(InputError, match="no vitals of its latest patient"):
        open_night(state)
    assert open_night(state, 1).length_s


@pytest.mark.parametrize("hold_back_s", [999, 0.5])
def test_news_waits_for_a_slow_disk_but_only_so_long(subscriber, start_daemon, state, tmp_path, hold_back_s):
    stalled = tmp_path / "stalled"
    start_daemon(mqtt=COMMANDS, program=(sys.executable, "-c", SLOW_DISK, stalled, str(hold_back_s)))
    subscriber.next("vitals")
    stalled.touch()
    command(subscriber, "test")
    if hold_back_s > 1:
        status = DaemonClient(state).status
        until(lambda: any(alarm.active and alarm.test for alarm in status().alarms))
        raised_s = status().t
        until(lambda: status().t > raised_s + 1)
        assert not any(map(active, subscriber.all("alarm/test")))
        stalled.unlink()
    subscriber.next("alarm/test", active)


def test_an_event_that_was_open_at_a_kill_gets_its_end(subscriber, start_daemon, tmp_path):
    room = np.random.default_rng(0).normal(24, 0.05, (270, 60, 80))
    np.savez(tmp_path / "empty.npz", t=np.arange(270) / 9, frames=room)
    daemon = start_daemon('[sensors.v]\nkind = "lepton"\nfile = "empty.npz"\n')
    start = subscriber.next("event")
    daemon.kill()
    start_daemon()
    end = subscriber.next("event", lambda event: event["phase"] == "end", within_s=20)
    assert (end["kind"], end["id"], end["onset"] < 0) == ("absence", start["id"], True)


def test_a_disk_that_was_full_for_a_while_costs_nothing(subscriber, start_daemon, state):
    daemon = start_daemon(mqtt=COMMANDS)
    subscriber.next("vitals")
    with daemon.full_disk():
        assert obeyed(subscriber, "test")
        assert "cannot be written" in subscriber.next("alarm/system_fault", active)["text"]
        subscriber.next("vitals")
    subscriber.next("alarm/system_fault", lambda alarm: not alarm["active"])
    stop(daemon)
    assert not list(state.glob("set-aside*"))
    assert len(raised(state, "test")) == 1
    assert len(library.load(state).vitals) >= len(subscriber.all("vitals")) > 1


@pytest.mark.parametrize("killed", [False, True])
def test_a_start_on_a_full_disk_keeps_the_apnea_and_the_patient(
    mosquitto, subscribe, start_daemon, in_an_apnea, killed
):
    if killed:  # which leaves the state in SQLite's log
        daemon = start_daemon()
        subscribe().next("vitals")
        daemon.kill()
    subscriber = subscribe()
    daemon = start_daemon(program=NO_SPACE)
    boot = subscriber.next("vitals")["boot"]
    assert next(alarm for alarm in subscriber.all("alarm/apnea") if alarm["boot"] == boot)["active"]
    with daemon.full_disk():
        until(lambda: subscriber.all("alarm/system_fault")[-1]["active"])
    until(lambda: not subscriber.all("alarm/system_fault")[-1]["active"])
    assert DaemonClient(in_an_apnea).status().patient == 2
    assert not list(in_an_apnea.glob("set-aside*"))


def test_a_store_that_opens_late_gives_no_two_infants_one_number(subscriber, start_daemon, in_an_apnea):
    store = in_an_apnea / "cotwatch.sqlite"
    before = [open_night(in_an_apnea, patient).length_s for patient in (1, 2)]
    with closing(sqlite3.connect(store)) as other:
        other.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE")
        daemon = start_daemon(mqtt=COMMANDS)
        subscriber.next("alarm/system_fault", active)
        assert obeyed(subscriber, "new_patient")
        subscriber.next("vitals")
    subscriber.next("alarm/system_fault", lambda alarm: not alarm["active"])
    stop(daemon)
    assert open_night(in_an_apnea, 1).length_s == before[0]
    assert open_night(in_an_apnea).length_s == open_night(in_an_apnea, 3).length_s < before[1]


@pytest.mark.parametrize("loss", ["folder deleted", "folder replaced", "file deleted", "file replaced"])
def test_a_lost_store_is_noticed_and_made_again(subscriber, start_daemon, state, tmp_path, loss):
    daemon = start_daemon(mqtt=COMMANDS)
    subscriber.next("vitals")
    other = shutil.copytree(RELEASES[0] / "state", tmp_path / "other")
    if loss.startswith("folder"):
        shutil.rmtree(state.rename(tmp_path / "gone"))
    if loss == "file deleted":
        (state / "cotwatch.sqlite").unlink()
    elif loss.endswith("replaced"):
        state.mkdir(exist_ok=True)
        (other / "cotwatch.sqlite").replace(state / "cotwatch.sqlite")
    assert obeyed(subscriber, "test")
    assert "deleted or replaced" in subscriber.next("alarm/system_fault", active, within_s=20)["text"]
    subscriber.next("vitals")
    until(DaemonClient(state).status)
    assert "already being watched" in cotwatch("run", "--config", daemon.config).stderr
    stop(daemon)
    assert raised(state, "test")
    if loss.endswith("replaced"):
        call("export", state, "--patient", 1, "-o", tmp_path / "1.csv")
        assert len(table(tmp_path / "1.csv")) == len(table(RELEASES[0] / "exports/patient-1.csv"))


def test_under_another_name_the_old_beds_apnea_and_history_stay_its_own(
    subscriber, subscribe, start_daemon, in_an_apnea
):
    daemon = start_daemon()
    subscriber.next("vitals")
    daemon.kill()
    assert retained(subscribe, "b")["apnea"]
    daemon = start_daemon(bed="c")
    assert not subscriber.next("c/alarm/apnea")["active"]
    until(lambda: not subscriber.all("b/alarm/apnea")[-1]["active"])
    until(lambda: subscriber.all("c/vitals"))
    stop(daemon)
    start, *_, end = subscriber.all("b/event")
    assert (end["id"], end["outcome"], subscriber.all("c/event")) == (start["id"], "removed", [])
    assert (any(retained(subscribe, "b").values()), subscriber.all("b/status")[-1]) == (False, "offline")
    old, new = open_night(in_an_apnea, 2), open_night(in_an_apnea)
    assert (old.bed, len(old.apneas()), len(old.restarts_s)) == ("b", 1, 2)
    assert (new.bed, new.apneas()) == ("c", [])


def test_a_first_releases_store_knows_its_bed_and_spares_that_names_new_owner(
    subscriber, subscribe, start_daemon, in_an_apnea, tmp_path
):
    shutil.copytree(in_an_apnea, tmp_path / "owner/state")
    start_daemon(folder=tmp_path / "owner")
    subscriber.next("b/vitals")
    start_daemon(bed="c")
    assert not subscriber.next("c/alarm/apnea")["active"]
    until(lambda: any(event["phase"] == "end" for event in subscriber.all("b/event")))
    with closing(sqlite3.connect(in_an_apnea / "cotwatch.sqlite")) as store:
        until(lambda: not store.execute("SELECT * FROM outbox").fetchall())
    assert retained(subscribe, "b")["apnea"]


def test_of_simultaneous_starts_one_survives(subscriber, start_daemon, tmp_path):
    gate = tmp_path / "gate"
    script = (
        "import pathlib, sys, time, cotwatch.cli.run, cotwatch.cli.main as m\n"
        "print('waiting', file=sys.stderr, flush=True)\n"
        f"while not pathlib.Path({str(gate)!r}).exists(): time.sleep(0.001)\n"
        "sys.exit(m.main())"
    )
    daemons = [start_daemon(program=(sys.executable, "-c", script)) for _ in range(3)]
    until(lambda: daemons[0].log().count("waiting") == 3)
    gate.touch()
    until(lambda: [daemon.process.poll() for daemon in daemons].count(1) == 2, within_s=30)
    until(lambda: subscriber.all("vitals"))
    assert len({alarm["boot"] for alarm in subscriber.all("alarm/apnea")}) == 1


def test_another_bed_in_the_same_folder_is_watched_but_leaves_the_store_alone(
    subscriber, start_daemon, in_an_apnea
):
    first = start_daemon()
    subscriber.next("b/vitals")
    second = start_daemon(bed="c")
    assert "Another monitor" in subscriber.next("c/alarm/system_fault", active)["text"]
    subscriber.next("c/vitals")
    stop(second)
    stop(first)
    assert not any(map(active, subscriber.all("c/alarm/apnea")))
    assert open_night(in_an_apnea).bed == "b"


def test_an_acl_that_forbids_the_old_bed_is_logged_and_costs_the_new_one_nothing(
    idle_mosquitto, subscribe, start_daemon, in_an_apnea, tmp_path
):
    (tmp_path / "acl").write_text("topic readwrite cotwatch/c/#\n")
    idle_mosquitto.start(f"allow_anonymous true\nacl_file {tmp_path / 'acl'}")
    subscriber, daemon = subscribe(), start_daemon(bed="c")
    until(lambda: "b, this box's former bed, may still show old alarms" in daemon.log())
    subscriber.next("c/vitals")
    assert not any(map(active, subscriber.all("system_fault")))
    (tmp_path / "acl").write_text("topic readwrite #\n")
    idle_mosquitto.reload()
    assert [subscriber.next("b/event")["phase"] for _ in range(2)] == ["start", "end"]

import json
import math
import os
import shutil
import sqlite3
import threading
from contextlib import closing

import pytest

from cotwatch.outputs.mqtt.outbox import Outbox
from cotwatch.outputs.stamper import Stamper
from cotwatch.schema.messages import Checkpoint
from cotwatch.storage import database as module
from cotwatch.storage.checkpoint import RunId, SavedState
from cotwatch.storage.database import Chunk, Database, Retention, read_history
from cotwatch.storage.lock import FolderLock
from cotwatch.storage.store import Store
from releases.samples import RELEASES, query
from rig import until

# As release 0.1 wrote it. This must never change.
VERSION_1 = """
CREATE TABLE outbox (id INTEGER PRIMARY KEY, key TEXT UNIQUE, topic TEXT NOT NULL, payload TEXT NOT NULL);
CREATE TABLE state (id INTEGER PRIMARY KEY CHECK (id = 1), json TEXT NOT NULL);
CREATE TABLE history (id INTEGER PRIMARY KEY, patient INTEGER NOT NULL, until_s REAL NOT NULL, lines BLOB NOT
NULL); INSERT INTO outbox VALUES (1, 'a-1', 'cotwatch/b/event', '{"seq": 1}'); INSERT INTO state VALUES (1,
'{"patient": 4}'); INSERT INTO history VALUES (1, 4, 60, x'789cabae0500017500f9'); PRAGMA user_version = 1;
"""


@pytest.fixture
def old_file(tmp_path):
    connection = sqlite3.connect(tmp_path / module.FILE_NAME)
    connection.executescript(VERSION_1)
    connection.close()
    return tmp_path / module.FILE_NAME


def contents(path):
    database = Database(path)
    found = database.outbox["a-1"].payload, database.state, list(read_history(path, 4, math.inf))
    database.close()
    return found


def test_version_1_opens_whole_also_through_a_migration_that_first_fails(old_file, monkeypatch):
    expected = ({"seq": 1}, {"patient": 4}, ["{}"])
    assert contents(old_file) == expected
    released = module.MIGRATIONS
    monkeypatch.setattr(module, "MIGRATIONS", (*released, "DELETE FROM outbox; nonsense"))
    with pytest.raises(sqlite3.Error):
        Database(old_file)
    monkeypatch.setattr(module, "MIGRATIONS", (*released, "ALTER TABLE outbox ADD COLUMN later TEXT"))
    assert contents(old_file) == contents(old_file) == expected
    monkeypatch.setattr(module, "MIGRATIONS", released)
    with pytest.raises(ValueError, match="later release"):
        Database(old_file)


@pytest.mark.parametrize(
    ("keep_s", "most_bytes", "fewest", "most"), [(600, 10**9, 10, 10), (1e9, 300_000, 30, 70)]
)
def test_history_keeps_the_newest_within_its_days_and_its_size(tmp_path, keep_s, most_bytes, fewest, most):
    database = Database(tmp_path / "d")
    database.save({}, {}, [Chunk(1, 60, [f'[{n}, "{os.urandom(4000).hex()}"]']) for n in range(100)])
    while database.prune(Retention(keep_s, 0, most_bytes)):
        pass
    kept = [json.loads(line)[0] for line in read_history(tmp_path / "d", 1, math.inf)]
    database.close()
    assert fewest <= len(kept) <= most
    assert kept == list(range(100 - len(kept), 100))


@pytest.mark.parametrize("all_delivered", [False, True])
def test_the_first_releases_store_learns_its_bed_and_loses_nothing(tmp_path, all_delivered):
    path = shutil.copy(RELEASES[0] / "state" / module.FILE_NAME, tmp_path / module.FILE_NAME)
    with closing(sqlite3.connect(path)) as old, old:
        old.execute("DELETE FROM outbox WHERE ?", (all_delivered,))
    (state,), outbox = query(tmp_path, "SELECT json FROM state")[0], query(tmp_path, "SELECT key FROM outbox")
    lines = [list(read_history(path, patient, math.inf)) for patient in (1, 2)]
    with closing(Database(path)) as database:
        boot = json.loads(lines[1][-1])["payload"]["boot"]
        assert database.state == json.loads(state) | {"runs": [["b", boot]]}
        assert list(database.outbox) == [key for (key,) in outbox]
    assert [list(read_history(path, patient, math.inf)) for patient in (1, 2)] == lines
    assert query(tmp_path, "PRAGMA user_version") == [(3,)]


def test_a_spoilt_minute_does_not_stop_the_migration(old_file):
    with closing(sqlite3.connect(old_file)) as old:
        old.executescript("DELETE FROM outbox; UPDATE history SET lines = x'00'")
    with closing(Database(old_file)) as database:
        assert database.state == {"patient": 4}


@pytest.mark.parametrize(
    "spoiling", ["DROP TABLE outbox", "UPDATE state SET json = '7'", "PRAGMA user_version = 99"]
)
def test_a_store_that_makes_no_sense_is_set_aside_whole(old_file, spoiling):
    with closing(sqlite3.connect(old_file)) as old:
        old.executescript(spoiling)
    stamper = Stamper("b")
    store = Store(FolderLock(old_file.parent), Outbox(stamper), stamper.lock, Retention(1e6, 0, 10**9))
    store.start(RunId("b", stamper.boot))
    assert "set aside as set-aside-1.sqlite" in until(lambda: store.problem)
    store.stop(60)
    with closing(sqlite3.connect(old_file.with_name("set-aside-1.sqlite"))) as aside:
        assert aside.execute("SELECT patient FROM history").fetchall() == [(4,)]


@pytest.mark.parametrize(
    ("left", "bed", "is_told"),
    [
        (Checkpoint(pause=("pause-1", 1.0), apnea=True), "b", True),
        (Checkpoint(excursions=(("bradycardia", 1.0, 72.0, True),)), "b", True),
        (Checkpoint(pause=("pause-1", 1.0), apnea=True), "another", False),
        (Checkpoint(), "b", False),
    ],
)
def test_an_alarm_that_a_slow_start_loses_is_a_fault(tmp_path, monkeypatch, left, bed, is_told):
    with closing(Database(tmp_path / module.FILE_NAME)) as database:
        database.save({}, SavedState({"patient": 4}, 0, RunId("b", "old")).state(left, 0, running=True), [])
    monkeypatch.setattr("cotwatch.storage.store._LOADING_S", 0.01)
    stamper, folder, answers = Stamper(bed), FolderLock(tmp_path), threading.Event()
    monkeypatch.setattr(folder, "hold", answers.wait)
    store = Store(folder, Outbox(stamper), stamper.lock, Retention(1e6, 0, 10**9))
    saved = store.start(RunId(bed, stamper.boot))
    answers.set()
    store.stop(60)
    assert (saved.checkpoint.pause, saved.patient) == (None, 4 if bed == "b" else 5)
    assert ("before the restart" in (store.problem or "")) == is_told


def test_without_a_disk_the_newest_hour_waits(tmp_path):
    stamper = Stamper("b")
    store = Store(FolderLock(tmp_path), Outbox(stamper), stamper.lock, Retention(1e6, 0, 10**9))
    for t in range(10, 7201, 10):
        store.record(t, 1, [str(t)], is_news=True)
    assert store.unwritten(1) == [str(t) for t in range(3600, 7201, 10)]

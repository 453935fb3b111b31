import json
import math
import os
import sqlite3
import subprocess
import sys

import pytest

from cotwatch.storage import database as module
from cotwatch.storage.database import Chunk, Database, read_history

# As release 0.1 wrote it. This must never change.
VERSION_1 = """
CREATE TABLE outbox (id INTEGER PRIMARY KEY, key TEXT UNIQUE, topic TEXT NOT NULL, payload TEXT NOT NULL);
CREATE TABLE state (id INTEGER PRIMARY KEY CHECK (id = 1), json TEXT NOT NULL);
CREATE TABLE history (id INTEGER PRIMARY KEY, patient INTEGER NOT NULL, until_s REAL NOT NULL, lines BLOB NOT
NULL); INSERT INTO outbox VALUES (1, 'a-1', 'cotwatch/b/event', '{"seq": 1}'); INSERT INTO state VALUES (1,
'{"patient": 4}'); INSERT INTO history VALUES (1, 4, 60, x'789cabae0500017500f9'); PRAGMA user_version = 1;
"""
# A limit on the size of files makes writes fail as on a full disk, even for root.
FILL_UP = """
import resource, signal, sys, time, pathlib
from cotwatch.storage.store import Store
from cotwatch.outputs.mqtt.outbox import Outbox
from cotwatch.outputs.stamper import Stamper
store = Store(pathlib.Path(sys.argv[1]), Outbox(Stamper("b")), keep_s=1e6, most_bytes=10**9)
store.start()
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
store.remember({"patient": 2})
while not (store.problem and list(pathlib.Path(sys.argv[1]).glob("set-aside*"))):
    time.sleep(0.02)
print(store.problem)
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
    ("keep_s", "most_bytes", "fewest", "most"), [(600, 10**9, 10, 10), (1e9, 200_000, 20, 50)]
)
def test_history_keeps_the_newest_within_its_days_and_its_size(tmp_path, keep_s, most_bytes, fewest, most):
    database = Database(tmp_path / "d")
    database.save({}, {}, [Chunk(1, 60, [f'[{n}, "{os.urandom(4000).hex()}"]']) for n in range(100)])
    database.prune(keep_s, most_bytes)
    kept = [json.loads(line)[0] for line in read_history(tmp_path / "d", 1, math.inf)]
    database.close()
    assert fewest <= len(kept) <= most
    assert kept == list(range(100 - len(kept), 100))


def test_a_store_that_cannot_be_written_is_set_aside_whole(old_file):
    done = subprocess.run(
        [sys.executable, "-c", FILL_UP, old_file.parent], capture_output=True, text=True, timeout=60
    )
    assert "store" in done.stdout
    assert contents(old_file.with_name("set-aside-1.sqlite"))[1] == {"patient": 4}

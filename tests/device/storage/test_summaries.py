"""History turns into summaries as it ages, and the two share the store's size."""

import json
import math
import os
import shutil
import sqlite3
from contextlib import closing

import pytest

from cotwatch.config.model import Config
from cotwatch.outputs.mqtt.outbox import Outbox
from cotwatch.outputs.stamper import Stamper
from cotwatch.storage.checkpoint import RunId
from cotwatch.storage.database import FILE_NAME, Chunk, Database, Retention, read_history
from cotwatch.storage.lock import FolderLock
from cotwatch.storage.store import Store
from releases.samples import RELEASES, query
from rig import until
from support import call

HOUR, DAY = 3600, 86_400


def line(leaf, number, padding=0):
    return json.dumps({"topic": f"cotwatch/b/{leaf}", "payload": [number, os.urandom(padding).hex()]})


def prune(folder, retention, chunks=()):
    with closing(Database(folder / FILE_NAME)) as database:
        database.save({}, database.state, chunks)
        while database.prune(retention):
            pass


def kept(folder, leaf, patient=1, last_s=math.inf):
    lines = map(json.loads, read_history(folder / FILE_NAME, patient, last_s, summaries=True))
    return [each["payload"][0] for each in lines if each["topic"].endswith(leaf)]


def configured(**history):
    return Retention.of(**vars(Config.model_validate({"bed": "b", "history": history}).history))


def test_by_default_events_stay_for_120_days_and_waveforms_for_7(tmp_path):
    prune(tmp_path, configured(), [Chunk(1, DAY, [line("event", n), line("wave", n)]) for n in range(130)])
    assert kept(tmp_path, "event") == list(range(10, 130))
    assert kept(tmp_path, "wave") == list(range(122, 130))  # the oldest is within half an hour of going
    assert kept(tmp_path, "event", last_s=20 * DAY) == list(range(110, 130))


def test_no_days_of_history_still_means_that_nothing_is_kept(tmp_path):
    prune(tmp_path, configured(days=0), [Chunk(1, 60, [line("event", n)]) for n in range(3)])
    assert kept(tmp_path, "event") == []


@pytest.mark.parametrize(("event_bytes", "all_fit"), [(100, True), (5000, False)])
def test_in_a_full_store_waveforms_go_first_but_keep_their_share(tmp_path, event_bytes, all_fit):
    chunks = [Chunk(1, HOUR, [line("event", n, event_bytes), line("wave", n, 20_000)]) for n in range(160)]
    prune(tmp_path, configured(megabytes=1), chunks)
    events, waves = kept(tmp_path, "event"), kept(tmp_path, "wave")
    assert (len(events) == 160) == all_fit
    assert 8 < len(waves) < min(50, len(events))
    assert (events, waves) == (list(range(160 - len(events), 160)), list(range(160 - len(waves), 160)))


def test_a_summary_is_of_one_patient_and_a_spoilt_minute_costs_only_itself(tmp_path):
    chunks = [Chunk(1 + (n >= 3), 60, [line("event", n), "{", line("vitals", n)]) for n in range(6)]
    prune(tmp_path, configured(), [*chunks, Chunk(2, DAY, [line("event", 6)])])
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database, database:
        database.execute("UPDATE history SET lines = x'00' WHERE id = 2")
    prune(tmp_path, configured(days=0.5))
    assert (kept(tmp_path, "event", 1), kept(tmp_path, "event", 2)) == ([0, 2], [3, 4, 5, 6])


def test_the_first_releases_history_can_be_summarised(tmp_path):
    state = shutil.copytree(RELEASES[0] / "state", tmp_path / "state")

    def head():
        call("report", state, "--patient", 1, "-o", tmp_path / "a.html")
        return (tmp_path / "a.html").read_text().partition("The whole record")[0]

    before = head()
    prune(state, Retention(DAY, 120 * DAY, 10**9), [Chunk(3, 2 * DAY, ["{}"])])
    assert query(state, "SELECT patient FROM history") == [(3,)]
    assert "Patient 1." in before
    assert head() == before


def test_the_stores_thread_works_off_a_backlog(tmp_path):
    prune(tmp_path, configured(), [Chunk(1, HOUR, [line("event", n)]) for n in range(5)])
    stamper = Stamper("b")
    store = Store(FolderLock(tmp_path), Outbox(stamper), stamper.lock, Retention(60, DAY, 10**9))
    store.record(HOUR, 1, [line("event", 5)], is_news=True)
    store.start(RunId("b", stamper.boot))
    until(lambda: len(list(read_history(tmp_path / FILE_NAME, 1, math.inf))) == 1)
    store.stop(60)
    assert kept(tmp_path, "event") == list(range(6))

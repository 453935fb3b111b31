"""Reads the releases' samples with none of cotwatch's own code."""

import csv
import json
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

import pytest
from mcap.reader import make_reader

HERE = Path(__file__).parent
RELEASES = sorted(HERE.glob("[0-9]*.*/"))
assert RELEASES, "without samples, every test here would be skipped"


def each(pattern):
    """Runs a test on every file of every release that matches, as `sample`."""
    paths = [path for release in RELEASES for path in sorted(release.glob(pattern))]
    assert paths, pattern
    return pytest.mark.parametrize("sample", paths, ids=lambda path: str(path.relative_to(HERE)))


def rows(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def query(state, sql, *values):
    with closing(sqlite3.connect(f"{(state / 'cotwatch.sqlite').as_uri()}?immutable=1", uri=True)) as store:
        return store.execute(sql, values).fetchall()


def history(state, patient):
    chunks = query(state, "SELECT lines FROM history WHERE patient = ? ORDER BY id", patient)
    lines = [json.loads(line) for (chunk,) in chunks for line in zlib.decompress(chunk).splitlines()]
    return [(line["topic"], line["payload"]) for line in lines]


def entries(recording):
    with recording.open("rb") as file:
        found = make_reader(file).iter_messages(log_time_order=False)
        return [(channel.topic, message.data) for _, channel, message in found]


def messages(source):
    """Those in a recording, or in JSON Lines."""
    if source.suffix == ".jsonl":
        return [(row["topic"], row["payload"]) for row in rows(source)]
    return [(topic, json.loads(data)) for topic, data in entries(source) if not topic.startswith("input/")]


def on(leaf, messages):
    return [payload for topic, payload in messages if topic.endswith(f"/{leaf}")]

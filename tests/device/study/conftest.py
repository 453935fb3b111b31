import json

import pytest

import cotwatch
from support import breaths, call, save_csv

PAUSES = [(21, 27), (48, 72)]
DUSK = "2030-01-02T20:00:00"


@pytest.fixture(scope="session")
def belt(tmp_path_factory):
    """Breathing at 40 /min for 100 s, with those pauses."""
    return save_csv(
        tmp_path_factory.mktemp("study") / "belt.csv", *breaths(100.1, (0, 14), (27, 14), (72, 20))
    )


@pytest.fixture(scope="session")
def dated(belt):
    """That night, recorded from dusk in this machine's zone."""
    cotwatch.replay(breathing=belt, record=belt.with_name("dated.mcap"), start=DUSK)
    return belt.with_name("dated.mcap")


@pytest.fixture(scope="session")
def undated(belt):
    cotwatch.replay(breathing=belt, record=belt.with_name("undated.mcap"))
    return belt.with_name("undated.mcap")


@pytest.fixture(scope="session")
def monitor():
    def table(stamp=lambda t: t, rr=42):
        """What a bedside monitor saw of that night. Its rate is too high, and 0 in the pauses."""
        flags = [any(start <= t < end for start, end in PAUSES) for t in range(101)]
        return "time,rr,apnea\n" + "".join(
            f"{stamp(t)},{0 if f else rr},{f:d}\n" for t, f in enumerate(flags)
        )

    return table


@pytest.fixture
def evaluate(undated, tmp_path, capsys):
    def run(reference, *options, source=undated):
        if isinstance(reference, str):
            (tmp_path / "monitor.csv").write_text(reference)
            reference = tmp_path / "monitor.csv"
        call("evaluate", source, reference, "--json", *options)
        return json.loads(capsys.readouterr().out)

    return run

"""The checkpoint, on its way through the store and through a recording's header."""

import json
import math
from contextlib import closing
from dataclasses import replace

import pytest

from cotwatch.core.monitor import Monitor
from cotwatch.recording.header import dump_header, load_header
from cotwatch.schema.inputs import Setup
from cotwatch.schema.messages import Checkpoint, Place, Reference
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch.storage.checkpoint import SavedState
from cotwatch.storage.database import FILE_NAME, Database
from cotwatch_drivers.sim import Infant, Script, Span, camera_frames, grideye_frames, lepton_frames
from support import breaths

# As release 0.1 wrote them. These must never change.
FIRST_STATE = """{"running": true, "crashes": 1, "patient": 4, "unfinished": {"t": 90.0, "pause":
["pause-60400", 60.4], "apnea": true, "latched": ["tachypnea"], "excursions": [["bradycardia", 80.0, 72.0,
true]]}, "kernel_boot": "00000000-0000-4000-8000-000000000000", "monotonic_s": 1000.0}"""
FIRST_HEADER = """{"version":1,"bed":"bed-1","start":5.0,"profile":"neonate","support":"none","virtual":false,
"wave":false,"beats":false,"alarms":{"latch":false,"apnea":{"delay":20.0},"bradycardia":{"limit":100.0,
"urgent":80.0,"delay":2.0},"tachycardia":{"limit":200.0,"urgent":230.0,"delay":2.0},"bradypnea":{"limit":20.0,
"delay":30.0},"tachypnea":{"limit":100.0,"delay":30.0},"no_pulse_signal":{"delay":60.0},"absent":
{"delay":20.0}},"sensors":{"belt":"breathing"},"views":{},"unfinished":{"t":90.0,"pause":["pause-60400",60.4],
"apnea":true,"latched":["tachypnea"],"excursions":[["bradycardia",80.0,72.0,true]]}}"""
FIRST = Checkpoint(
    t=90.0,
    pause=("pause-60400", 60.4),
    apnea=True,
    latched=("tachypnea",),
    excursions=(("bradycardia", 80.0, 72.0, True),),
)
PLACE = Place(x=0.5, y=0.4, radius=0.1, breadth=0.06, likeness=0.6)
BREATH = Reference(size=430.0, interval_s=1.2, seen_at=60.0, place=PLACE, contrast=330.0)
KNOWN = replace(FIRST, references=(("eye", BREATH),), obstructed=True)
BELT = {"belt": SensorKind.WAVEFORM}


def through_the_store(checkpoint, folder):
    with closing(Database(folder / FILE_NAME)) as database:
        database.save({}, SavedState({}, 0).state(checkpoint, 7.0, running=False), [])
    with closing(Database(folder / FILE_NAME)) as database:
        return SavedState(database.state, 7.0).checkpoint


def through_a_header(checkpoint, _):
    return load_header(dump_header(Setup("b", Settings(), BELT, checkpoint=checkpoint))).checkpoint


@pytest.fixture(scope="module")
def learnt():
    """By a real monitor, whose numbers may be NumPy's, from every kind of sensor."""
    infant = Infant(Script(duration_s=28, pauses=[Span(21, 20)]), 130)
    t, values = breaths(28, (0, 14))
    films = {
        "lepton": lepton_frames(infant),
        "grideye": grideye_frames(infant, airflow_k=1.4),
        "camera": camera_frames(infant),
        "breathing": zip(t.tolist(), values[:, None], strict=True),
    }
    checkpoint = []
    for kind, film in films.items():
        monitor = Monitor(Settings(), {kind: SensorKind(kind)})
        for frame in film:
            monitor.feed(kind, *frame)
        checkpoint.append(monitor.checkpoint())
    assert all(each.references for each in checkpoint)
    return checkpoint


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("way", [through_the_store, through_a_header])
def test_the_known_breath_and_an_obstruction_come_back_whole(way, learnt, tmp_path):
    assert [way(each, tmp_path) for each in (KNOWN, *learnt)] == [KNOWN, *learnt]


def test_what_the_first_release_stored_opens_whole():
    saved = SavedState(json.loads(FIRST_STATE), 2000.0)
    assert (saved.checkpoint, saved.patient, saved.crashes) == (FIRST, 4, 2)
    setup = load_header(FIRST_HEADER)
    assert (setup.bed, setup.kinds, setup.start_s, setup.checkpoint) == ("bed-1", BELT, 5, FIRST)


def test_the_first_releases_apnea_goes_on_until_breathing_is_seen():
    monitor = Monitor(Settings(), BELT, SavedState(json.loads(FIRST_STATE), 0).checkpoint)
    t, values = breaths(25, (10, 10))
    said = [
        m for frame in zip(t.tolist(), values[:, None], strict=True) for m in monitor.feed("belt", *frame)
    ]
    first, *_, last = [m for m in said if getattr(m, "name", None) == "apnea"]
    assert (first.t, first.active, first.onset) == (0, True, pytest.approx(60.4 - 90))
    assert (last.active, last.t > 10) == (False, True)
    assert [m.id for m in said if getattr(m, "outcome", None) == "recovered"] == ["pause-60400"]


@pytest.mark.parametrize("size", [None, "big", math.nan])
def test_a_reference_that_cannot_be_read_costs_no_alarm(size):
    state = SavedState({"patient": 4}, 0).state(KNOWN, 0, running=False)
    state["unfinished"]["references"][0][1]["size"] = size
    saved = SavedState(state, 0)
    assert (saved.checkpoint, saved.patient) == (replace(KNOWN, references=()), 4)


def test_a_state_that_cannot_be_read_is_a_fresh_start_for_the_same_patient(caplog):
    saved = SavedState({"patient": 4, "unfinished": 7}, 0)
    assert (saved.checkpoint, saved.patient) == (Checkpoint(), 4)
    assert "could not be read" in caplog.text


def test_news_of_the_breath_is_saved_at_once_and_its_drift_once_a_minute():
    saved, drifted = SavedState({}, 0), (("eye", replace(BREATH, size=400.0)),)
    assert not saved.is_behind(Checkpoint(t=500.0))
    assert saved.is_behind(KNOWN)
    saved.state(KNOWN, 0, running=True)
    assert saved.is_behind(replace(KNOWN, obstructed=False))
    assert saved.is_behind(replace(KNOWN, references=()))
    assert not saved.is_behind(replace(KNOWN, t=149.0, references=drifted))
    assert saved.is_behind(replace(KNOWN, t=150.0, references=drifted))

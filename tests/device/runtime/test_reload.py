"""What a reload changes, from the file through to the monitor."""

from dataclasses import replace
from functools import partial

import pytest

from cotwatch.config.loading import load_config
from cotwatch.core.monitor import Monitor
from cotwatch.recording.entries import decode_input, encode_input
from cotwatch.runtime.reload import Reload
from cotwatch.schema.inputs import Retune
from cotwatch.schema.settings import SensorKind, Settings, View
from cotwatch_drivers.sim import Infant, Script, Span, camera_frames, grideye_frames, lepton_frames
from evaluation.runs import Run
from rig import until

OLD = 'bed = "b"\n[sensors.eye]\nkind = "camera"\n'
NEW = f'support = "cpap"\n{OLD}region = [0, 0, 0.5, 1]\nexclude = [[0, 0, 0.1, 0.1]]\n'
FILMS = {"lepton": lepton_frames, "camera": camera_frames, "grideye": partial(grideye_frames, airflow_k=1)}
CORNER = Settings(views={"eye": View(exclude=((0.9, 0.9, 1, 1),))})


def reloaded(tmp_path, new, old=OLD):
    (path := tmp_path / "bed.toml").write_text(old)
    reload = Reload(path, config := load_config(path))
    path.write_text(new)
    reload.wanted = True
    settings = until(reload.poll).apply(config.settings())
    reload._thread.join()
    return config, settings, reload.problem


def test_support_and_rectangles_need_no_restart_and_a_recording_keeps_them(tmp_path):
    config, settings, problem = reloaded(tmp_path, NEW)
    assert (settings, problem) == (load_config(tmp_path / "bed.toml").settings(), None)
    entry = encode_input(0, Retune(settings))
    assert decode_input(entry.topic, entry.data, config.setup()) == Retune(settings)


@pytest.mark.parametrize("new", [f"{OLD}skin = [0, 0, 0.5, 1]", OLD.replace("eye", "other")])
def test_a_sensors_other_keys_still_need_a_restart(tmp_path, new):
    config, settings, problem = reloaded(tmp_path, new)
    assert (settings, problem) == (config.settings(), "a change to sensors needs a restart")


@pytest.mark.parametrize(("old", "new"), [(True, True), (True, False), (False, True)])
def test_the_oximeter_stays_as_it_runs(tmp_path, old, new):
    old_text, new_text = (f"[mqtt]\noximeter = {str(each).lower()}" for each in (old, new))
    _, settings, problem = reloaded(tmp_path, NEW + new_text, OLD + old_text)
    assert (settings.support, settings.oximeter) == ("cpap", old)
    assert problem == (None if old == new else "a change to mqtt needs a restart")


def watch(script, at_s, settings, kind="lepton", **options):
    monitor, messages = Monitor(Settings(), {"eye": SensorKind(kind)}), []
    for t, pixels in FILMS[kind](Infant(script, 3), **options):
        if t >= at_s:
            at_s, messages = float("inf"), messages + monitor.take(Retune(settings))
        messages += monitor.feed("eye", t, pixels)
    return Run(messages)


@pytest.mark.parametrize("at_s", [28, 31, 55])
def test_a_new_rectangle_neither_hides_nor_ends_an_apnea(at_s):
    run = watch(Script(duration_s=78, pauses=[Span(30, 35)]), at_s, CORNER)
    start, end = run.alarms("apnea")
    assert start.t == pytest.approx(50, abs=2)
    assert end.t > 65
    assert not run.rates(34, 65)
    assert run.rates(72)


def test_a_reload_leaves_no_gap():
    run = watch(Script(duration_s=30), 20, replace(CORNER, support="ventilator"))
    assert all(vitals.rr.value for vitals in run.vitals if vitals.t > 15)


@pytest.mark.parametrize("kind", FILMS)
def test_what_is_left_out_stops_counting_and_is_no_pause(kind):
    run = watch(Script(duration_s=50), 25, Settings(views={"eye": View(region=(0, 0, 0.1, 0.1))}), kind)
    assert run.rates(15, 25)
    assert not run.rates(27)
    assert not run.pauses()
    assert run.starts_s("no_breathing_signal")
    assert not any(vitals.hr.value for vitals in run.vitals[35:])


def test_a_pause_stays_open_when_the_chest_is_left_out():
    script = Script(duration_s=60, pauses=[Span(20, 25)])
    run = watch(script, 30, Settings(views={"eye": View(region=(0, 0, 0.1, 0.1))}))
    assert [alarm.active for alarm in run.alarms("apnea")] == [True]


def test_support_hides_the_airflow_at_once():
    run = watch(Script(duration_s=55), 35, replace(Settings(), support="cpap"), airflow_k=0.4)
    assert run.vitals[33].flow == "visible"
    assert {vitals.flow for vitals in run.vitals[36:]} == {"hidden"}
    assert run.rates(48)

"""Other rhythms in `aim` and `doctor`, and the `exclude` that they suggest."""

import json
import shlex

import numpy as np
import pytest
from rich.console import Console

from cotwatch.cli.suggestion import config_set
from cotwatch.config.loading import check_config, load_config
from cotwatch.control.preview import Preview, dump_previews, load_previews
from cotwatch.core.monitor import Monitor
from cotwatch.doctor.rhythms import Excluder, rhythms, watch_rhythms
from cotwatch.schema.inputs import Reading
from cotwatch.schema.snapshot import Mark, OtherRhythm
from cotwatch.ui.terminal.aiming import Aiming
from cotwatch_drivers.sim import Infant, Room, Script, Sway, lepton_frames
from support import call

EYE = 'bed = "b"\n[sensors.eye]\nkind = "lepton"\n'
CORNER = OtherRhythm((0.0, 0.705, 0.29, 1.0), 24.2, "it is even", competing=False, overlaps=False)


def preview_of(*others, t=30.0, mark=Mark.CHEST):
    return Preview(
        *("eye", "lepton", "device", t, 1, {}, None, t, True),
        pixels=np.tile(np.linspace(28, 36, 80), (60, 1)),
        marks=np.full((6, 8), mark, np.uint8),
        rr={"value": 45.0, "reason": None},
        others=others,
    )


@pytest.fixture
def excluder(tmp_path):
    return lambda more="": Excluder(check_config(EYE + more, tmp_path / "c.toml").sensors, ["set"])


def watched_beside_an_adult(config):
    monitor = Monitor(config.settings(), config.setup().kinds)
    for t, pixels in lepton_frames(Infant(Script(duration_s=28), 3), room=Room(adult=Sway(20, 1.0, 0.1))):
        monitor.feed("eye", t, pixels)
    preview = preview_of().showing(Reading("eye", t, pixels), monitor.snapshot("eye"))
    return load_previews(dump_previews([preview]))[0]


@pytest.mark.parametrize("more", ["", "region = [0, 0, 0.9, 0.95]\nexclude = [[0.85, 0.9, 0.9, 0.95]]\n"])
def test_the_pasted_command_rids_the_view_of_the_rhythm_and_keeps_the_breath(tmp_path, more):
    (path := tmp_path / "bed 7.toml").write_text(EYE + more)
    config = load_config(path)
    (finding,) = rhythms([watched_beside_an_adult(config)], Excluder(config.sensors, config_set(path)))
    words = shlex.split(finding.command)
    call(*words[words.index("cotwatch") + 1 :])
    changed = load_config(path)
    assert changed.sensors["eye"].exclude[:-1] == config.sensors["eye"].exclude
    after = watched_beside_an_adult(changed)
    assert [other for other in after.other_rhythms() if other.per_min < 30] == []
    assert after.rr["value"] == pytest.approx(45, abs=5)


def test_one_command_covers_all_rhythms_and_one_rectangle_each_thing(excluder):
    twin, far = CORNER._replace(rectangle=(0, 0.66, 0.25, 1)), CORNER._replace(rectangle=(0.8, 0, 1, 0.2))
    _, key, value = shlex.split(excluder().remedy(preview_of(CORNER, twin, far)).command)
    assert (key, json.loads(value)) == ("sensors.eye.exclude", [[0, 0.66, 0.29, 1], [0.8, 0, 1, 0.2]])


@pytest.mark.parametrize(
    ("preview", "more", "why"),
    [
        (preview_of(CORNER._replace(overlaps=True)), "", "would hide the breathing"),
        (preview_of(CORNER, mark=Mark.OTHER), "", "may be the infant's"),
        (preview_of(CORNER), "exclude = [[0, 0.7, 0.3, 1]]", "reload the monitor"),
        (preview_of(CORNER), f"exclude = {[[0.9, 0, 1, 0.1]] * 8}", "only 8 rectangles"),
        (preview_of(CORNER._replace(rectangle=(0, 0, 1, 1))), "", "nothing to watch"),
    ],
)
def test_no_command_is_given_that_could_hide_the_infant_or_would_fail(excluder, preview, more, why):
    words, command = excluder(more).remedy(preview)
    assert (why in words, command) == (True, None)


def test_only_a_competing_rhythm_is_a_note(excluder):
    previews = [preview_of(), preview_of(CORNER), preview_of(CORNER._replace(competing=True))]
    none, known, rival = rhythms(previews, excluder())
    assert none[1:] == ("ok", "none seen", None, None)
    assert (known.verdict, known.found) == ("ok", "a rhythm of 24 /min does not count: it is even")
    assert (rival.verdict, "cannot be told from the breath" in rival.found) == ("note", True)


@pytest.mark.parametrize(("shown_at", "reported"), [(9, False), (22, True)])
def test_the_doctor_waits_and_reports_a_passing_rhythm_but_none_from_start_up(shown_at, reported):
    every = ([preview_of(*[CORNER] * (t == shown_at), t=t)] for t in range(7, 99))
    (preview,) = watch_rhythms(every, {"eye": [preview_of(t=6)]})
    assert (bool(preview.others), next(every)[0].t) == (reported, 26)


@pytest.mark.parametrize(
    ("width", "line"),
    [(100, "set sensors.eye.exclude '[[0.0,0.7,0.29,1.0]]'"), (44, "Ctrl-C prints the command.")],
)
def test_the_screen_shows_the_command_on_one_line_or_not_at_all(excluder, width, line):
    view, console = Aiming("", excluder()), Console(width=width, height=30, color_system=None)
    view.previews = [preview_of(CORNER)]
    with console.capture() as capture:
        console.print(view)
    assert line in capture.get().splitlines()
    assert "a rhythm of 24 /min" in capture.get()


def test_the_previews_of_an_earlier_and_of_a_later_daemon_are_read():
    (fields,) = json.loads(dump_previews([preview_of(CORNER)]))
    earlier, later = load_previews(json.dumps([fields[:-1], [*fields, "more"]]).encode())
    assert (earlier.other_rhythms(), later.other_rhythms()) == ([], [CORNER])

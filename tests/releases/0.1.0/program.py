"""A user's program: every public name of 0.1.0, with all its arguments, fields and methods."""

import dataclasses

import numpy as np

from cotwatch_drivers.sim import Infant, Lamp, Script, Span, camera_frames, grideye_frames, lepton_frames


def first(frames):
    return next(frames)[1].astype(float)


def holds(thing, fields):
    return {name: getattr(thing, name) for name in fields} == fields


span = Span(start_s=20, duration_s=10)
start_s, duration_s = span
assert span == Span(20, 10) == (start_s, duration_s)
assert (span.start_s, span.duration_s, span.end_s) == (20, 10, 30)
assert [span.holds(t=t) for t in (19, 20, 30)] == [False, True, False]
assert [span.share(19, 2), span.share(t=21, ease_s=2), span.share(25, 2)] == [0, 0.5, 1]

story = {
    "duration_s": 120,
    "breaths_per_min": 50,
    "irregularity": 0.05,
    "waveform": None,
    "pauses": [span],
    "obstructions": [Span(35, 5)],
    "squirms": [Span(42, 3)],
    "arm_waves": [Span(46, 3)],
    "sucking": [Span(50, 3)],
    "sucks_per_min": 100,
    "twitches_s": [54],
    "hands": [Span(56, 6)],
    "absences": [Span(75, 15)],
    "blankets": [Span(105, 10)],
    "knocks_s": [117],
    "heartbeat_share": 0.02,
    "beats_per_min": [(0, 140), (60, 140), (70, 90)],
    "pulse_share": 0.004,
    "empty": False,
}
script = Script(**story)
assert holds(script, story)
assert dataclasses.replace(script, breaths_per_min=60).breaths_per_min == 60
assert holds(
    Script(duration_s=1),
    {
        "breaths_per_min": 45,
        "irregularity": 0.1,
        "waveform": None,
        "sucks_per_min": 105,
        "heartbeat_share": 0.03,
        "beats_per_min": ((0, 150),),
        "pulse_share": 0.003,
        "empty": False,
        **dict.fromkeys(("pauses", "obstructions", "squirms", "arm_waves", "sucking"), ()),
        **dict.fromkeys(("twitches_s", "hands", "absences", "blankets", "knocks_s"), ()),
    },
)

infant = Infant(script=script, seed=7)
assert (infant.script, infant.seed) == (script, 7)
assert np.ptp([infant.chest_height(t=t) for t in np.arange(5, 15, 0.1)]) > 0.7
assert np.ptp([infant.chest_height(t) for t in np.arange(22, 28, 0.1)]) < 0.1
assert abs(infant.true_rate_per_min(15) - 50) < 5
assert infant.true_rate_per_min(t=29, window_s=5) is None
assert abs(infant.true_pulse_per_min(15) - 140) < 5
assert abs(infant.true_pulse_per_min(t=100, window_s=20) - 90) < 5
assert 0.002 < np.ptp([infant.pallor(t=t) for t in np.arange(5, 7, 0.02)]) < 0.008
assert [infant.knocks(116), infant.knocks(t=118)] == [0, 1]

place, cooled = infant.airflow(t=10)
assert isinstance(place, complex)
assert np.ptp([infant.airflow(t)[1] for t in np.arange(5, 15, 0.1)]) > 0.5
assert np.ptp([infant.airflow(t)[1] for t in np.arange(37, 39, 0.1)]) < 0.2

for t, names in ((10, {"head", "jaw", "torso", "arm", "leg"}), (59, {"hand"}), (80, {"imprint"})):
    assert names <= {part.name for part in infant.parts(t=t)}
assert "blanket" in {part.name for part in infant.parts(110)}
for part in infant.parts(10):
    name, start, end, radius, opacity = part
    assert (part.name, part.start, part.end, part.radius, part.opacity) == (name, start, end, radius, 1)
assert Infant(Script(duration_s=1, empty=True), 7).parts(0) == []

times_s = np.arange(0, 20, 0.05)
recorded = Infant(Script(duration_s=20, waveform=(times_s, np.sin(3 * times_s))), 7)
assert np.corrcoef([recorded.chest_height(t) for t in times_s], np.sin(3 * times_s))[0, 1] > 0.9

light = {
    "colour": (0.5, 0.25, 1),
    "infrared": True,
    "flicker_share": 0.5,
    "flicker_per_min": 15,
    "off": [Span(2, 1)],
}
lamp = Lamp(**light)
assert holds(lamp, light)
assert holds(
    Lamp(), {"colour": (1, 1, 1), "infrared": False, "flicker_share": 0, "flicker_per_min": 111, "off": ()}
)
assert np.allclose([lamp.rgb(0), lamp.rgb(t=1)], [(0.5, 0.25, 1), (0.75, 0.375, 1.5)])
assert lamp.rgb(2.5).max() < 0.05

brief = Infant(Script(duration_s=2), 7)
for frames, shape, kind, period_s in (
    (lepton_frames(brief), (60, 80), np.uint16, 0.114),
    (grideye_frames(brief), (8, 8), np.floating, 0.1),
    (camera_frames(brief), (96, 128, 3), np.uint8, 1 / 15),
    (lepton_frames(infant=brief, shape=(120, 160)), (120, 160), np.uint16, 0.114),
    (camera_frames(infant=brief, shape=(24, 32), frames_per_s=10), (24, 32, 3), np.uint8, 0.1),
):
    times_s, pictures = zip(*frames, strict=True)
    assert {picture.shape for picture in pictures} == {shape}
    assert np.issubdtype(pictures[0].dtype, kind)
    assert abs(np.diff(times_s).mean() / period_s - 1) < 0.05
    assert times_s[0] == 0
    assert 1.5 < times_s[-1] < 2

for draw in (lepton_frames, grideye_frames, camera_frames):
    assert abs(next(draw(infant=brief, start_s=1))[0] - 1) < 0.15
    assert np.array_equal(first(draw(brief)), first(draw(Infant(brief.script, 7))))

assert 25 < first(lepton_frames(brief)).mean() / 100 - 273.15 < 37
assert 25 < first(grideye_frames(brief)).mean() < 37
assert not np.array_equal(first(lepton_frames(brief, view=1)), first(lepton_frames(brief, view=0)))
for draw in (lepton_frames, grideye_frames):
    assert first(draw(brief, contrast_k=8)).std() > first(draw(brief, contrast_k=2)).std()
    assert not np.array_equal(*([pixels for _, pixels in draw(brief, airflow_k=k)] for k in (0, 5)))

shutter = Span(0.5, 1)
frozen = [pixels for t, pixels in lepton_frames(brief, shutters=[shutter]) if shutter.holds(t)]
assert len(frozen) > 5
assert np.array_equal(frozen[0], frozen[-1])
assert not any(shutter.holds(t) for t, _ in lepton_frames(brief, shutters=[shutter], freeze=False))

dark, medium, fair = (first(camera_frames(brief, skin=skin)).mean() for skin in ("dark", "medium", "light"))
assert dark < medium < fair
assert not np.ptp(first(camera_frames(brief, lamp=lamp)), axis=2).any()

print("done")

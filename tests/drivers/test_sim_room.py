import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from cotwatch_drivers.sim import (
    Codec,
    Infant,
    Room,
    Script,
    Span,
    Sway,
    Thing,
    camera_frames,
    grideye_frames,
    lepton_frames,
)
from cotwatch_drivers.sim.parts import Part
from cotwatch_drivers.sim.props import Layout
from cotwatch_drivers.sim.room import ALWAYS
from cotwatch_drivers.sim.stage import Heat, Stage, shifted

INFANT = Infant(Script(duration_s=6), 1)
LAYOUT = Layout(
    shape=(60, 80),
    body=[Part("torso", 35 + 30j, 45 + 30j, 6), Part("head", 55 + 30j, 56 + 30j, 5)],
    chest=40 + 30j,
    face=56 + 30j,
    body_px=45,
    blur_px=1.5,
)
SWAY = Sway(per_min=40, size_px=2)


def video(frames):
    return np.array([pixels for _, pixels in frames], float)


def staged(room, level=30.0, heat=None, seed=1):
    stage = Stage(room, LAYOUT, 6, seed, heat=heat)
    return np.array(
        [
            stage.dress(np.full((3, 60, 80), level, np.float32)[: 1 if heat else 3], t)
            for t in np.arange(0, 6, 0.05)
        ]
    )


@pytest.mark.parametrize("sensor", [lepton_frames, grideye_frames, camera_frames])
def test_a_room_changes_only_the_pixels_of_its_things(sensor):
    bare = video(sensor(INFANT))
    assert np.array_equal(bare, video(sensor(INFANT, room=Room())))
    changed = (bare != video(sensor(INFANT, room=Room(things=[Thing("tube", Sway(40, 0.3))])))).any(axis=0)
    assert 0 < changed.mean() < 0.2


@pytest.mark.parametrize("size_px", [0.3, 3])
def test_a_toy_sways_by_its_size_at_its_rate_even_within_a_pixel(size_px):
    cooling = 30 - staged(Room(things=[Thing("toy", Sway(40, size_px), "across")]), heat=Heat(34, 4))[:, 0]
    places = (cooling * LAYOUT.grid).sum(axis=(1, 2)) / cooling.sum(axis=(1, 2))
    assert np.abs(places - places[:, None]).max() == pytest.approx(size_px, rel=0.15)
    assert np.abs(np.fft.fft(places - places.mean()))[:60].argmax() == 4


@pytest.mark.parametrize("unevenness", [0, 0.2])
def test_a_sway_starts_when_told_and_is_as_uneven_as_told(unevenness):
    course = Sway(60, 1, unevenness, Span(10, 999)).course(200, np.random.default_rng(1))
    offsets = np.array([course(t) for t in np.arange(0, 200, 0.01)])
    assert not offsets[:1000].any()
    intervals = np.diff(np.flatnonzero((offsets[:-1] < 0) & (offsets[1:] >= 0)))
    assert intervals.std() / intervals.mean() == pytest.approx(unevenness, abs=0.03)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("room", "gaps_px"),
    [
        (Room(things=[Thing("toy", SWAY, "off_bed")]), (10, 99)),
        (Room(things=[Thing("toy", SWAY, "beside")]), (0, 4)),
        (Room(things=[Thing("tube", SWAY, "reaching")]), (-99, 0)),
        (Room(things=[Thing("tube", SWAY, "across")]), (-99, -4)),
        (Room(adult=SWAY), (10, 99)),
        (Room(resting_hands=[Span(1, 99)]), (10, 99)),
    ],
)
def test_things_keep_their_distance_from_the_body(room, gaps_px, seed):
    touched = (staged(room, heat=Heat(34, 4), seed=seed) != 30).any(axis=(0, 1))
    assert gaps_px[0] < LAYOUT.clearance_px[touched].min() < gaps_px[1]


@pytest.mark.parametrize(
    "room",
    [
        Room(shadow=SWAY),
        Room(passing_shadows=[Span(1, 4)]),
        Room(daylight_share=0.2),
        Room(blinks_per_min=30),
    ],
)
def test_light_multiplies_a_picture_and_leaves_heat_alone(room):
    lit = staged(room)
    assert np.ptp(lit, axis=0).max() > 0.5
    np.testing.assert_allclose(staged(room, level=60), 2 * lit, rtol=1e-5)
    assert (staged(room, heat=Heat(34, 4)) == 30).all()


@pytest.mark.parametrize("by_px", [0.2 - 0.3j, -1.6 + 2j])
def test_the_mount_shifts_a_picture_by_parts_of_a_pixel(by_px):
    def waves(places):
        return np.sin(places.real / 3) + np.cos(places.imag / 4)

    error = shifted(waves(LAYOUT.grid)[None], by_px)[0] - waves(LAYOUT.grid - by_px)
    assert np.abs(error[4:-4, 4:-4]).max() < 0.005


def test_hunting_exposure_steps_by_a_quarter_and_clips():
    frames = video(camera_frames(INFANT, room=Room(hunting=[ALWAYS])))
    assert np.quantile(frames[45], 0.1) / np.quantile(frames[15], 0.1) == pytest.approx(1.25, abs=0.02)
    assert (frames[45] == 255).mean() > 0.02


def test_night_mode_comes_every_other_two_seconds():
    frames = video(camera_frames(INFANT, room=Room(flapping=[ALWAYS])))
    assert [not np.ptp(frames[index], axis=2).any() for index in (15, 45, 75)] == [False, True, False]


def test_only_the_clock_changes_in_a_frozen_picture():
    frames = video(camera_frames(INFANT, room=Room(clock=True, frozen=[Span(1, 99)])))[20:]
    changes = np.diff(frames, axis=0).any(axis=3)
    assert changes.any(axis=(1, 2)).sum() == 4
    assert not changes[:, :80].any()


def test_the_codec_keeps_the_times_and_loses_more_at_a_lower_bit_rate():
    def coded(kbit_per_s):
        return list(camera_frames(INFANT, room=Room(codec=Codec(kbit_per_s, key_frame_s=2))))

    bare, poor, rich = list(camera_frames(INFANT)), coded(15), coded(500)
    assert [t for t, _ in poor] == [t for t, _ in bare]
    assert np.abs(video(rich) - video(bare)).mean() < np.abs(video(poor) - video(bare)).mean() < 6
    steps = np.abs(np.diff(video(poor), axis=0)).mean(axis=(1, 2, 3))
    assert set(np.argsort(steps[10:])[-2:] + 11) == {30, 60}  # key frames
    assert np.array_equal(video(poor), video(coded(15)))


def test_the_simulator_loads_without_pyav():
    code = "import sys, cotwatch_drivers.sim; sys.exit('av' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_struggle_deepens_the_efforts_and_moves_the_body_but_no_air():
    script = Script(duration_s=40, obstructions=[Span(5, 35)], heartbeat_share=0)
    calm, struggling = Infant(script, 1), Infant(replace(script, struggles=[Span(10, 25)]), 1)
    assert struggling.chest_height(20) == pytest.approx(2 * calm.chest_height(20))
    assert struggling.pose(12) != calm.pose(12)
    assert struggling.airflow(20)[1] == 0


def test_the_jaw_moves_only_in_its_bursts():
    script = Script(duration_s=20, sucking=[Span(0, 5), Span(10, 5)], suck_irregularity=0.1)
    jaw = np.abs(list(map(Infant(script, 1).jaw, np.arange(0, 20, 0.05))))
    assert (jaw.reshape(4, -1).max(axis=1) > 0.5).tolist() == [True, False, True, False]

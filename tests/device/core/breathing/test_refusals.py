"""Each test that a rhythm must pass to get a track, on small drawn pictures.

Every refusal stands beside a picture that differs only in what is refused, and passes.
"""

import itertools
import math

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from cotwatch.core.breathing.evidence import Key, Signal
from cotwatch.core.breathing.examination import Examiner, Found, Refusal
from cotwatch.core.breathing.follower import Follower
from cotwatch.core.breathing.history import History
from cotwatch.core.breathing.roster import Roster
from cotwatch.core.breathing.search import Search
from cotwatch.core.breathing.source import Context
from cotwatch.core.breathing.track import Track
from cotwatch.core.scene.observer import Observer
from cotwatch.core.scene.window import PixelMap
from cotwatch.core.trace import Trace
from cotwatch.schema.settings import SensorKind, Settings, View

NEONATE = Settings().profile
SHAPE = 48, 64
Y, X = np.mgrid[: SHAPE[0], : SHAPE[1]]
HZ = 10


def sine(t, per_min=45):
    return math.sin(2 * math.pi * per_min / 60 * t)


def disc(x, y, radius):
    return 1 / (1 + np.exp(2 * (np.hypot(X - x, Y - y) - radius)))


def body(swell_px=0.0, x=32):
    """4 K above the bed."""
    return 4 * disc(x, 24, 10 + swell_px)


def tube(shift_px, x=6):
    return 4 * np.exp(-(((X - x - shift_px) / 1.2) ** 2)) * (abs(Y - 24) < 10)


def cloth(shift_px=0.0):
    """A camera's picture, with detail all over."""
    x = X - shift_px
    return 128 + 30 * np.sin(0.7 * x + 0.3 * Y) + 30 * np.sin(0.4 * x - 0.8 * Y)


CHEST = disc(32, 24, 12)


class Look:
    """At the pictures that a function draws for each time."""

    def __init__(self, draw, kind=SensorKind.LEPTON, duration_s=12, noise=None):
        rng, sees_light = np.random.default_rng(0), kind is SensorKind.CAMERA
        noise = noise or (0.5 if sees_light else 0.03)
        observer = Observer(SHAPE, NEONATE, kind, View())
        history = History(observer.shape, NEONATE, sees_light=sees_light)
        for t in np.arange(duration_s * HZ) / HZ:
            if scene := observer.add(t, draw(t) + rng.normal(0, noise, SHAPE)):
                history.append(scene)
                self.scene = scene
        self.window, self.removed = history.window(1, self.scene), history.removed(1)

    def search(self, least_size=0.0, cores=None):
        watched = self.scene.calibration.watched
        search = Search(self.window, self.removed, self.scene, NEONATE)
        return search.run(watched if cores is None else cores, watched, least_size)

    def verdicts(self, **options):
        """The rates found, and the refusals."""
        findings = self.search(**options)
        return {round(60 / each.candidate.counter.interval_s / 5) * 5 for each in findings.found} | set(
            findings.refusals
        )

    def found(self, x=None):
        """The rhythm nearest to that column."""
        return min(self.search().found, key=lambda each: abs(each.place.x * SHAPE[1] - (x or 32)))

    def examine(self, pattern, expected=False):
        """A map that the test chooses."""
        pixels = np.flatnonzero(abs(pattern) > 0.2 * abs(pattern).max())
        unit = (pattern.flat[pixels] / np.linalg.norm(pattern.flat[pixels])).astype(np.float32)
        examiner = Examiner(self.window, self.removed, self.scene, NEONATE)
        return examiner.examine(PixelMap(pixels, unit, unit), expected=expected)


def film(draw):
    return Look(draw, SensorKind.CAMERA)


@pytest.fixture(scope="module")
def breathing():
    return Look(lambda t: body(0.2 * sine(t)))


def test_a_breath_passes_in_a_thermal_view_and_in_a_cameras(breathing):
    assert 45 in breathing.verdicts()
    assert 45 in film(lambda t: cloth(0.3 * sine(t) * CHEST)).verdicts()


def test_noise_is_a_map_that_the_second_half_does_not_bear_out():
    assert Look(lambda t: body(0.2 * sine(t) * (t < 6))).verdicts() == {Refusal.NOISE}


def test_light_that_rises_and_falls_is_no_movement():
    verdicts = film(lambda t: cloth() * (1 + 0.1 * sine(t) * CHEST)).verdicts()
    assert Refusal.LIGHT in verdicts
    assert 45 not in verdicts


def test_no_breaths_are_counted_in_a_random_stirring():
    stirring = gaussian_filter(np.random.default_rng(1).normal(0, 0.4, 12 * HZ), 1.5)
    verdicts = Look(lambda t: body(stirring[round(t * HZ)])).verdicts()
    assert Refusal.NO_BREATHS in verdicts
    assert verdicts <= {Refusal.NO_BREATHS, Refusal.NOISE}


def test_faint_is_a_change_of_under_half_a_percent_of_the_contrast_however_clean():
    assert Refusal.FAINT in Look(lambda t: body(0.002 * sine(t)), noise=1e-4).verdicts()
    assert 45 in Look(lambda t: body(0.02 * sine(t)), noise=1e-4).verdicts()


def test_the_whole_picture_moving_is_no_breath():
    verdicts = Look(lambda t: cloth(0.3 * sine(t)) / 30).verdicts()
    assert Refusal.WHOLE_PICTURE in verdicts
    assert 45 not in verdicts


def test_a_limb_passes_its_pixels_in_turn():
    def waving(reach_px):
        look = Look(lambda t: body() + 4 * disc(46 + reach_px * sine(t), 24, 4))
        return look.examine(disc(46 + reach_px, 24, 4) - disc(46 - reach_px, 24, 4))

    assert waving(7) is Refusal.LIMB
    assert isinstance(waving(0.2), Found)


def test_a_thin_thing_off_the_warm_body_is_refused():
    assert Refusal.OFF_BODY in Look(lambda t: body() + tube(0.2 * sine(t))).verdicts()
    assert 45 in Look(lambda t: body() + tube(0.2 * sine(t), x=32)).verdicts()


@pytest.mark.parametrize("per_min", [60, 30])
def test_a_clocks_digits_jump_and_stand(per_min):
    verdicts = film(lambda t: cloth(0.3 * math.copysign(1, sine(t + 0.05, per_min)) * CHEST)).verdicts()
    assert Refusal.JUMPS in verdicts
    assert per_min not in verdicts


def test_clutter_is_an_untidy_rhythm_amid_others_unless_a_breath_is_expected_there():
    ripples = np.random.default_rng(2).normal(0, 1, (12 * HZ, *SHAPE))
    ripples = gaussian_filter(ripples, (1.5, 0, 0)) * (disc(32, 24, 9) - disc(32, 24, 3) > 0.5)
    spot = disc(32, 24, 2)

    def stirred(wind):
        return Look(
            lambda t: body() + spot * (0.1 * sine(t) + 0.05 * sine(t, 90)) + wind * ripples[round(t * HZ)]
        )

    assert stirred(0.1).examine(spot) is Refusal.CLUTTER
    assert isinstance(stirred(0.1).examine(spot, expected=True), Found)
    assert isinstance(stirred(0).examine(spot), Found)


def test_a_small_fast_rhythm_is_overshadowed_by_a_large_one_that_is_too_slow_to_count_yet():
    def verdicts(slow_px):
        return Look(
            lambda t: body(slow_px * sine(t, 16)) + 0.08 * sine(t, 100) * disc(32, 24, 3), duration_s=7
        ).verdicts()

    assert Refusal.OVERSHADOWED in verdicts(0.3)
    assert 100 not in verdicts(0.3)
    assert 100 in verdicts(0)


class Rhythms:
    """One view's roster. Its first track is the infant's."""

    def __init__(self):
        keys = (Key("eye", number) for number in itertools.count(1))
        self.roster = Roster(
            lambda: Follower(
                Track(next(keys), Signal.EFFORT, NEONATE, Trace(), in_picture=True), SHAPE, NEONATE
            ),
            lambda _: False,
        )

    def offer(self, look, found=None, later_s=0.0):
        scene = look.scene._replace(t=look.scene.t + later_s)
        return self.roster.assign(
            found or look.found(), look.window, scene, Context(frozenset({Key("eye", 1)}))
        )


def test_a_doubtful_rhythm_needs_a_second_look_neither_too_soon_nor_too_late(breathing):
    rhythms, doubtful = Rhythms(), breathing.found()._replace(looks_needed=2)
    answers = [rhythms.offer(breathing, doubtful, later_s) for later_s in (0, 1, 17, 19)]
    assert answers == [Refusal.FIRST_LOOK] * 3 + [None]


def test_a_twin_of_a_rhythm_gets_no_second_track():
    def answer(per_min):
        look = Look(lambda t: body(0.2 * sine(t), x=16) + body(0.2 * sine(t, per_min), x=48))
        rhythms = Rhythms()
        left, right = (look.search(cores=half.ravel()).found[0] for half in (X < 32, X >= 32))
        return [rhythms.offer(look, each) for each in (left, right)], len(rhythms.roster.followers)

    assert answer(45) == ([None, Refusal.TWIN], 1)
    assert answer(70) == ([None, None], 2)


def test_pixels_that_are_taken_get_no_second_track(breathing):
    rhythms, other = Rhythms(), Look(lambda t: body(0.2 * sine(t, 70))).found()
    assert [rhythms.offer(breathing), rhythms.offer(breathing, other)] == [None, Refusal.TAKEN]


@pytest.mark.parametrize(("swell_px", "answer"), [(0.04, Refusal.HEARTBEAT), (0.1, None)])
def test_a_heartbeat_is_under_a_third_of_the_breath_that_was_lost_there(breathing, swell_px, answer):
    rhythms = Rhythms()
    rhythms.offer(breathing)
    (follower,) = rhythms.roster.followers
    follower.drop(12, "its pixels have moved")
    assert rhythms.offer(Look(lambda t: body(swell_px * sine(t, 70)))) is answer
    assert (rhythms.roster.followers, follower.track.following) == ([follower], answer is None)

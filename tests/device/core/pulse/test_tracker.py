import numpy as np
import pytest

from cotwatch.core.pulse.fourier import RATES_PER_MIN
from cotwatch.core.pulse.spectra import Spectra
from cotwatch.core.pulse.tracker import Tracker


def line(per_min, height):
    return (1 + height * np.exp(-np.square((RATES_PER_MIN - per_min) / 6)))[:, None, None]


FLAT = line(0, 0)


def second(tracker, whole=FLAT, falling=FLAT):
    spectra = Spectra(whole, np.maximum(whole, falling - 1), falling, FLAT, FLAT > 1, None)
    return tracker.update(spectra, np.ones((1, 1)))


@pytest.fixture
def following():
    tracker = Tracker((50, 240))
    assert [second(tracker, line(150, 30)) for _ in range(5)][-1].per_min == pytest.approx(150, abs=1)
    return tracker


def test_faint_evidence_adds_up_along_a_fall(following):
    last = [second(following, falling=line(per_min, 11)) for per_min in range(141, 80, -9)][-1]
    assert (last.per_min, last.falling) == (pytest.approx(87, abs=3), True)


def test_the_same_evidence_at_scattered_rates_does_not(following):
    beliefs = [second(following, falling=line(per_min, 11)) for per_min in (90, 190, 70, 120, 210, 60, 100)]
    assert not any(belief.per_min or belief.falling for belief in beliefs)


def test_a_pulse_that_vanishes_is_not_falling(following):
    assert not any(belief.per_min or belief.falling for belief in (second(following) for _ in range(30)))


def test_a_fall_is_not_sought_before_a_pulse_has_been_found():
    tracker = Tracker((50, 240))
    assert not any(second(tracker, falling=line(per_min, 30)).per_min for per_min in range(141, 80, -9))

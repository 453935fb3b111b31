"""A mount that sways by up to a pixel, in thermal pictures that owe nothing to the simulator."""

import numpy as np
import pytest

from cotwatch.schema.settings import SensorKind
from evaluation.runs import run

TIMES_S = np.arange(0, 100, 1 / 8.7)
ROWS, COLUMNS = np.mgrid[:60, :80]
APNEA_S = 55


def rhythm(rng, per_min, unevenness=0.0):
    """From -1 to 1, and at rest at -1. Also gives the time at which each sample's cycle began."""
    starts_s = np.cumsum([0, *(60 / per_min * rng.normal(1, unevenness, 2 * per_min))])
    cycles = np.interp(TIMES_S, starts_s, np.arange(len(starts_s)))
    return -np.cos(2 * np.pi * cycles), starts_s[cycles.astype(int)]


def inside(depth_px):
    return 0.5 + 0.5 * np.tanh(depth_px / 1.2)


def watch(rng, draw, sway_px, moved):
    def frame(sway, position):
        celsius = draw(COLUMNS - 0.6 * sway, ROWS - 0.8 * sway, position) + rng.normal(0, 0.04, ROWS.shape)
        return np.round(100 * (celsius + 273.15)).astype(np.uint16)

    return run(SensorKind.LEPTON, zip(TIMES_S.tolist(), map(frame, sway_px, moved), strict=True))


def infant_on_a_plain_sheet(x, y, breath, half_width_px):
    across = (y - 30) / (1 + 0.02 * (1 + breath) * np.exp(-(((x - 42) / (1.2 * half_width_px)) ** 2)))
    body = inside(half_width_px - np.hypot((x - 43) / 2.8, across))
    head = inside(0.7 * half_width_px - np.hypot(x - 43 + 3.2 * half_width_px, y - 30))
    return 25 + np.maximum(body * (8 + 0.7 * np.sin(x / 1.9 + across / 2.3)), 10.5 * head)


def toy_over_an_empty_bed(x, y, swing):
    bed = 1.5 * np.sin(x / 3.1) * np.sin(y / 2.7) + 3 * inside(abs(x - 40) - 35)
    return 25 + bed + inside(5 - np.hypot(x - 62 - 0.8 * swing, y - 12)) * (8 - bed)


@pytest.mark.parametrize(("half_width_px", "sway_px", "seed"), [(5, 0.6, 0), (5, 0.3, 1), (7, 1.0, 1)])
def test_a_sway_near_the_breaths_pace_does_not_hide_a_small_infants_apnea(half_width_px, sway_px, seed):
    rng = np.random.default_rng(seed)
    breath, began_s = rhythm(rng, 46, 0.09)
    sway = sway_px * rhythm(rng, 42)[0] * np.clip(TIMES_S - 40, 0, 1)
    result = watch(
        rng,
        lambda *where: infant_on_a_plain_sheet(*where, half_width_px),
        sway,
        np.where(began_s < APNEA_S - 1, breath, -1),
    )
    assert result.rates(15, 35)
    assert min(result.starts_s("apnea") + result.starts_s("no_breathing_signal"), default=99) < APNEA_S + 30
    assert not result.rates(APNEA_S + 10)
    assert not [pause for pause in result.pauses("end") if pause.t > APNEA_S + 5]


def test_an_even_toy_does_not_come_alive_by_a_sway_that_comes_and_goes():
    rng = np.random.default_rng(0)
    bursts = sum(np.clip(TIMES_S - at, 0, 1) * np.clip(at + 12 - TIMES_S, 0, 1) for at in range(5, 100, 24))
    result = watch(rng, toy_over_an_empty_bed, 0.4 * rhythm(rng, 22)[0] * bursts, rhythm(rng, 35)[0])
    assert not result.rates(31)
    assert result.starts_s("no_breathing_signal")[0] <= 55
    assert result.alarms("no_breathing_signal")[-1].active

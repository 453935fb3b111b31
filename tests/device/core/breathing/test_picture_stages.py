"""The stages before any rhythm is sought: the intake, the displacement meter and the stabiliser."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from cotwatch.core.scene.intake import Intake
from cotwatch.core.scene.meters import DisplacementMeter
from cotwatch.core.scene.shift import Stabiliser
from cotwatch.schema.settings import SensorKind, Settings

SHAPE = 60, 90
Y, X = np.mgrid[: SHAPE[0], : SHAPE[1]]
CHEST = np.hypot(X - 45, Y - 30) < 20
TOY = (X < 20) & (Y < 20)
NOISE = 0.15


def cloth(right_px=0.0, down_px=0.0, contrast=1.0):
    x, y = X - right_px, Y - down_px
    detail = np.sin(0.7 * x + 0.3 * y) + np.sin(0.4 * x - 0.8 * y)
    return (128 + 15 * contrast * detail).astype(np.float32)


class Meter:
    """Measures pictures against the first."""

    def __init__(self, rest):
        self.meter = DisplacementMeter(SHAPE)
        self._rest = self.meter.arrange(rest.ravel())
        self.response = self.meter.rebase(self._rest, 60, NOISE).shift_response

    def __call__(self, picture):
        return self.meter.signals(self.meter.arrange(picture.astype(np.float32).ravel()) - self._rest)


def size(signals):
    return float(np.linalg.norm(signals))


@pytest.mark.parametrize("shift_px", [(0.2, 0), (0, -0.1), (0.05, 0.05)])
def test_the_meter_measures_how_far_detail_moved(shift_px):
    meter = Meter(cloth())
    fitted = np.linalg.lstsq(meter.response.T, meter(cloth(*shift_px)), rcond=None)[0]
    assert -fitted[:2] == pytest.approx(shift_px, rel=0.15, abs=0.01)


@pytest.mark.parametrize(
    "lit",
    [cloth() * 1.3, cloth() + 20, cloth() * (0.8 + X / 200), cloth() * (1 - 0.2 * np.sin(Y / 20))],
    ids=["exposure", "glare", "a slanting lamp", "a soft shadow"],
)
def test_a_large_change_of_light_reads_as_far_less_than_a_twentieth_of_a_pixel(lit):
    meter = Meter(cloth())
    assert size(meter(lit)) < size(meter(cloth(0.05))) / 4


def test_a_breath_has_the_same_size_at_any_exposure():
    assert size(Meter(cloth() / 3)(cloth(0.2) / 3)) == pytest.approx(
        size(Meter(cloth())(cloth(0.2))), rel=0.01
    )


@pytest.mark.parametrize(("shift_px", "switched"), [(0, True), (5, False)])
def test_a_jump_of_the_light_is_a_switch_only_if_the_detail_stays_in_place(shift_px, switched):
    grain = gaussian_filter(np.random.default_rng(0).uniform(0, 255, SHAPE), 1).astype(np.float32)
    meter = Meter(grain).meter
    assert meter.light_switched(meter.arrange(0.6 * np.roll(grain, shift_px, axis=1).ravel())) == switched


def stabilise(draw, reviews=2):
    """Learns from six seconds. Gives the meter and the stabiliser."""
    meter, rng = Meter(draw(0, 0)), np.random.default_rng(0)
    stabiliser = Stabiliser(meter.meter.shape, meter.response.shape[1])
    for t in np.arange(18) / 3:
        stabiliser.note(meter(draw(np.sin(2 * t), np.sin(4.7 * t)) + rng.normal(0, 0.3, SHAPE)))
    for _ in range(reviews):
        stabiliser.learn(meter.response, NOISE)
    return meter, stabiliser


def test_the_stabiliser_takes_out_a_sway():
    meter, stabiliser = stabilise(lambda sway, _: cloth(0.4 * sway, 0.2 * sway))
    left, shift = stabiliser.split(change := meter(cloth(0.4, 0.2)), meter.response)
    assert size(left) < 0.25 * size(change)
    assert -shift[:2] == pytest.approx([0.4, 0.2], rel=0.15)


def test_a_picture_that_moves_as_one_for_one_review_is_no_sway_yet():
    assert not stabilise(lambda sway, _: cloth(0.4 * sway, 0.2 * sway), reviews=1)[1].is_on


def test_it_keeps_the_breath_under_a_sway():
    meter, stabiliser = stabilise(lambda sway, breath: cloth(0.3 * sway + 0.3 * breath * CHEST))
    breath = meter(cloth(0.3 * CHEST))
    assert size(stabiliser.split(breath, meter.response)[0] - breath) < 0.1 * size(breath)
    assert stabiliser.is_on


def test_a_burnt_in_caption_does_not_hide_a_sway():
    caption = (Y > 52) & (X > 45)
    letters = 255.0 * (np.random.default_rng(1).random(SHAPE) < 0.5)
    _, stabiliser = stabilise(lambda sway, _: np.where(caption, letters, cloth(0.4 * sway, contrast=CHEST)))
    assert stabiliser.is_on


@pytest.mark.parametrize(
    "draw",
    [
        lambda *_: cloth(),
        lambda _, breath: cloth(0.3 * breath * CHEST),
        lambda _, breath: cloth(0.3 * breath * (X < 55)),
        lambda swing, _: cloth(0.5 * swing * TOY, contrast=0.3 + 3 * TOY),
        lambda swing, _: cloth(0.5 * swing, contrast=abs(Y - 30) < 3),
    ],
    ids=["noise", "a chest", "a chest that fills most of the picture", "a bold toy", "a tube on a plain bed"],
)
def test_it_leaves_alone(draw):
    assert not stabilise(draw)[1].is_on


def test_a_knock_is_no_sway():
    meter, stabiliser = stabilise(lambda *_: cloth())
    for shift in (0.5, -0.5) * 8 + (2.0,):
        stabiliser.note(shift * meter.response[0])
    for _ in range(2):
        stabiliser.learn(meter.response, NOISE)
    assert not stabiliser.is_on


def alive_until(second, dtype=np.uint8):
    """One picture, and then another for 15 s."""
    intake = Intake(SHAPE, Settings().profile, SensorKind.CAMERA)
    for index in range(150):
        intake.add(index / 10, (second if index else cloth()).astype(dtype))
    return intake.fresh_at


def test_a_codecs_still_picture_is_no_stall_until_a_key_frame_is_overdue():
    assert alive_until(cloth() + 3 * TOY) == pytest.approx(10.1, abs=0.15)


def test_a_repeat_is_a_stall_at_once_where_no_codec_has_shown_itself():
    assert alive_until(cloth() + np.random.default_rng(0).normal(0, 2, SHAPE)) == 0.1
    assert alive_until(cloth() + 3 * TOY, np.uint16) == 0.1

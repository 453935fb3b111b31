"""Each rule that refuses a line, on plain pictures: a patch of skin on a bed, and something that swings."""

import numpy as np
import pytest

from cotwatch.core.pulse.artefacts import Artefact, from_elsewhere, key_frame_rates
from cotwatch.core.pulse.channel import Chest, PulseChannel
from cotwatch.core.pulse.fourier import RATES_PER_MIN
from cotwatch.core.pulse.harmonics import find_harmonics
from cotwatch.core.trace import Trace
from cotwatch.schema.inputs import Reading
from cotwatch.schema.messages import Reason
from cotwatch.schema.settings import PROFILES, View

BLOOD = np.array([0.43, 1, 0.69])
SKIN = np.zeros((24, 32, 1))
SKIN[6:16, 8:18] = 1


def swing(t, per_min, share=0.002):
    return share * np.sin(2 * np.pi * per_min / 60 * t)


def watch(
    change,
    *,
    chest=lambda t: Chest(),
    grey=False,
    frames_per_s=15,
    picture_type=lambda index: None,
    repeats=1,
    duration_s=20,
):
    """The last ten seconds' rates, and the trace. `change` gives each pixel's share of change at a time."""
    rng, trace, rates = np.random.default_rng(0), Trace(), []
    still = np.where(SKIN, [180, 120, 100], [90, 110, 130])
    channel = PulseChannel("cam", PROFILES["neonate"], still.shape, View(), trace)
    for index in range(round(duration_s * frames_per_s)):
        t = index / frames_per_s
        if t >= len(rates) + 1:
            channel.measure(len(rates) + 1, chest(t))
            rates.append(channel.rate)
        if not index % repeats:
            picture = still * (1 + change(t)) + rng.normal(0, 0.3, still.shape)
        channel.add(Reading("cam", t, picture[..., 0] if grey else picture, True, picture_type(index)))
    return rates[-10:], trace.drain()


def values(rates):
    return [rate.value for rate in rates]


def pulse(t, per_min=140):
    return SKIN * BLOOD * swing(t, per_min)


@pytest.mark.parametrize("grey", [False, True])
def test_a_pulse_is_read_and_the_trace_says_when(grey):
    rates, decisions = watch(lambda t: SKIN * (1 if grey else BLOOD) * swing(t, 140), grey=grey)
    assert values(rates) == pytest.approx([140] * 10, abs=1)
    assert [(each.source, each.what) for each in decisions] == [("cam", "pulse_found")]


_RIM = np.zeros_like(SKIN)
_RIM[:, :16] = 0.6
_EDGES = SKIN * np.random.default_rng(1).normal(0.2, 1, SKIN.shape)


@pytest.mark.parametrize(
    ("artefact", "where", "grey"),
    [
        (Artefact.SIZE, 30 * SKIN * BLOOD, False),
        (Artefact.COLOUR, SKIN * [2, 0.2, 0.1], False),
        (Artefact.COLOUR, SKIN * [0.2, 2, 0.2], False),
        (Artefact.COLOUR, SKIN * [0.2, 0.6, 2], False),
        (Artefact.NEUTRAL, 2 * SKIN, False),
        (Artefact.BACKGROUND, 2 * np.maximum(SKIN, _RIM), True),
    ],
    ids=["large", "red", "green", "blue", "white", "a shadow at night"],
)
def test_a_line_that_is_no_pulse_is_refused_by_name(artefact, where, grey):
    rates, decisions = watch(lambda t: where * swing(t, 130), grey=grey)
    assert not any(values(rates))
    assert Reason.ARTEFACT in {rate.reason for rate in rates}
    assert any(each.what == "pulse_refused" and each.why.endswith(artefact) for each in decisions)


def test_a_movement_is_refused_even_where_its_mean_has_the_colour_of_blood():
    assert not any(values(watch(lambda t: _EDGES * BLOOD * swing(t, 130, 0.004))[0]))


def test_a_pulse_is_read_beside_a_far_stronger_line_that_is_refused():
    rates, _ = watch(lambda t: pulse(t, 165) + SKIN * [1, 0.1, 0.05] * swing(t, 64, 0.02))
    assert values(rates) == pytest.approx([165] * 10, abs=1)


def test_a_pulse_is_read_under_a_lamp_that_blinks_on_one_side():
    glow = 0.3 * np.array([1, 0.7, 0.05]) / (1 + np.square(np.arange(32) / 11))[:, None]
    rates, _ = watch(lambda t: (1 + pulse(t)) * (1 + glow * np.clip(swing(t, 58, 3), 0, 1)) - 1)
    assert values(rates) == pytest.approx([140] * 10, abs=1)


def test_a_refused_line_reaches_other_regions_by_its_size():
    reached = from_elsewhere(np.array([[100.0, 0, 0]]), np.array([10.0, 5, 100]))
    assert reached[0] == pytest.approx([0, 100, 1])


def test_b_frames_are_told_from_a_pulse_by_their_type():
    def coded(t):
        return SKIN * BLOOD * 0.004 * (0, 1, 0.7, 1)[round(15 * t) % 4]

    def types(index):
        return "PBBB"[index % 4]

    assert any(values(watch(coded)[0]))
    assert not any(values(watch(coded, picture_type=types)[0]))


def test_without_picture_types_a_rhythm_in_the_size_of_the_noise_betrays_a_codec():
    rng = np.random.default_rng(2)

    def coded(t, depth):
        swell = swing(t, 200, 1)
        return SKIN * BLOOD * 0.001 * swell + rng.normal(0, 0.006 * (1 + depth * swell), SKIN.shape)

    assert any(values(watch(lambda t: coded(t, 0))[0]))
    assert not any(values(watch(lambda t: coded(t, 0.8))[0]))


def test_only_regular_key_frames_have_rates():
    steps = np.arange(135)
    rates = RATES_PER_MIN[key_frame_rates(np.float32(steps % 15 == 3))]
    assert {60, 120, 180} < set(rates)
    assert not {90, 150} & set(rates)
    assert not key_frame_rates(np.float32(steps == 70)).any()


@pytest.mark.parametrize("per_min", [0, 120, 180])
def test_key_frames_are_no_pulse_and_hide_none(per_min):
    def drift(t):
        return SKIN * BLOOD * 0.004 * (round(15 * t) % 15) / 15

    rates, _ = watch(
        lambda t: drift(t) + pulse(t, per_min), picture_type=lambda index: "P" if index % 15 else "I"
    )
    assert values(rates) == (pytest.approx([per_min] * 10, abs=2) if per_min else [None] * 10)


@pytest.mark.parametrize("frames_per_s", [2, 4, 5, 6, 7, 8, 10, 25])
@pytest.mark.parametrize("per_min", [150, 230])
def test_no_frame_rate_gives_an_alias(frames_per_s, per_min):
    rates, _ = watch(lambda t: pulse(t, per_min) + 0.4 * pulse(t, 2 * per_min), frames_per_s=frames_per_s)
    if 60 * frames_per_s - per_min >= 250:
        assert values(rates) == pytest.approx([per_min] * 10, abs=2)
    else:
        assert {rate.reason for rate in rates} == {Reason.LOW_FRAME_RATE}


def test_repeated_frames_do_not_raise_the_frame_rate():
    assert {rate.reason for rate in watch(pulse, repeats=3)[0]} == {Reason.LOW_FRAME_RATE}


@pytest.mark.parametrize(
    ("half", "line", "expected"),
    [(3, 8, (False, False)), (8, 15, (False, True)), (20, 30, (True, True)), (20, 200, (False, False))],
)
def test_a_line_is_doubted_by_how_clearly_its_half_shows(half, line, expected):
    heights = half * (RATES_PER_MIN == 72) + line * (RATES_PER_MIN == 144)
    assert (
        tuple(mask[RATES_PER_MIN == 144].item() for mask in find_harmonics(heights, heights, 50)) == expected
    )


def _three_b_frames(index):
    return "B" if index % 4 else "P"


def test_a_slow_rate_that_b_frames_may_have_aliased_is_not_taken_up():
    rates, decisions = watch(lambda t: pulse(t, 65), picture_type=_three_b_frames)
    assert {(rate.value, rate.reason) for rate in rates} == {(None, Reason.ARTEFACT)}
    assert Artefact.MIRROR in decisions[-1].why


@pytest.mark.parametrize(("per_min", "frames_per_s"), [(160, 15), (65, 30)])
def test_b_frames_leave_a_normal_rate_and_a_fast_camera_alone(per_min, frames_per_s):
    rates, _ = watch(lambda t: pulse(t, per_min), picture_type=_three_b_frames, frames_per_s=frames_per_s)
    assert values(rates) == pytest.approx([per_min] * 10, abs=1)


def test_a_fall_is_read_under_b_frames():
    rates, _ = watch(lambda t: pulse(t, 140 if t < 12 else 64), picture_type=_three_b_frames, duration_s=30)
    assert values(rates) == pytest.approx([64] * 10, abs=1)


@pytest.mark.parametrize(("per_min", "read"), [(56, None), (140, pytest.approx(140, abs=1))])
def test_no_slow_rate_is_taken_up_while_a_limb_waves(per_min, read):
    rates, _ = watch(lambda t: pulse(t, per_min), chest=lambda t: Chest(limbs_moved_at=t))
    assert values(rates) == [read] * 10


@pytest.mark.parametrize(("toy_per_min", "read"), [(70, None), (139, None), (60, pytest.approx(140, abs=1))])
def test_no_rate_is_taken_up_at_that_of_a_toy_or_at_twice_it(toy_per_min, read):
    rates, _ = watch(lambda t: pulse(t, 140), chest=lambda t: Chest(things_per_min=[toy_per_min]))
    assert values(rates) == [read] * 10

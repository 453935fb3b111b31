from dataclasses import replace

import numpy as np
import pytest

from cotwatch_drivers.sim import (
    Infant,
    Script,
    Span,
    camera_frames,
    camera_labels,
    grideye_frames,
    lepton_frames,
)

EMPTY = Infant(Script(duration_s=30, empty=True), 1)


def arrays(frames):
    return map(np.array, zip(*frames, strict=True))


def test_the_chest_rests_for_exactly_the_scripted_pause():
    infant = Infant(Script(duration_s=30, pauses=[Span(10, 5)], heartbeat_share=0), 1)
    assert max(infant.chest_height(t) for t in np.arange(10, 15, 0.01)) < 1e-3
    assert min(infant.chest_height(9.6), infant.chest_height(15.4)) > 0.2
    assert infant.true_rate_per_min(18) == pytest.approx(45, rel=0.15)


def test_the_heartbeat_moves_the_chest_by_its_share_at_its_rate():
    script = Script(duration_s=31, pauses=[Span(0, 31)], heartbeat_share=0.12, beats_per_min=[(0, 66)])
    infant = Infant(script, 1)
    heights = [infant.chest_height(t) for t in np.arange(0, 30, 0.01)]
    assert np.ptp(heights) == pytest.approx(0.12, abs=0.005)
    assert np.abs(np.fft.rfft(heights)).argmax() == pytest.approx(33, abs=1)  # it wanders


def test_lepton_noise_is_as_measured():
    times_s, frames = arrays(lepton_frames(EMPTY))
    noise_k = (frames - frames.mean(axis=0)) / 100
    assert np.diff(times_s).mean() == pytest.approx(0.114, abs=0.001)
    assert 0.04 < noise_k.std() < 0.08
    assert (noise_k[1:] * noise_k[:-1]).mean() / noise_k.var() == pytest.approx(0.84, abs=0.03)


@pytest.mark.parametrize("freeze", [True, False])
def test_a_shutter_event_gives_nothing_new_and_then_a_step(freeze):
    times_s, frames = arrays(lepton_frames(EMPTY, shutters=[Span(10, 2)], freeze=freeze))
    before, during, after = (
        frames[times_s < 10],
        frames[(times_s >= 10) & (times_s < 12)],
        frames[times_s >= 12],
    )
    assert len(during) > 15 if freeze else len(during) == 0
    assert (during == before[-1]).all()
    assert (after[[0, -1]].mean(axis=(1, 2)) - before.mean()) / 100 == pytest.approx([0.33, 1.0], abs=0.08)


def test_grideye_frames_are_noisy_and_in_quarter_degrees():
    _, frames = arrays(grideye_frames(EMPTY))
    assert frames.shape[1:] == (8, 8)
    assert (frames % 0.25 == 0).all()
    assert 0.28 < frames.std(axis=0).mean() < 0.42


@pytest.mark.parametrize("sensor", [lepton_frames, grideye_frames, camera_frames])
def test_a_seed_repeats_its_picture_and_another_seed_gives_another_body(sensor):
    first, again, other = (next(sensor(Infant(Script(duration_s=1), seed)))[1].ravel() for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert abs(np.corrcoef(first, other)[0, 1]) < 0.9


@pytest.mark.parametrize("seed", range(4))
def test_labels_lie_on_the_skin_that_pulses_and_not_on_a_carers(seed):
    script = Script(duration_s=9, pauses=[Span(0, 9)], heartbeat_share=0, hands=[Span(0, 9)])
    pulsing, still = (Infant(replace(script, pulse_share=share), seed) for share in (0.9, 0))
    # The same seed draws the same noise, so only the infant's bare skin differs.
    start_s = max(np.arange(45, 60) / 15, key=lambda t: abs(pulsing.pallor(t))) + 0.01
    (t, flushed), (_, plain) = (next(camera_frames(each, start_s=start_s)) for each in (pulsing, still))
    change = np.abs(flushed[..., 1] / plain[..., 1] - 1)
    skin, labelled = change > abs(pulsing.pallor(t)) / 2, camera_labels(still, t) > 0
    assert (skin & labelled).sum() / (skin | labelled).sum() > 0.85


@pytest.mark.parametrize("seed", range(4))
def test_the_labels_sides_are_those_of_an_infant_on_its_back(seed):
    labels = camera_labels(Infant(Script(duration_s=1), seed), 0)
    head, *limbs = (complex(*np.argwhere(labels == n).mean(axis=0)[::-1]) for n in (1, 3, 4, 5, 6))
    right_arm, left_arm, right_leg, left_leg = limbs
    upright = -1j / (head - (right_leg + left_leg) / 2)  # turns the head to the picture's top
    assert ((left_arm - right_arm) * upright).real > 0
    assert ((left_leg - right_leg) * upright).real > 0

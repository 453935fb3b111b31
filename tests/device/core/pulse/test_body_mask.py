"""A model's body mask keeps a carer's skin out of the pulse."""

import numpy as np
import pytest

from cotwatch.schema.inputs import Parts, Reading
from cotwatch.schema.settings import SensorKind
from evaluation.runs import run_readings

SHAPE = (60, 80)
HEAD, TORSO = np.s_[20:36, 13:27], np.s_[18:38, 27:45]
ARMS = {"apart": np.s_[:, 56:78], "touching": np.s_[36:, 6:47]}
INFANT_PER_MIN, CARER_PER_MIN = 150, 84
BLOOD = np.array([0.43, 1.0, 0.69])


def pulse_rates(arm, infant_share, *, masked, grey=False):
    """The carer's arm is larger than the infant, of the same colour, and pulses harder."""
    rng, (head, body, carer) = np.random.default_rng(0), np.zeros((3, *SHAPE), bool)
    head[HEAD] = body[HEAD] = body[TORSO] = carer[ARMS[arm]] = True
    inputs = []
    for t in np.arange(0, 30, 1 / 15).tolist():
        picture = np.full((*SHAPE, 3), (110.0, 120, 130))
        for skin, per_min, share in ((carer, CARER_PER_MIN, 0.004), (body, INFANT_PER_MIN, infant_share)):
            picture[skin] = (200, 150, 130) * (1 + share * np.sin(t * per_min / 30 * np.pi) * BLOOD)
        picture = picture[..., 1] if grey else picture
        inputs.append(Reading("camera", t, np.rint(rng.normal(picture, 1)).astype(np.uint8)))
    if masked:
        inputs.insert(1, Parts("camera", head, body))  # a model answers a frame
    return run_readings(SensorKind.CAMERA, inputs).rates(vital="hr")


@pytest.mark.parametrize("arm", ARMS)
def test_without_a_mask_the_carers_pulse_is_read(arm):
    assert np.median(pulse_rates(arm, 0, masked=False)) == pytest.approx(CARER_PER_MIN, abs=3)


@pytest.mark.parametrize("grey", [False, True], ids=["colour", "night"])
@pytest.mark.parametrize("arm", ARMS)
def test_with_a_mask_only_the_infants_pulse_is_read(arm, grey):
    rates = pulse_rates(arm, 0.0015, masked=True, grey=grey)
    assert len(rates) >= 10
    assert rates == pytest.approx([INFANT_PER_MIN] * len(rates), abs=3)


@pytest.mark.parametrize("grey", [False, True], ids=["colour", "night"])
@pytest.mark.parametrize("arm", ARMS)
def test_a_carer_lends_no_pulse_to_an_infant_who_shows_none(arm, grey):
    assert pulse_rates(arm, 0, masked=True, grey=grey) == []

"""How a run of tests of evenness adds up to a verdict."""

from types import SimpleNamespace

import pytest

from cotwatch.core.breathing.evenness import Variation
from cotwatch.core.breathing.proof import Proof
from cotwatch.schema.settings import Settings

PLAIN, MARGINAL, NOISY = Variation(4, 1, 0), Variation(1.4, 0, 4), Variation(0.3, 0, 4)


def is_alive_after(variations):
    proof = Proof(Settings().profile)
    track = SimpleNamespace(
        run_s=lambda t: t, fastest_per_min=70, counter=None, locked_since=0, distorted_at=0
    )
    for index, measured in enumerate(variations):
        track.variation = lambda *_, measured=measured, **__: measured
        proof.update(30 + 5 * index, track, wary=False)
    return proof.alive


@pytest.mark.parametrize("proof", [[MARGINAL] * 5, [PLAIN] * 2, [PLAIN, PLAIN, MARGINAL, PLAIN]])
def test_a_proof_that_noise_may_have_given_lapses_unless_it_is_renewed(proof):
    assert is_alive_after(proof)
    assert not is_alive_after([*proof, NOISY])


def test_a_breath_that_plainly_varied_three_times_in_a_row_stays_alive_in_noise():
    assert is_alive_after([PLAIN] * 3 + [NOISY] * 10)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cotwatch.core.dsp.pacing import Pacer
from cotwatch.core.dsp.picture import shrink
from cotwatch.core.dsp.ring import Ring


@given(count=st.integers(0, 30), start_s=st.integers(-1, 30))
def test_a_ring_gives_its_newest_rows_in_order(count, start_s):
    ring = Ring(7, 2)
    for t in range(count):
        ring.append(t, np.array([t, -t]))
    expected = [t for t in range(count)[-7:] if t > start_s]
    times_s, rows = ring.after(start_s)
    assert times_s.tolist() == expected
    assert rows.tolist() == [[t, -t] for t in expected]


@pytest.mark.parametrize(("input_hz", "output_hz"), [(8.7, 8.7), (10, 10), (15, 12), (30, 12), (500, 12)])
def test_a_pacer_bounds_the_rate_and_keeps_each_value_with_its_time(input_hz, output_hz):
    pacer = Pacer(1 / 12, 0.4)
    samples = [sample for t in np.arange(0, 20, 1 / input_hz) if (sample := pacer.add(t, 3 * t))]
    assert len(samples) == pytest.approx(20 * output_hz, abs=2)
    assert [sample.value for sample in samples] == pytest.approx([3 * sample.t for sample in samples])


def test_shrinking_averages_blocks_and_colours_without_overflow():
    pixels = np.random.default_rng(0).integers(200, 256, (7, 10, 3), np.uint8)
    assert shrink(pixels, 3) == pytest.approx(pixels[:6, :9].reshape(2, 3, 3, 3, 3).mean(axis=(1, 3, 4)))

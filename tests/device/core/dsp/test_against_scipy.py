"""`core/dsp` against SciPy and NumPy, through calls that SciPy 1.10 and NumPy 1.24 have too."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, interpolate, ndimage, signal, stats

from cotwatch.core.dsp import arrays, picture, spectrum
from cotwatch.core.dsp.pacing import Pacer

SHAPES = [(1, 1), (1, 7), (6, 1), (2, 2), (8, 8), (13, 20)]
SIZES = [1, 2, 3, 4, 5, 6, 7, 100, 101]
EIGHT_NEIGHBOURS = np.ones((3, 3), bool)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def random_pixels(rng, shape, dtype):
    if np.issubdtype(dtype, np.integer):
        return rng.integers(0, np.iinfo(dtype).max, shape, dtype, endpoint=True)
    return rng.uniform(20, 40, shape).astype(dtype)


def block_means(plane, factor):
    height, width = plane.shape[0] // factor, plane.shape[1] // factor
    blocks = np.arange(height * width).reshape(height, width)
    labels = blocks.repeat(factor, axis=0).repeat(factor, axis=1)
    return ndimage.mean(plane[: height * factor, : width * factor].astype(float), labels, blocks)


def periodogram(values, rate_hz):
    """The two-sided density at the frequencies from 0 up, as a variance for each bin."""
    window = signal.windows.hann(len(values) + 2)[1:-1]
    hz, density = signal.periodogram(values, rate_hz, window, detrend="linear", return_onesided=False)
    kept = len(values) // 2 + 1
    return np.abs(hz[:kept]), density[:kept] * rate_hz


@pytest.mark.parametrize("size", SIZES)
def test_quantiles_are_numpys_nearest(rng, size):
    values, shares = rng.normal(size=size), [0, 0.01, 0.05, 0.25, 0.3, 0.5, 0.75, 0.95, 1]
    expected = np.quantile(values, shares, method="nearest")
    assert_array_equal([arrays.quantile(values, share) for share in shares], expected)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_quantile_range_is_scipys_iqr_and_leaves_its_input_unsorted(rng, shape):
    values = rng.normal(size=shape)
    before = values.copy()
    expected = stats.iqr(values, rng=(5, 90), interpolation="nearest")
    assert arrays.quantile_range(values, 0.05, 0.9) == pytest.approx(expected)
    assert_array_equal(values, before)


@pytest.mark.parametrize("size", SIZES)
def test_the_midmean_is_the_mean_trimmed_by_a_quarter(rng, size):
    values = rng.standard_cauchy(size)
    assert arrays.midmean(values) == pytest.approx(stats.trim_mean(values, 0.25))


def test_the_median_absolute_deviation_is_that_of_a_normal_distribution():
    assert_allclose(arrays.MEDIAN_ABS_SIGMAS, stats.norm.ppf(0.75), atol=5e-5)


@pytest.mark.parametrize("count", [0, 1, 5, 30, 39, 40, 41])
@pytest.mark.parametrize("mean", [-10, 0, 10])
def test_the_largest_are_the_positive_ones_that_sort_last(rng, count, mean):
    values = rng.normal(mean, 1, 40)
    top = np.argsort(-values)[:count]
    assert_array_equal(arrays.largest(values, count), np.sort(top[values[top] > 0]))


@pytest.mark.parametrize("count", [1, 5, 12, 25])
def test_unlike_argsort_largest_leaves_out_a_tie_that_does_not_fit_whole(rng, count):
    values = rng.permutation(np.repeat([1.0, 2, 3, 4, 5, 6], 5))
    ranks = stats.rankdata(-values, method="max")
    assert_array_equal(arrays.largest(values, count), np.flatnonzero(ranks <= count))


@pytest.mark.parametrize("shape", SHAPES)
def test_energy_is_each_columns_squared_norm(rng, shape):
    columns = rng.normal(size=shape)
    assert_allclose(arrays.energy(columns), np.linalg.norm(columns, axis=0) ** 2)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("factor", [1, 2, 3, 13])
@pytest.mark.parametrize("shape", [(13, 17), (24, 32), (13, 17, 1), (13, 17, 3), (24, 32, 3)])
def test_shrinking_gives_block_means(rng, shape, factor, dtype):
    pixels = random_pixels(rng, shape, dtype)
    planes = np.array([block_means(plane, factor) for plane in np.moveaxis(np.atleast_3d(pixels), 2, 0)])
    assert_allclose(picture.shrink(pixels, factor), planes.mean(axis=0), rtol=1e-5)
    colours = np.broadcast_to(planes, (3, *planes.shape[1:]))
    assert_allclose(picture.shrink_colours(pixels, factor), colours, rtol=1e-5)


@pytest.mark.parametrize("factor", [256, 258])
def test_shrinking_bright_bytes_does_not_overflow_on_either_side_of_the_16_bit_path(factor):
    pixels = np.full((factor, 2 * factor), 255, np.uint8)
    assert_allclose(picture.shrink(pixels, factor), block_means(pixels, factor), rtol=1e-5)


def test_a_nan_spoils_only_its_own_block(rng):
    pixels = random_pixels(rng, (8, 16), np.float32)
    pixels[3, 5] = np.nan
    assert_allclose(picture.shrink(pixels, 2), block_means(pixels, 2), rtol=1e-5)


@pytest.mark.parametrize("old", [(1, 1), (8, 8), (13, 20), (6, 9, 3)])
@pytest.mark.parametrize("new", [(1, 1), (4, 5), (13, 20), (32, 27)])
def test_resampling_is_a_zoom_of_order_zero(rng, old, new):
    pixels = rng.normal(size=old)
    factors = (new[0] / old[0], new[1] / old[1], 1)[: len(old)]
    expected = ndimage.zoom(pixels, factors, order=0, mode="nearest", grid_mode=True)
    assert_array_equal(picture.resample(pixels, new), expected)


@pytest.mark.parametrize("radius", [0, 1, 2, 5])
@pytest.mark.parametrize("shape", SHAPES)
def test_spreading_extremes_is_grey_morphology(rng, shape, radius):
    pixels, side = rng.normal(size=shape), 2 * radius + 1
    dilated, eroded = (picture.spread(pixels, combine, radius) for combine in (np.maximum, np.minimum))
    assert_array_equal(dilated, ndimage.maximum_filter(pixels, side, mode="nearest"))
    assert_array_equal(eroded, ndimage.minimum_filter(pixels, side, mode="nearest"))


@pytest.mark.parametrize("radius", [1, 2, 3])
@pytest.mark.parametrize("shape", SHAPES)
def test_spreading_a_mask_is_binary_morphology_in_which_the_border_erodes_nothing(rng, shape, radius):
    mask = np.zeros(shape, bool)
    mask.flat[rng.integers(mask.size, size=3)] = True
    dilated = ndimage.binary_dilation(mask, EIGHT_NEIGHBOURS, radius)
    eroded = ndimage.binary_erosion(~mask, EIGHT_NEIGHBOURS, radius, border_value=1)
    assert_array_equal(picture.spread(mask, np.logical_or, radius), dilated)
    assert_array_equal(picture.spread(~mask, np.logical_and, radius), eroded)


@pytest.mark.parametrize("shape", SHAPES)
def test_spreading_sums_is_a_repeated_box_filter(rng, shape):
    pixels = expected = rng.normal(size=shape)
    for radius in (1, 2, 3):
        expected = signal.convolve2d(expected, np.ones((3, 3)), mode="same")
        assert_allclose(picture.spread(pixels, np.add, radius), expected)


@pytest.mark.parametrize("shape", SHAPES)
def test_edge_heights_are_the_morphological_gradient(rng, shape):
    pixels = rng.normal(size=shape)
    assert_array_equal(picture.edge_heights(pixels), ndimage.morphological_gradient(pixels, 3))


@pytest.mark.parametrize("shape", SHAPES)
def test_the_local_mean_is_a_uniform_filter_with_zeros_outside(rng, shape):
    pixels = rng.normal(size=shape)
    assert_allclose(picture.local_mean(pixels), ndimage.uniform_filter(pixels, 3, mode="constant"))


@pytest.mark.parametrize("shape", SHAPES)
def test_the_blur_is_binomial_with_the_edges_repeated(rng, shape):
    pixels, kernel = rng.normal(size=shape), np.outer([1, 2, 1], [1, 2, 1]) / 16
    assert_allclose(picture.blurred(pixels), ndimage.convolve(pixels, kernel, mode="nearest"))


@pytest.mark.parametrize("shape", [(2, 2), (2, 9), (13, 20)])
def test_gradients_are_central_differences_to_the_right_and_down(rng, shape):
    pixels = rng.normal(size=shape)
    extrapolated = np.pad(pixels, 1, "reflect", reflect_type="odd")
    expected = [ndimage.correlate1d(extrapolated, [-0.5, 0, 0.5], axis)[1:-1, 1:-1] for axis in (1, 0)]
    assert_allclose(picture.gradients(pixels), expected, atol=1e-6)


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (6, 1)])
def test_gradients_are_zero_where_numpy_finds_the_picture_too_thin(rng, shape):
    assert_array_equal(picture.gradients(rng.normal(size=shape)), np.zeros((2, *shape)))


@pytest.mark.parametrize("shape", SHAPES)
def test_the_border_is_what_an_erosion_removes(shape):
    assert_array_equal(picture.border(shape), ~ndimage.binary_erosion(np.ones(shape, bool)))


@pytest.mark.parametrize("density", [0, 0.25, 0.4, 0.6, 1])
@pytest.mark.parametrize("seed_count", [0, 1, 8])
@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (30, 40)])
def test_connected_parts_are_the_labels_that_hold_a_seed(rng, shape, seed_count, density):
    mask, seeds = rng.random(shape) < density, np.zeros(shape, bool)
    seeds.flat[rng.integers(seeds.size, size=seed_count)] = True
    labels, _ = ndimage.label(mask, EIGHT_NEIGHBOURS)
    assert_array_equal(picture.connected(mask, seeds), mask & np.isin(labels, labels[seeds]))


@pytest.mark.parametrize(
    ("count", "low_hz", "high_hz", "rows"),
    [
        (101, 0.27, 1.98, slice(5, 41)),  # over 10 s, row k is at k / 20 Hz
        (101, 0, 0.52, slice(1, 12)),  # never the constant row
        (101, 4.02, 50, slice(80, 101)),
        (101, 20, 50, slice(100, 101)),  # never empty
        (12, 0.25, 2, slice(1, 6)),
        (2, 0.25, 2, slice(1, 2)),
    ],
)
def test_the_band_basis_gives_a_slice_of_the_orthonormal_dct(rng, count, low_hz, high_hz, rows):
    frames = rng.normal(size=(count, 4))
    basis = spectrum.band_basis(50 + np.arange(count) / 10, low_hz, high_hz)
    assert_allclose(basis @ frames, fft.dct(frames, axis=0, norm="ortho")[rows], atol=1e-5)


@pytest.mark.parametrize("shape", [(2,), (3,), (100,), (2, 5), (101, 1), (40, 40)])
def test_detrending_is_scipys(rng, shape):
    values = 300 + rng.normal(1, 1, shape).cumsum(axis=0)
    assert_allclose(spectrum.detrend(values), signal.detrend(values, axis=0), atol=1e-9)


@pytest.mark.parametrize("count", [3, spectrum.FEWEST_SAMPLES, 127, 128])
def test_the_power_spectrum_is_a_hann_periodogram(rng, count):
    times_s = 1000 + np.arange(count) / 8.7
    values = rng.normal(size=count) + 3 * times_s
    assert_allclose(spectrum.power_spectrum(times_s, values), periodogram(values, 8.7), rtol=1e-6, atol=1e-9)


def test_uneven_samples_are_interpolated_linearly_before_the_periodogram(rng):
    times_s, values = np.sort(rng.uniform(0, 10, 90)), rng.normal(size=90)
    even_s, step_s = np.linspace(times_s[0], times_s[-1], 90, retstep=True)
    even = interpolate.make_interp_spline(times_s, values, k=1)(even_s)
    assert_allclose(spectrum.power_spectrum(times_s, values), periodogram(even, 1 / step_s), rtol=1e-6)


@pytest.mark.parametrize("per_min", [15, 47, 120, 290])
def test_agreement_is_the_weighted_share_of_the_periodogram_near_the_rate(rng, per_min):
    times_s, rate_hz = np.arange(200) / 10, per_min / 60
    levels = np.sin(2 * np.pi * 47 / 60 * times_s) + rng.normal(0, 0.3, 200).cumsum()
    hz, power = periodogram(levels, 10)
    near = (hz + hz[1] / 2 > rate_hz / 1.6) & (hz - hz[1] / 2 < rate_hz * 1.6)
    expected = np.average(near, weights=power * np.clip(hz / rate_hz, 0, 1) ** 2)
    assert spectrum.agreement(times_s, levels, per_min) == pytest.approx(expected)


@pytest.mark.parametrize("factor", [1, 2, 5, 8])
def test_a_pacer_decimates_even_input_through_a_box_filter(rng, factor):
    # Times that are exact in binary, so that rounding moves no sample into another period.
    times_s, values = np.arange(100) / 64, rng.normal(size=(100, 3))
    pacer = Pacer(factor / 64, gap_s=1)
    samples = [sample for t, value in zip(times_s, values, strict=True) if (sample := pacer.add(t, value))]
    averaged = signal.lfilter(np.ones(factor) / factor, 1, np.column_stack([times_s, values]), axis=0)
    # The first sample passes at once, and the second a quarter of a period later. Whole periods follow.
    second = math.ceil(factor / 4)
    assert_allclose([[each.t, *each.value] for each in samples[2:]], averaged[second + factor :: factor])

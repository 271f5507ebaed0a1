"""The robust line fit, on synthetic values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tircalib_ros.core.estimation.extended.temporal.fit import fit_lines

INTENSITY = np.random.default_rng(0).uniform(-0.5, 0.5, 200)


def fit_rows(*rows, shared=None):
    radiance = np.array(rows)
    shared = np.ones(radiance.shape, bool) if shared is None else np.array(shared)
    return fit_lines(INTENSITY, radiance, np.ones(radiance.shape), shared)


@given(st.floats(1e-3, 1e3), st.floats(-100, 100))
def test_fit_recovers_exact_line(gain, level):
    fits = fit_rows(level + gain * INTENSITY)
    assert np.exp(fits.log_gain) == pytest.approx([gain])
    assert fits.level == pytest.approx([level], abs=1e-6 * gain)


def test_fit_ignores_25_percent_outliers():
    radiance = 1 + 2 * INTENSITY
    radiance[::4] += 3
    fits = fit_rows(radiance)
    assert (np.exp(fits.log_gain[0]), fits.level[0]) == pytest.approx((2, 1), abs=1e-4)


def test_rows_are_fitted_independently():
    first_half = np.arange(200) < 100
    fits = fit_rows(
        np.where(first_half, INTENSITY, 50),
        np.where(first_half, -50, 3 * INTENSITY),
        shared=[first_half, ~first_half],
    )
    assert np.exp(fits.log_gain) == pytest.approx([1, 3])


def test_standard_error_matches_scatter_of_repeated_fits():
    fits = fit_rows(*(INTENSITY + np.random.default_rng(1).normal(0, 0.01, (300, 200))))
    assert fits.log_gain.std() == pytest.approx(fits.log_gain_error.mean(), rel=0.25)
    assert fits.level.std() == pytest.approx(fits.level_error.mean(), rel=0.25)


def test_fit_fails_on_inverted_values():
    assert not fit_rows(-INTENSITY).found.any()


def test_fit_has_large_error_on_unrelated_values():
    assert fit_rows(np.random.default_rng(1).normal(size=200)).log_gain_error > 0.05

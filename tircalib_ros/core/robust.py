"""Robust statistics for small samples, on which NumPy's own functions take ten times as long."""

from __future__ import annotations

import math

import numpy as np

from tircalib_ros.core.model import Array

# The ratio of a Gaussian's standard deviation to its median absolute deviation.
MAD_TO_SIGMA = 1.4826
# Added to a denominator, so that a division by zero stays finite in double precision.
EPSILON = 1e-100


def compute_quantile(values: Array, rank: float) -> float:
    """Return the value below which the fraction `rank` of `values` lies, with 0 <= `rank` < 1."""
    index, copy = int(rank * values.size), values.flatten()
    copy.partition(index)
    return float(copy[index])


def compute_median(values: Array) -> float:
    return compute_quantile(values, 0.5)


def compute_row_medians(values: Array, is_valid: Array) -> Array:
    """Return a column with each row's median over the entries that `is_valid` marks."""
    sorted_rows = np.sort(np.where(is_valid, values, np.inf))
    return sorted_rows[np.arange(len(sorted_rows)), is_valid.sum(axis=1) // 2, None]


def compute_decay_ratio(elapsed_s: float, rate: float) -> float:
    """Return the fraction of an error that decays in `elapsed_s`, at a `rate` in 1/s."""
    return -math.expm1(-rate * elapsed_s)


def compute_weighted_median(values: Array, weights: Array) -> float:
    """Return the value that has half of the total weight on each side."""
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(cumulative, cumulative[-1] / 2)]])

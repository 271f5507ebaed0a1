"""The spatial solver and the holdout validator, on synthetic patches under a known field."""

import numpy as np
import pytest

from tircalib_ros.core.estimation.extended.spatial.equations import Equations, Evidence
from tircalib_ros.core.estimation.extended.spatial.grid import Field, Grid
from tircalib_ros.core.estimation.extended.spatial.solver import SpatialSolver
from tircalib_ros.core.estimation.extended.spatial.validation import HoldoutValidator

GRID = Grid((256, 320), 16)
X, Y = (axis.ravel() for axis in np.meshgrid(*(np.linspace(0, 1, n) for n in (17, GRID.rows))))
TRUE_FIELD = Field(GRID.centred(0.3 * np.sin(4.5 * X) * np.cos(2.8 * Y)))
ZERO_FIELD = TRUE_FIELD.scaled(0.0)


def simulate_pairs(field, pair_count, hole_radius=0.0, seed=0):
    """Return frame pairs, each with its own gain and offset error.

    No patch is within `hole_radius` of the image's centre.
    """
    rng, pairs = np.random.default_rng(seed), []
    for _ in range(pair_count):
        points = rng.uniform(0, 1, (2, 200, 2)).astype(np.float32)
        points = points[:, (np.abs(points - 0.5).max(axis=2) > hole_radius).all(axis=0)]
        scene = rng.normal(0, 1, points.shape[1])
        past, current = (
            scene + GRID.at(field, points, scene) + rng.normal(0, 0.003, points.shape[:2])
        )
        current = rng.uniform(0.98, 1.02) * current + rng.normal(0, 0.03)
        pairs.append(Equations(GRID, Evidence(*points, past, current, np.ones(len(scene)))))
    return pairs


def test_solver_recovers_field_and_interpolates_unobserved_nodes():
    solver = SpatialSolver(GRID, ZERO_FIELD)
    solution = solver.solve(simulate_pairs(TRUE_FIELD, 30, hole_radius=0.17), 0.0)
    error = solution.values - TRUE_FIELD.values
    assert 5 <= (~solver.observed).sum() <= 25
    assert np.abs(error - error.mean())[~solver.observed].max() < 0.05
    assert error[solver.observed].std() < 0.01


@pytest.mark.parametrize("slope", [-0.2, 0.2])
def test_solver_recovers_radiance_dependent_slope(slope):
    solver = SpatialSolver(GRID, ZERO_FIELD)
    for second in range(4):
        solution = solver.solve(
            simulate_pairs(TRUE_FIELD._replace(slope=slope), 5, seed=second), second
        )
    assert solution.slope == pytest.approx(slope, rel=0.1)


def test_validator_selects_better_field():
    half, equations = TRUE_FIELD.scaled(0.5), simulate_pairs(TRUE_FIELD, 3)
    assert HoldoutValidator().choose(half, TRUE_FIELD, equations) is TRUE_FIELD
    assert HoldoutValidator().choose(TRUE_FIELD, half, equations) is TRUE_FIELD


def test_validator_requires_margin_for_first_field():
    weak, strong, equations = (
        TRUE_FIELD.scaled(0.17),
        TRUE_FIELD.scaled(0.3),
        simulate_pairs(TRUE_FIELD, 3),
    )
    assert HoldoutValidator().choose(ZERO_FIELD, weak, equations) is ZERO_FIELD
    assert HoldoutValidator().choose(ZERO_FIELD, strong, equations) is strong


def test_validator_removes_field_that_increases_error():
    assert (
        not HoldoutValidator()
        .choose(TRUE_FIELD, TRUE_FIELD.scaled(1.5), simulate_pairs(ZERO_FIELD, 3))
        .values.any()
    )


@pytest.mark.parametrize(("slope", "extreme", "limit"), [(-2.0, max, 2.0), (2.0, min, 0.5)])
def test_slope_changes_contrast_by_at_most_factor_of_two(slope, extreme, limit):
    vignette = Field(GRID.centred(3 * ((X - 0.5) ** 2 + (Y - 0.5) ** 2)), slope)
    solver = SpatialSolver(GRID, vignette)
    solution = solver.solve(simulate_pairs(vignette, 10), 0.0)
    assert extreme(1 - solution.slope * solution.values) == pytest.approx(limit)

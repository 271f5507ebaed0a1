"""The paper's spatial step, on synthetic values with exact solutions."""

import math

import numpy as np
import pytest
from scipy import sparse

from tircalib_ros.core.estimation.paper.spatial import (
    CellBias,
    fill_by_gaussian_process,
    solve_largest_component,
)
from tircalib_ros.core.estimation.paper.temporal import Parameters, PixelCorrespondences


def solve_equations(rows, cell_count):
    """Each row is (m, n, B), for the equation r[n] - r[m] = B."""
    m, n, differences = map(np.array, zip(*rows, strict=True))
    link_counts = sparse.csr_matrix((np.ones(len(m)), (m, n)), (cell_count, cell_count))
    right_side = np.bincount(n, differences, cell_count) - np.bincount(m, differences, cell_count)
    return solve_largest_component(link_counts, right_side)


def test_only_largest_component_is_solved():
    is_solved, values = solve_equations([(0, 1, 5.0), (2, 3, 1.0), (4, 3, -1.0)], cell_count=6)
    assert np.flatnonzero(is_solved).tolist() == [2, 3, 4]
    assert values == pytest.approx([-1, 0, 1])


def test_inconsistent_equations_give_least_squares_solution():
    _, values = solve_equations([(0, 1, 1.0), (1, 2, 1.0), (0, 2, 5.0)], cell_count=3)
    assert values == pytest.approx([-2, 0, 2])


def test_gaussian_process_fills_only_unsolved_cells():
    centres, is_solved = np.linspace(0, 1, 9)[:, None], np.arange(9) != 6
    truth = centres[:, 0] - 0.5
    values = fill_by_gaussian_process(centres, is_solved, truth[is_solved])
    assert np.array_equal(values[is_solved], truth[is_solved])
    assert values[6] == pytest.approx(0.25, abs=0.03)


def test_bias_is_in_units_of_first_frame():
    """A point of radiance 1 crosses four cells, and the gain doubles with each step."""
    truth, bias = [0.3, -0.1, -0.4, 0.2], CellBias((1, 4), 4, is_withheld=None)
    frames = [
        (Parameters(cell * math.log(2), 0.1 * cell), np.array([[(cell + 0.5) / 4, 0.5]]))
        for cell in range(4)
    ]
    intensities = [
        np.array([(1 + r - p.b) / math.exp(p.a)]) for r, (p, _) in zip(truth, frames, strict=True)
    ]
    for t in range(1, 4):
        (past, past_point), (current, point) = frames[t - 1 : t + 1]
        bias.add_correspondences(
            PixelCorrespondences(past, intensities[t - 1], intensities[t], past_point, point),
            current,
        )
    assert bias.solve_field()
    assert bias.compute_image()[0] == pytest.approx(truth, abs=1e-6)
    assert not bias.solve_field()

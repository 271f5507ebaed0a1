"""The spatial parameters: the paper's bias r, with one unknown for each cell of the image."""

from __future__ import annotations

import threading
from collections.abc import Callable
from importlib import import_module
from typing import Any

import cv2
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import spsolve

from tircalib_ros.core.estimation.paper.temporal import Parameters, PixelCorrespondences
from tircalib_ros.core.interfaces import LoadedBiasState
from tircalib_ros.core.model import Array
from tircalib_ros.core.saved_bias import SavedBias

# The paper specifies no kernel. These are the length scale of a squared-exponential one, as a
# fraction of the image's longer side, and the variance of the solved cells' errors relative to the
# kernel's.
GP_LENGTH_SCALE = 0.25
GP_NOISE_VARIANCE = 0.1


class CellBias:
    """The paper's `BiasModel`. `solve_field` may run on a different thread from the rest."""

    def __init__(
        self,
        shape: tuple[int, ...],
        long_side_cells: int,
        is_withheld: Callable[[Array], Array] | None,
    ) -> None:
        self._shape, self._is_withheld = shape, is_withheld
        self._grid_shape = tuple(
            max(round(long_side_cells * side / max(shape)), 1) for side in shape
        )
        cell_count = self._grid_shape[0] * self._grid_shape[1]
        # Each row of the paper's A x = B says r[n] - r[m] = B. Least squares needs only how many
        # rows link each pair of cells, and the sum of their B, so the memory does not grow.
        self._link_counts, self._difference_sums = np.zeros((2, cell_count, cell_count))
        self._lock = threading.Lock()
        self._is_solved = np.zeros(cell_count, bool)
        self._revision = 0
        self.field: Array = np.zeros(shape, np.float32)  # replaced, but never modified
        self.needs_solve = False
        self.travel = 0.0
        self.is_validated = False  # the paper applies every solution, without validation
        self.loaded_state = LoadedBiasState.NONE

    def add_correspondences(self, pair: PixelCorrespondences, parameters: Parameters) -> None:
        """Add the rows of the linear system for a pair, given the current frame's P'(1, t).

        This is the paper's function f', multiplied out into the units of the first frame. As
        printed, it mixes those with the units of the past frame.
        """
        radiance = parameters.gain_offset.to_radiance(pair.intensities)
        difference = radiance - pair.past_parameters.gain_offset.to_radiance(pair.past_intensities)
        m, n = self._find_cell_indices(pair.past_points), self._find_cell_indices(pair.points)
        is_used = m != n
        if self._is_withheld is not None:
            is_used &= ~self._is_withheld(pair.past_points) & ~self._is_withheld(pair.points)
        if is_used.any():
            with self._lock:
                np.add.at(self._link_counts, (m[is_used], n[is_used]), 1)
                np.add.at(self._difference_sums, (m[is_used], n[is_used]), difference[is_used])
                self.needs_solve = True

    def solve_field(self) -> bool:
        with self._lock:
            if not self.needs_solve:
                return False
            link_counts = sparse.csr_matrix(self._link_counts)
            right_side = self._difference_sums.sum(axis=0) - self._difference_sums.sum(axis=1)
            self.needs_solve = False
        is_solved, solution = solve_largest_component(link_counts, right_side)
        values = fill_by_gaussian_process(self._compute_cell_centres(), is_solved, solution)

        # Interpolate the values, because the edges of the cells would be static corners.
        field: Array = cv2.resize(
            values.reshape(self._grid_shape).astype(np.float32), self._shape[::-1]
        )
        field -= cv2.mean(field)[0]
        self.field, self._is_solved = field, is_solved
        self._revision += 1
        return True

    def rescale_units(self, factor: float) -> None:
        """Multiply by `factor`, to convert to other units of radiance."""
        with self._lock:
            self._difference_sums *= factor
            self.field = self.field * np.float32(factor)
            self._revision += bool(self._revision)

    @property
    def version(self) -> object:
        return (self, self._revision) if self._revision else None

    @property
    def field_range(self) -> float:
        return float(np.ptp(self.field))

    def compute_image(self) -> Array:
        return self.field.copy()

    def get_best_bias(self) -> SavedBias:
        return SavedBias(self.compute_image(), self.travel)

    def is_interpolated(self, points: Array) -> Array:
        return ~self._is_solved[self._find_cell_indices(points)] & self._is_solved.any()

    def _find_cell_indices(self, points: Array) -> Array:
        rows_and_columns = (points[:, ::-1] * self._grid_shape).astype(int)
        return np.ravel_multi_index(tuple(rows_and_columns.T), self._grid_shape, mode="clip")

    def _compute_cell_centres(self) -> Array:
        return np.indices(self._grid_shape).reshape(2, -1).T / max(self._grid_shape)


def solve_largest_component(
    link_counts: sparse.csr_matrix, right_side: Array
) -> tuple[Array, Array]:
    """Solve A x = B by least squares, on the largest connected component of the cells.

    ``link_counts[m, n]`` counts the rows from cell m to cell n, and `right_side` is the transpose
    of A times B. Return a mask of the component's cells, and their values with zero mean.
    """
    graph = link_counts + link_counts.T
    _, labels = connected_components(graph, directed=False)
    is_solved = labels == np.bincount(labels).argmax()
    cells = np.flatnonzero(is_solved)
    # The transpose of A times A is the graph's Laplacian. Only differences are observed, so the
    # first cell is fixed at 0.
    normal = sparse.csc_matrix(laplacian(graph[cells][:, cells]))
    values = np.append(0.0, spsolve(normal[1:, 1:], right_side[cells[1:]]))
    return is_solved, values - values.mean()


def load_gaussian_process() -> Any:
    """Import scikit-learn lazily: it takes about 0.6 s, and the default method does not need it."""
    return import_module("sklearn.gaussian_process")


def fill_by_gaussian_process(centres: Array, is_solved: Array, solution: Array) -> Array:
    """Return every cell's value: the `solution` where there is one, and a regression elsewhere."""
    values = np.zeros(len(centres))
    values[is_solved] = solution
    if not is_solved.all():
        library = load_gaussian_process()
        regressor = library.GaussianProcessRegressor(
            library.kernels.RBF(GP_LENGTH_SCALE), alpha=GP_NOISE_VARIANCE, optimizer=None
        )
        regressor.fit(centres[is_solved], solution)
        values[~is_solved] = regressor.predict(centres[~is_solved])
    return values

"""The tracks that a caller supplies in place of the built-in KLT."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tircalib_ros.errors import InputError


@dataclass(frozen=True, eq=False, init=False)
class Features:
    """The points that a matcher has found in one frame. Both arguments are copied.

    Args:
        ids: N distinct integers. The same id in two frames identifies the same scene point.
        points: N positions (x, y) in the frame's pixels, shaped (N, 2) or (N, 1, 2). Those outside
            the frame are ignored.

    Raises:
        InputError: The shapes do not match, an id is repeated or is not an integer, or a position
            is not finite.
    """

    ids: NDArray[np.int64]
    points: NDArray[np.float64]

    def __init__(self, ids: ArrayLike, points: ArrayLike) -> None:
        try:
            id_array, point_array = np.array(ids), np.array(points, float)
        except (ValueError, TypeError) as error:
            raise InputError(f"features must be arrays of numbers ({error})") from None
        if id_array.ndim != 1 or (id_array.size and id_array.dtype.kind not in "iu"):
            description = f"{id_array.dtype.name} shaped {id_array.shape}"
            raise InputError(f"feature ids must be a 1-D array of integers, not {description}")
        count = len(id_array)
        if point_array.shape not in ((count, 2), (count, 1, 2)) and (count or point_array.size):
            raise InputError(
                f"{count} ids need points shaped ({count}, 2), not {point_array.shape}"
            )
        if not np.isfinite(point_array).all():
            raise InputError("feature points must be finite; omit lost features")
        unique_ids, id_counts = np.unique(id_array, return_counts=True)
        if len(unique_ids) < count:
            raise InputError(f"feature id {unique_ids[id_counts.argmax()]} occurs more than once")
        object.__setattr__(self, "ids", id_array.astype(np.int64))
        object.__setattr__(self, "points", point_array.reshape(count, 2))

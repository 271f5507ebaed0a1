"""Validation of the arguments of `Features`."""

import numpy as np
import pytest

from tircalib_ros import Features, InputError


@pytest.mark.parametrize(
    ("ids", "points", "message"),
    [
        ([1, 2], [[0, 0]], "shaped"),
        ([1.5], [[0, 0]], "integers"),
        ([7, 7], [[0, 0], [1, 1]], "id 7 occurs more than once"),
        ([1], [[np.nan, 0]], "finite"),
        ([1], [["left", "top"]], "numbers"),
    ],
)
def test_malformed_features_are_rejected(ids, points, message):
    with pytest.raises(InputError, match=message):
        Features(ids, points)

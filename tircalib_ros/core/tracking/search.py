"""Initial guesses for KLT, used when the scene has not moved as predicted."""

from __future__ import annotations

from collections.abc import Iterator

import cv2
import numpy as np

from tircalib_ros.core.imaging import downsample_image
from tircalib_ros.core.model import Array
from tircalib_ros.core.tracking.motion import IDENTITY, MIN_POINT_COUNT, fit_similarity
from tircalib_ros.core.tracking.working_image import WorkingImage

# Even unrelated images have a phase correlation peak of this height.
MIN_CORRELATION_PEAK = 0.07
MAX_DISTANCE_RATIO = 0.85  # for Lowe's ratio test
# Because of parallax, a correct match may be this many pixels from the common motion.
MAX_PARALLAX_PX = 8.0


def iter_motion_guesses(
    before: WorkingImage, after: WorkingImage, allow_full_search: bool
) -> Iterator[Array]:
    """Yield a shift from phase correlation, and then a similarity from ORB matches.

    Phase correlation is fast, but cannot find a rotation. ORB runs only with `allow_full_search`.
    """
    old, new = (
        downsample_image(image.texture).astype(np.float32) - 128 for image in (before, after)
    )
    half_shift, peak = cv2.phaseCorrelate(old, new)
    if peak > MIN_CORRELATION_PEAK or allow_full_search:
        shift = IDENTITY.copy()
        shift[:2, 2] = 2 * np.nan_to_num(half_shift)
        yield shift
    if not allow_full_search:
        return

    (old, old_descriptors), (new, new_descriptors) = before.descriptors, after.descriptors
    if min(len(old), len(new)) < MIN_POINT_COUNT:
        return
    matches = cv2.BFMatcher(cv2.NORM_HAMMING).knnMatch(old_descriptors, new_descriptors, k=2)
    distinct = [
        best for best, second in matches if best.distance < MAX_DISTANCE_RATIO * second.distance
    ]
    old, new = old[[m.queryIdx for m in distinct]], new[[m.trainIdx for m in distinct]]
    motion, inlier_count = fit_similarity(old, new, MAX_PARALLAX_PX)
    if inlier_count >= MIN_POINT_COUNT:
        yield motion

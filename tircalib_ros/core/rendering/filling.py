"""Paints over the masked area, so smoothly that odometry finds no corner in it or on its edge."""

from __future__ import annotations

import cv2
import numpy as np

from tircalib_ros.core.imaging import downsample_to_size, resize_like
from tircalib_ros.core.model import Array
from tircalib_ros.core.region import Region

# The fill is made with this many cells along the longer side.
CELLS = 80
# The scene fades into the fill over this share of the longer side.
FEATHER = 0.012


class Filler:
    """Precomputes everything that depends only on the region."""

    def __init__(self, region: Region) -> None:
        self.region = region
        reach = max(round(FEATHER * max(region.inside.shape)), 1)
        fading: Array = cv2.blur(
            region.resize_to_cells(region.inside.shape, reach // 2), (reach | 1,) * 2
        )
        fading |= region.inside
        _, top, _, height = cv2.boundingRect(fading)
        self._rows = np.s_[top : top + height]
        self._share = fading[self._rows]
        is_seen = region.resize_to_cells(downsample_to_size(fading, CELLS).shape) == 0
        self._seen: list[Array] = [is_seen.astype(np.float32)]
        while max(self._seen[-1].shape) > 4:
            self._seen.append(cv2.pyrDown(self._seen[-1]))

    def fill(self, image: Array) -> None:
        """Change `image` in place. Each level of a pyramid fills the holes of the one below."""
        sums = [downsample_to_size(image, CELLS) * self._seen[0]]
        for _ in self._seen[1:]:
            sums.append(cv2.pyrDown(sums[-1]))
        fill = np.full_like(sums[-1], (sums[-1].sum() + 1e-3 * 128) / (self._seen[-1].sum() + 1e-3))
        for total, seen in zip(sums[:0:-1], self._seen[:0:-1], strict=True):
            fill = total + (1 - seen) * resize_like(fill, total)
        fill = resize_like(cv2.convertScaleAbs(cv2.pyrUp(fill)), image)[self._rows]
        part = image[self._rows]
        faded = cv2.multiply(part, ~self._share, scale=1 / 255)
        cv2.add(faded, cv2.multiply(fill, self._share, scale=1 / 255), part)

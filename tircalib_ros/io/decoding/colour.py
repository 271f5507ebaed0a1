"""Detects false-colour palettes, and whether their luma increases monotonically with radiance."""

from __future__ import annotations

import cv2
import numpy as np

from tircalib_ros.core.imaging import compute_local_range
from tircalib_ros.core.model import Array
from tircalib_ros.errors import InputError

MIN_SAMPLES_PER_SIDE = 96
# The largest difference between channels that a codec adds to a grey image, relative to full scale.
MAX_GREY_CHANNEL_SPREAD = 24 / 255
MIN_COLOURED_RATIO = 0.1  # of the pixels; a coloured logo or cursor covers less
MAX_PALETTE_GREY_RATIO = 0.3  # of the pixels; no palette leaves more of them grey

# These are in 8-bit levels.
MIN_RED_DOMINANCE = 150  # of a red highlight's red channel over its green and blue
MAX_CODEC_ERROR = 4  # for the median pixel of a uniform colour
MAX_LOCAL_LUMA_RANGE = 48  # within 5 pixels; at a stronger edge, a codec smears the chroma
LUMA_BIN_WIDTH = 4
MIN_DISTINCT_CHROMA_DISTANCE = 48  # between two colours that no codec confuses

# A pixel is ambiguous if its chroma differs from the median chroma of the pixels with its luma.
MAX_FRAME_AMBIGUOUS_RATIO = 0.0005
MAX_RECORDING_AMBIGUOUS_RATIO = 0.002  # for the 75th percentile of a recording's frames


class FalseColourError(InputError):
    """The image has a palette whose luma does not determine the radiance."""

    def __init__(self, is_partly_grey: bool) -> None:
        super().__init__(
            "the image is partly grey and partly in colour. If the colour is from another camera,"
            " give a mask that hides it. If the image is a grey preview above green noise, set the"
            " driver to publish the camera's own YUYV"
            if is_partly_grey
            else "the image is in a false colour whose brightness does not rise with radiance;"
            " record grey (white-hot) frames"
        )


class PaletteSurvey:
    """Classifies the palette of a recording from several of its frames."""

    def __init__(self) -> None:
        self._ambiguous_ratios: list[float] = []  # one for each coloured frame
        self._is_partly_grey = False

    @property
    def has_seen_colour(self) -> bool:
        return bool(self._ambiguous_ratios)

    def add_frame(self, bgr: Array) -> None:
        if is_coloured(bgr):
            self._ambiguous_ratios.append(_compute_ambiguous_ratio(bgr))
            self._is_partly_grey = _is_partly_grey(bgr)

    def detect_palette(self, frame_count: int) -> bool:
        """Return whether most of the `frame_count` surveyed frames have a palette.

        Raises FalseColourError if that palette is not monotonic.
        """
        if 2 * len(self._ambiguous_ratios) <= frame_count:
            return False
        if np.quantile(self._ambiguous_ratios, 0.75) > MAX_RECORDING_AMBIGUOUS_RATIO:
            raise FalseColourError(self._is_partly_grey)
        return True


def is_coloured(bgr: Array) -> bool:
    return _compute_coloured_ratio(bgr) > MIN_COLOURED_RATIO


def check_palette(bgr: Array) -> None:
    """Raise FalseColourError unless the palette of this frame is monotonic."""
    if _compute_ambiguous_ratio(bgr) > MAX_FRAME_AMBIGUOUS_RATIO:
        raise FalseColourError(_is_partly_grey(bgr))


def compute_luma(bgr: Array) -> Array:
    dtype = bgr.dtype if bgr.dtype in (np.uint8, np.uint16) else np.float32
    return cv2.cvtColor(np.ascontiguousarray(bgr[..., :3], dtype), cv2.COLOR_BGR2GRAY)


def convert_red_highlights(bgr: Array) -> Array | None:
    """Convert a grey image whose hottest areas are highlighted in red to one where they are white.

    Return None for any other image. Unlike a colour palette, a highlight has one uniform colour.
    """
    if bgr.dtype != np.uint8:
        return None
    blue, green, red = cv2.split(np.ascontiguousarray(bgr[..., :3]))
    chroma = cv2.max(cv2.absdiff(red, green), cv2.absdiff(blue, green))
    is_highlight = chroma > MIN_DISTINCT_CHROMA_DISTANCE
    if not 0 < np.count_nonzero(is_highlight) < (1 - MAX_PALETTE_GREY_RATIO) * is_highlight.size:
        return None
    colours = bgr[is_highlight][:, :3].astype(int)
    median_colour = np.median(colours, axis=0)
    is_red = median_colour[2] - max(median_colour[:2]) > MIN_RED_DOMINANCE
    is_uniform = np.median(np.abs(colours - median_colour).max(axis=1)) <= MAX_CODEC_ERROR
    is_background_grey = np.median(chroma[~is_highlight]) <= MAX_CODEC_ERROR
    if is_red and is_uniform and is_background_grey:
        return np.where(is_highlight, np.uint8(255), green)
    return None


def _is_partly_grey(bgr: Array) -> bool:
    return _compute_coloured_ratio(bgr) < 1 - MAX_PALETTE_GREY_RATIO


def _compute_coloured_ratio(bgr: Array) -> float:
    colours = _subsample_pixels(bgr)[..., :3].astype(np.float32)
    # 16-bit and float images seldom fill the range of their dtype, so use the range of the data.
    full_scale = 255.0 if bgr.dtype == np.uint8 else float(np.ptp(np.nan_to_num(colours)))
    return float((np.ptp(colours, axis=2) > MAX_GREY_CHANNEL_SPREAD * full_scale).mean())


def _compute_ambiguous_ratio(bgr: Array) -> float:
    """Return the ratio of ambiguous pixels. A monotonic palette has one chroma for each luma."""
    bgr = bgr[..., :3]
    if bgr.dtype != np.uint8:
        values = np.nan_to_num(bgr.astype(np.float32), posinf=0, neginf=0)
        bgr = cv2.convertScaleAbs(values, alpha=255 / (float(values.max()) or 1))
    bgr = cv2.medianBlur(np.ascontiguousarray(bgr), 5)  # removes sharpening and JPEG artefacts
    is_smooth = _subsample_pixels(compute_local_range(compute_luma(bgr), 5)) < MAX_LOCAL_LUMA_RANGE
    ycrcb = cv2.cvtColor(np.ascontiguousarray(_subsample_pixels(bgr)), cv2.COLOR_BGR2YCrCb)
    luma, *chroma_channels = ycrcb[is_smooth].T.astype(int)
    bins = luma // LUMA_BIN_WIDTH
    # Sorting by bin and then by chroma puts the median of each bin at the centre of its run.
    bin_sizes = np.bincount(bins)
    median_indices = (np.cumsum(bin_sizes) - (bin_sizes + 1) // 2)[bins]
    distances = np.hypot(
        *(chroma - np.sort(256 * bins + chroma)[median_indices] % 256 for chroma in chroma_channels)
    )
    return float((distances > MIN_DISTINCT_CHROMA_DISTANCE).mean()) if len(distances) else 1.0


def _subsample_pixels(image: Array) -> Array:
    stride = max(1, min(image.shape[:2]) // MIN_SAMPLES_PER_SIDE)
    return image[::stride, ::stride]

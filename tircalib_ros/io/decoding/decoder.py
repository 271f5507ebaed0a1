"""Converts one camera's images to grey frames, and logs each type of correction once."""

from __future__ import annotations

import logging
from typing import Any

import cv2
import numpy as np

from tircalib_ros.core.frame import FrameInput
from tircalib_ros.core.model import Array
from tircalib_ros.core.region import Region
from tircalib_ros.errors import InputError
from tircalib_ros.io.decoding import colour, counts
from tircalib_ros.io.decoding.files import decode_image_file
from tircalib_ros.io.decoding.limits import MIN_SIDE
from tircalib_ros.io.decoding.messages import LUMA_BYTE_INDICES, view_message
from tircalib_ros.logs import ONCE

LOG = logging.getLogger(__name__)

YUV_TO_BGR_CODES = cv2.COLOR_YUV2BGR_YUY2, cv2.COLOR_YUV2BGR_UYVY  # by the luma byte's index
# On a live stream, a palette is accepted permanently once this many frames have passed its check.
PALETTE_CHECK_COUNT = 3
DEPTH_HEADER_BYTES = 12


class Decoder:
    """Detects each frame's format. An inconclusive frame is decoded like the previous one.

    Each method raises InputError, which names the cause, for an image that cannot be used.
    """

    def __init__(
        self,
        palette_is_readable: bool = False,
        survey: colour.PaletteSurvey | None = None,
        mask: Region | None = None,
    ) -> None:
        """With a `survey`, the decoder passes colour frames to it and does not check their palette.

        Colour within the `mask` is ignored, since it may come from another camera.
        """
        self._survey, self._mask = survey, mask
        self._is_byte_swapped = self._is_signed = False
        self._has_palette = self._has_counts_in_yuv = False
        self._remaining_palette_checks = 0 if palette_is_readable else PALETTE_CHECK_COUNT
        self._stacked_shape: tuple[int, ...] | None = None  # set if the last frame had a preview

    def decode_message(self, message: Any) -> FrameInput:
        """Decode an `Image` or a `CompressedImage`."""
        if hasattr(message, "format"):
            return self.decode_file(_extract_image_file(message))
        pixels = view_message(message)
        if message.encoding in LUMA_BYTE_INDICES:
            return self.decode_yuv(pixels, LUMA_BYTE_INDICES[message.encoding])
        return self.decode_pixels(pixels, rgb=message.encoding.startswith("rgb"))

    def decode_file(self, data: Any) -> FrameInput:
        """Decode the bytes of an image file."""
        return self.decode_pixels(decode_image_file(data))

    def decode_pixels(self, pixels: Array, rgb: bool = False) -> FrameInput:
        """Decode an array of grey, grey and alpha, or colour pixels (BGR, unless `rgb` is set)."""
        if pixels.ndim == 3 and pixels.shape[2] >= 3:
            pixels = self._convert_to_grey(pixels[..., 2::-1] if rgb else pixels)
        elif pixels.ndim == 3:
            pixels = pixels[..., 0]
        pixels = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("="))
        if min(pixels.shape) < MIN_SIDE:
            size = "{1}x{0}".format(*pixels.shape)
            _warn_once(
                f"{size} frames are too small to track; the minimum size is {MIN_SIDE}x{MIN_SIDE}"
            )
        return self._decode_counts(pixels) if pixels.dtype == np.uint16 else FrameInput(pixels)

    def decode_yuv(self, byte_pairs: Array, luma_byte_index: int) -> FrameInput:
        """Decode YUV 4:2:2, given as two bytes for each pixel."""
        words = np.ascontiguousarray(byte_pairs).view("<u2")[..., 0]
        if (inset := self._find_preview(words)) is not None:
            return FrameInput(words, inset=inset)
        words = words.byteswap() if luma_byte_index else words
        if (has_counts := counts.detect_counts_in_yuv(words)) is not None:
            self._has_counts_in_yuv = has_counts
        if self._has_counts_in_yuv:
            _warn_once("the frames are 16-bit counts that are labelled as YUV; reading the counts")
            return FrameInput(words)
        if byte_pairs.shape[1] % 2:
            raise InputError(f"YUV 4:2:2 needs an even width, not {byte_pairs.shape[1]}")
        self.detect_palette(cv2.cvtColor(byte_pairs, YUV_TO_BGR_CODES[luma_byte_index]))
        return self.decode_pixels(byte_pairs[..., luma_byte_index])

    def detect_palette(self, bgr: Array) -> bool:
        """Return whether the stream has a palette. Raises FalseColourError for an unusable one."""
        bgr = self._desaturate_masked_pixels(bgr)
        if self._survey is not None:
            self._survey.add_frame(bgr)
        elif (self._remaining_palette_checks or not self._has_palette) and colour.is_coloured(bgr):
            if self._remaining_palette_checks:
                colour.check_palette(bgr)
                self._remaining_palette_checks -= 1
            _warn_once(
                "the frames are in a palette; reading its brightness. White-hot is more accurate"
            )
            self._has_palette = True
        return self._has_palette

    def _convert_to_grey(self, bgr: Array) -> Array:
        grey = colour.convert_red_highlights(self._desaturate_masked_pixels(bgr))
        if grey is not None:
            _warn_once("the palette highlights the hottest areas in red; reading those as white")
            return grey
        return colour.compute_luma(bgr) if self.detect_palette(bgr) else bgr[..., 1]

    def _decode_counts(self, pixels: Array) -> FrameInput:
        if (inset := self._find_preview(pixels)) is not None:
            return FrameInput(pixels, inset=inset)
        if (is_byte_swapped := counts.detect_swapped_bytes(pixels)) is not None:
            self._is_byte_swapped = is_byte_swapped
        if self._is_byte_swapped:
            _warn_once("the 16-bit pixels have their bytes swapped; reversing the byte order")
            pixels = pixels.byteswap()
        if (is_signed := counts.detect_signed_counts(pixels)) is not None:
            self._is_signed = is_signed
        if self._is_signed:
            _warn_once("the 16-bit counts go below zero; reading them as signed, plus 32768")
            pixels = pixels ^ np.uint16(counts.SIGN_BIT)
        return FrameInput(pixels)

    def _desaturate_masked_pixels(self, bgr: Array) -> Array:
        if self._mask is None or self._mask.inside.shape != bgr.shape[:2]:
            return bgr
        return np.where(self._mask.inside[..., None] > 0, bgr[..., 1:2], bgr)

    def _find_preview(self, pixels: Array) -> Region | None:
        """Return the region of a preview that is stacked above the counts, if there is one."""
        has_preview = counts.detect_stacked_preview(pixels)
        if has_preview is False or (has_preview is None and pixels.shape != self._stacked_shape):
            self._stacked_shape = None
            return None
        _warn_once(
            "each frame is a preview above 16-bit counts; using the counts, masking the rest"
        )
        self._stacked_shape = pixels.shape
        return counts.get_preview_region(pixels.shape)


def _warn_once(message: str) -> None:
    LOG.warning(message, extra=ONCE)


def _extract_image_file(message: Any) -> Any:
    """Return the image file in a `CompressedImage`, without the header of `compressedDepth`."""
    if "compressedDepth" not in message.format:
        return message.data
    if "32FC1" in message.format or "rvl" in message.format:
        raise InputError(f"format {message.format!r} is not a 16-bit PNG; record 16UC1, as png")
    return message.data[DEPTH_HEADER_BYTES:]

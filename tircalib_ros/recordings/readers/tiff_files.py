"""Reads the pages of a TIFF file one at a time, through tifffile."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.errors import InputError, convert_parser_errors
from tircalib_ros.io.decoding import check_size
from tircalib_ros.recordings.readers.numpy_files import FrameReader, iter_stack_readers

SUFFIXES = {".tif", ".tiff"}
MIN_IS_WHITE, PALETTE = 0, 3  # photometric interpretations
THUMBNAIL_FLAG = 1  # a bit of the subfile type

logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # the recording reports corrupt frames
_convert_errors = partial(convert_parser_errors, "the TIFF data cannot be used")


def iter_frame_readers(path: Path) -> Iterator[FrameReader]:
    """Yield a function for each frame, which reads it. Colour is in RGB order."""
    import tifffile  # rosdep has no key for it, and other inputs must work without it

    def map_stack() -> Array:
        with _convert_errors():
            return tifffile.memmap(path, mode="r")

    with _convert_errors(), tifffile.TiffFile(path) as tiff:
        if not len(tiff.pages):
            raise InputError("it has no page")
        if _is_stack_with_one_page(tiff):
            yield from iter_stack_readers(map_stack)
            return
        pages: Any = tiff.pages
        for page in pages:
            if not page.subfiletype & THUMBNAIL_FLAG or len(pages) == 1:
                yield partial(_read_page, page)


def _is_stack_with_one_page(tiff: Any) -> bool:
    """ImageJ writes a page header for only the first frame of a large stack."""
    has_series = len(tiff.pages) == 1 and (tiff.is_imagej or tiff.is_shaped)
    return has_series and tiff.series[0].size != tiff.pages[0].size


def _read_page(page: Any) -> Array:
    with _convert_errors():
        check_size(page.imagewidth, page.imagelength)
        if page.imagedepth > 1 or page.samplesperpixel > 4:
            raise InputError(f"a page is shaped {page.shape}; save one frame on each")
        pixels = page.asarray()
        if pixels.ndim not in (2, 3):  # older tifffile gives no pixels for an unknown sample type
            raise InputError(f"a page decodes to the shape {pixels.shape}, which is not an image")
        if page.axes.startswith("S"):
            pixels = np.moveaxis(pixels, 0, -1)
        if page.photometric == PALETTE:
            return (page.colormap.T >> 8).astype(np.uint8)[pixels]
        return ~pixels if page.photometric == MIN_IS_WHITE and pixels.dtype.kind == "u" else pixels

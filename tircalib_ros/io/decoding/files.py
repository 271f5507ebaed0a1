"""Decodes the bytes of an image file."""

from __future__ import annotations

import io
import warnings
from typing import Any

import cv2
import numpy as np
from PIL import Image as PillowImage

from tircalib_ros.core.model import Array
from tircalib_ros.errors import InputError, is_out_of_memory
from tircalib_ros.io.decoding.limits import MAX_SIDE, check_size

JPEG_SCAN_START = b"\xff\xda"
JPEG_END_OF_IMAGE = b"\xff\xd9"


def decode_image_file(data: Any) -> Array:
    """Decode a PNG, TIFF, JPEG, BMP or PGM image. Colour channels are in BGR order."""
    _check_header_and_trailer(data)
    try:
        pixels = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    except cv2.error as error:
        if is_out_of_memory(error):  # not an input error
            raise
        pixels = None
    if pixels is None:
        raise InputError("the image data are corrupt or truncated")
    check_size(pixels.shape[1], pixels.shape[0])
    return pixels


def _check_header_and_trailer(data: Any) -> None:
    """Reject an oversized or truncated image before its pixels are allocated."""
    content = bytes(data)
    if not content:
        raise InputError("the image is empty (0 bytes)")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            image = PillowImage.open(
                io.BytesIO(content), formats=["PNG", "JPEG", "TIFF", "BMP", "PPM"]
            )
    except PillowImage.DecompressionBombError:
        raise InputError(f"the image is above the limit of {MAX_SIDE}x{MAX_SIDE}") from None
    except Exception as error:  # Pillow's header parsers have no common exception type
        raise InputError("the data are not a PNG, JPEG, TIFF, BMP or PGM image") from error
    check_size(*image.size)
    # libjpeg would fill the missing rows with grey, and report success.
    if image.format == "JPEG" and content.rfind(JPEG_END_OF_IMAGE) < content.rfind(JPEG_SCAN_START):
        raise InputError("the JPEG data are truncated")
    if image.format == "PNG" and b"IEND" not in content:  # libpng would print to stderr
        raise InputError("the PNG data are truncated")

import struct
import zlib
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tircalib_ros.errors import InputError

from support.corruption import corrupt_bytes
from support.decoding import decode_file, decode_message, encode_image, get_grey_frame

SUFFIXES = [".png", ".jpg", ".tiff", ".bmp", ".pgm"]


@cache
def encode_small_image(suffix):
    """Return a 32x24 image file, after checking that it decodes to its pixels."""
    pixels = get_grey_frame()[:24, :32]
    content = encode_image(suffix, pixels)
    np.testing.assert_allclose(decode_file(content), pixels, atol=8 if suffix == ".jpg" else 0)
    return content


@given(st.sampled_from(SUFFIXES), st.data())
def test_corrupt_file_is_decoded_or_rejected(suffix, data):
    content = data.draw(corrupt_bytes(encode_small_image(suffix)))
    try:
        frame = decode_file(content)
    except InputError:
        return
    assert frame.ndim == 2
    assert frame.dtype.kind in "uif"


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_truncated_file_is_rejected(suffix):
    content = encode_image(suffix, get_grey_frame())
    with pytest.raises(InputError, match=r"truncated|are not a PNG"):
        decode_file(content[: len(content) // 2])


@pytest.mark.parametrize("side", [5000, 60000])
def test_oversized_image_is_rejected_by_its_header(side):
    content = bytearray(encode_small_image(".png"))
    content[16:24] = struct.pack(">II", side, side)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    with pytest.raises(InputError, match="limit of 4096x4096"):
        decode_message(SimpleNamespace(format="png", data=content))

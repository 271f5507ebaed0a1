from types import SimpleNamespace

import numpy as np
import pytest

from tircalib_ros.errors import InputError

from support.decoding import (
    apply_palette,
    convert_to_message,
    convert_to_yuyv,
    decode_message,
    encode_image,
    get_grey_frame,
)


@pytest.mark.parametrize(
    ("encoding", "byte_step"), [("yuv422_yuy2", 1), ("yuyv", 1), ("yuv422", -1), ("uyvy", -1)]
)
def test_yuv_decodes_to_luma_unless_chroma_is_false_colour(encoding, byte_step):
    def decode_with_palette(palette):
        byte_pairs = convert_to_yuyv(apply_palette(palette, get_grey_frame()))[..., ::byte_step]
        return decode_message(convert_to_message(encoding, byte_pairs))

    assert np.array_equal(decode_with_palette("grey"), get_grey_frame())
    with pytest.raises(InputError, match="false colour"):
        decode_with_palette("JET")


def test_compressed_depth_is_decoded_only_as_16_bit_png():
    counts = get_grey_frame().astype(np.uint16) + 7400
    data = bytes(12) + encode_image(".png", counts)
    message = SimpleNamespace(format="16UC1; compressedDepth png", data=data)
    assert np.array_equal(decode_message(message), counts)
    message.format = "32FC1; compressedDepth png"
    with pytest.raises(InputError, match="not a 16-bit PNG"):
        decode_message(message)

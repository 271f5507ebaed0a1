from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as npst

from tircalib_ros.errors import InputError
from tircalib_ros.io.decoding import view_message

from support.decoding import build_message, convert_to_message, decode_message

PIXEL_LAYOUTS = {  # encoding: dtype, channel count
    "mono8": ("u1", 1),
    "8UC1": ("u1", 1),
    "mono16": ("u2", 1),
    "16UC1": ("u2", 1),
    "32FC1": ("f4", 1),
    "8UC3": ("u1", 3),
    "rgb8": ("u1", 3),
    "bgr8": ("u1", 3),
    "bgra8": ("u1", 4),
}


@given(st.data(), st.sampled_from(list(PIXEL_LAYOUTS)), st.integers(0, 7), st.booleans())
def test_pixels_round_trip_in_each_layout(data, encoding, padding_bytes, is_big_endian):
    dtype, channel_count = PIXEL_LAYOUTS[encoding]
    frame = data.draw(npst.arrays(dtype, npst.array_shapes(min_dims=2, max_dims=2, max_side=9)))
    stored = np.repeat(frame, channel_count, axis=1).astype((">" if is_big_endian else "<") + dtype)
    rows = [row.tobytes() + b"\xff" * padding_bytes for row in stored]
    height, width = frame.shape
    layout = {"step": len(rows[0]), "is_bigendian": is_big_endian, "data": b"".join(rows)}
    pixels = view_message(build_message(height=height, width=width, encoding=encoding, **layout))
    last_channel = np.atleast_3d(pixels)[..., -1]
    assert last_channel.dtype == frame.dtype
    np.testing.assert_array_equal(last_channel, frame)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"data": bytes(5)}, "truncated"),
        ({"step": 2}, "step is 2"),
        ({"step": 4}, "wrong step"),
        ({"width": 0}, "zero size"),
        ({"encoding": "mono12"}, "'mono12' is not supported"),
        ({"width": 4097}, "limit of 4096x4096"),
    ],
)
def test_invalid_message_error_names_cause(overrides, cause):
    with pytest.raises(InputError, match=cause):
        decode_message(build_message(**overrides))


@given(
    st.sampled_from([*PIXEL_LAYOUTS, "rgb16", "yuv422", "bayer_rggb8"]) | st.text(max_size=6),
    st.tuples(*[st.integers(0, 6) | st.integers(0, 2**32 - 1)] * 2),
    st.integers(0, 24),
    st.data(),
)
def test_arbitrary_message_is_decoded_or_rejected(encoding, shape, step, data):
    assert decode_message(build_message()).tolist() == [[0, 0, 0]] * 2
    height, width = shape
    byte_count = min(height * step, 200)
    content = data.draw(st.binary(min_size=byte_count, max_size=byte_count) | st.binary())
    message = build_message(encoding=encoding, height=height, width=width, step=step, data=content)
    try:
        frame = decode_message(message)
    except InputError:
        return
    assert frame.shape == shape


def test_bayer_is_converted_by_cv_bridge_or_error_names_it():
    message = convert_to_message("bayer_rggb8", np.full((8, 8), 77, np.uint8))
    if find_spec("cv_bridge"):
        assert (decode_message(message) == 77).all()
    else:
        with pytest.raises(InputError, match="needs cv_bridge"):
            decode_message(message)

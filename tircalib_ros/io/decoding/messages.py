"""Converts between `Image` messages and pixel arrays.

Messages are duck-typed, so they may come from rclpy or from a bag reader.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.errors import InputError
from tircalib_ros.io.decoding.limits import check_size

LUMA_BYTE_INDICES = {  # YUV 4:2:2 encoding: index of the luma in each pixel's two bytes
    **dict.fromkeys(("yuv422_yuy2", "yuyv", "yuy2"), 0),
    **dict.fromkeys(("yuv422", "uyvy"), 1),
}
PIXEL_LAYOUTS = {  # encoding: dtype, channel count
    **dict.fromkeys(("mono8", "8UC1"), ("u1", 1)),
    **dict.fromkeys(("mono16", "16UC1"), ("u2", 1)),
    **dict.fromkeys(("rgb8", "bgr8", "8UC3"), ("u1", 3)),
    **dict.fromkeys(("rgba8", "bgra8", "8UC4"), ("u1", 4)),
    **dict.fromkeys(("rgb16", "bgr16", "16UC3"), ("u2", 3)),
    **dict.fromkeys(LUMA_BYTE_INDICES, ("u1", 2)),
    "16SC1": ("i2", 1),
    "32SC1": ("i4", 1),
    "32FC1": ("f4", 1),
    "64FC1": ("f8", 1),
}
CV_BRIDGE_ENCODING_PREFIXES = ("yuv", "nv", "bayer")


def view_message(message: Any) -> Array:
    """Return an `Image`'s pixels with all channels, as a view of its data where possible."""
    width, height, step, encoding = message.width, message.height, message.step, message.encoding
    check_size(width, height)
    data = np.frombuffer(message.data, np.uint8)
    if encoding not in PIXEL_LAYOUTS:
        if encoding.startswith(CV_BRIDGE_ENCODING_PREFIXES):
            return _convert_with_cv_bridge(message)
        raise InputError(f"encoding {encoding!r} is not supported; use mono8, mono16 or 32FC1")
    dtype_code, channel_count = PIXEL_LAYOUTS[encoding]
    dtype = np.dtype(dtype_code)
    row_bytes = width * channel_count * dtype.itemsize
    if step < row_bytes:
        raise InputError(
            f"step is {step}, but a row of {width} {encoding} pixels has {row_bytes} bytes"
        )
    if len(data) != step * height:
        cause = "truncated data" if len(data) < step * height else "too much data"
        raise InputError(f"{cause} or wrong step: {len(data)} bytes for {height} rows of {step}")
    rows = np.ascontiguousarray(data.reshape(height, step)[:, :row_bytes])
    pixels = rows.view(dtype.newbyteorder(">" if message.is_bigendian else "<"))
    shape = (height, width) if channel_count == 1 else (height, width, channel_count)
    return pixels.astype(dtype, copy=False).reshape(shape)


def _convert_with_cv_bridge(message: Any) -> Array:
    try:
        from cv_bridge import CvBridge
    except Exception as error:  # with an incompatible NumPy, this is not always an ImportError
        raise InputError(
            f"encoding {message.encoding!r} needs cv_bridge, which is missing ({error});"
            " install ros-$ROS_DISTRO-cv-bridge, or publish mono8 or mono16"
        ) from None
    bit_depth = 16 if message.encoding.endswith("16") else 8
    try:
        return np.asarray(CvBridge().imgmsg_to_cv2(message, f"bgr{bit_depth}"))
    except Exception as error:  # CvBridgeError, or a NumPy error if the buffer is too short
        raise InputError(f"cv_bridge cannot convert {message.encoding!r}: {error}") from None


def build_image_fields(pixels: Array) -> dict[str, Any]:
    """Return the fields of an `Image` that contains `pixels`, except its header."""
    mono_encodings = {"uint8": "mono8", "uint16": "mono16", "float32": "32FC1"}
    dtype = pixels.dtype if pixels.dtype.name in mono_encodings else np.dtype(np.float32)
    rows = np.ascontiguousarray(pixels, dtype.newbyteorder("<"))
    return {
        "height": rows.shape[0],
        "width": rows.shape[1],
        "encoding": mono_encodings[rows.dtype.name] if rows.ndim == 2 else "rgb8",
        "is_bigendian": 0,
        "step": rows.nbytes // rows.shape[0],
        "data": rows.reshape(-1).view(np.uint8),
    }

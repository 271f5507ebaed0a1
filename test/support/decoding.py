"""Builds the images and messages that the decoder's tests use."""

from types import SimpleNamespace

import cv2
import numpy as np

from tircalib_ros.io.decoding import Decoder

from support.flights import simulate_flight


def get_grey_frame():
    """Return a 320x256 `uint8` frame."""
    return simulate_flight(1)[0].image


def build_message(**overrides):
    """Return a 3x2 `mono8` message with some fields replaced."""
    fields = {"height": 2, "width": 3, "step": 3, "encoding": "mono8", "is_bigendian": 0}
    return SimpleNamespace(**{**fields, "data": bytes(6), **overrides})


def convert_to_message(encoding, pixels):
    height, width = pixels.shape[:2]
    layout = {"step": pixels[0].nbytes, "data": pixels.tobytes()}
    return build_message(encoding=encoding, height=height, width=width, **layout)


def convert_to_yuyv(bgr):
    luma, u, v = cv2.split(cv2.cvtColor(bgr, cv2.COLOR_BGR2YUV))
    return np.dstack([luma, np.where(np.arange(luma.shape[1]) % 2, v, u)])


def apply_palette(palette, grey):
    """`palette` is "grey", "sepia" or the name of an OpenCV colour map. Returns BGR."""
    if palette == "grey":
        return np.dstack([grey] * 3)
    if palette == "sepia":
        return (np.array([0.55, 0.8, 1]) * grey[..., None]).astype(np.uint8)
    return cv2.applyColorMap(grey, getattr(cv2, f"COLORMAP_{palette}"))


def encode_image(suffix, pixels, jpeg_quality=None):
    options = [cv2.IMWRITE_JPEG_QUALITY, jpeg_quality] if jpeg_quality else []
    return cv2.imencode(suffix, pixels, options)[1].tobytes()


def decode_message(message):
    return Decoder().decode_message(message).pixels


def decode_file(content):
    return Decoder().decode_file(content).pixels

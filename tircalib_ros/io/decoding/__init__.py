"""Decodes image messages and files to grey frames, for the node and the command line."""

from tircalib_ros.io.decoding.colour import FalseColourError
from tircalib_ros.io.decoding.decoder import Decoder
from tircalib_ros.io.decoding.limits import check_size
from tircalib_ros.io.decoding.messages import build_image_fields, view_message

__all__ = [
    "Decoder",
    "FalseColourError",
    "build_image_fields",
    "check_size",
    "view_message",
]

"""The limits on an image's width and height, in pixels."""

from tircalib_ros.errors import InputError

MIN_SIDE = 32  # a smaller frame seldom has enough corners to track
MAX_SIDE = 4096  # a larger frame is rejected before its pixels are allocated


def check_size(width: int, height: int) -> None:
    if min(width, height) <= 0:
        raise InputError(f"the image has zero size ({width}x{height})")
    if max(width, height) > MAX_SIDE:
        raise InputError(f"{width}x{height} is above the limit of {MAX_SIDE}x{MAX_SIDE}")

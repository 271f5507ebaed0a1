"""The user's mask, as an image file. The node and the command line share it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from tircalib_ros.core.model import Array
from tircalib_ros.core.region import Region
from tircalib_ros.errors import InputError, convert_parser_errors, prefix_input_errors
from tircalib_ros.io.decoding.limits import check_size

# In these formats, compression artefacts make black pixels near an edge non-zero.
LOSSY_FORMATS = ("JPEG", "MPO", "WEBP", "AVIF")


@dataclass(frozen=True, eq=False)
class MaskFile:
    path: Path
    region: Region

    def get_region(self, shape: tuple[int, ...]) -> Region:
        """Return the masked region. Raises InputError if the mask does not have this `shape`."""
        with prefix_input_errors(f"mask file {self.path}"):
            self.region.check_shape(shape)
        return self.region


def read_mask(path: Path) -> MaskFile:
    """Raises InputError, with the path and the cause, if the file cannot be used."""
    with prefix_input_errors(f"mask file {path}"):
        try:
            with (
                path.open("rb") as stream,
                convert_parser_errors("it is not an image; save it as PNG"),
            ):
                image = Image.open(stream)
                check_size(*image.size)
                is_high_depth = image.mode.startswith(("I", "F"))  # RGBA would round or clip it
                pixels = np.asarray(image if is_high_depth else image.convert("RGBA"))
        except OSError as error:
            raise InputError(f"{error.strerror}; check the path") from None
        return MaskFile(path, Region.from_mask(_find_scene(pixels, image.format in LOSSY_FORMATS)))


def _find_scene(pixels: Array, is_lossy: bool) -> Array:
    """Return True where the image is neither black nor transparent."""
    channels = np.nan_to_num(np.atleast_3d(pixels))
    brightness = channels[..., :3].max(axis=2)
    is_scene = brightness > brightness.max() / 2 if is_lossy else channels[..., :3].any(axis=2)
    if channels.shape[2] < 4 or (channels[..., 3] != 0).all():
        return is_scene
    return (channels[..., 3] != 0) & (is_scene if is_scene.any() else True)

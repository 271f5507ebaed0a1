import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from tircalib_ros.errors import InputError
from tircalib_ros.io.mask_file import read_mask

from support.corruption import corrupt_bytes

IS_SCENE = np.ones((256, 320), bool)
IS_SCENE[200:, 37:] = False
MASK = IS_SCENE * np.uint8(255)
BLACK = np.zeros_like(MASK)


@pytest.mark.parametrize(
    ("file_name", "pixels"),
    [
        ("1_bit.png", IS_SCENE),
        ("ones.png", IS_SCENE.astype(np.uint8)),
        ("16_bit.png", IS_SCENE.astype(np.uint16)),
        ("float.tif", IS_SCENE * np.float32(0.25)),
        ("red.bmp", np.dstack([MASK, BLACK, BLACK])),
        ("alpha.png", np.dstack([BLACK, BLACK, BLACK, MASK])),
        ("palette.gif", MASK),
        ("lossy.jpg", MASK),
    ],
)
def test_mask_is_read_in_each_format_and_bit_depth(tmp_path, file_name, pixels):
    Image.fromarray(pixels).save(tmp_path / file_name)
    assert np.array_equal(read_mask(tmp_path / file_name).region.inside == 0, IS_SCENE)


@pytest.mark.filterwarnings("ignore:::PIL.TiffImagePlugin")
@given(image_format=st.sampled_from(["PNG", "TIFF", "BMP", "GIF", "JPEG", "PPM"]), data=st.data())
def test_corrupt_mask_is_read_or_rejected(tmp_path, image_format, data):
    path, stream, crop = tmp_path / "mask", io.BytesIO(), np.s_[196:204, 33:41]
    Image.fromarray(MASK[crop]).save(stream, image_format)
    path.write_bytes(stream.getvalue())
    assert np.array_equal(read_mask(path).region.inside == 0, IS_SCENE[crop])
    path.write_bytes(data.draw(corrupt_bytes(stream.getvalue())))
    try:
        region = read_mask(path).region
    except InputError:
        return
    assert region.inside.ndim == 2
    assert not region.inside.all()

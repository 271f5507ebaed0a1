import numpy as np
import pytest

from support.files import get_pixels, get_stamps_ns, read_recording, write_image_directory


@pytest.mark.parametrize(
    ("name", "dtype", "offset", "divisor"),
    [
        ("frame {}.PNG", np.uint8, 0, 1),
        ("é{}.bmp", np.uint8, 0, 1),
        ("{}.pgm", np.uint16, 50_000, 1),
        ("{}.Tif", np.uint16, 50_000, 1),
        ("{}.tiff", np.float32, 0, 7),
    ],
)
def test_directory_is_read_in_natural_order(tmp_path, small_images, name, dtype, offset, divisor):
    expected = (np.divide(small_images, divisor) + offset).astype(dtype)
    directory = write_image_directory(tmp_path / "vol de nuit à Zürich", expected, name)
    for unrelated_name in ("notes.txt", "Thumbs.db", "._0.png"):
        (directory / unrelated_name).write_text("unrelated")
    frames, warnings = read_recording(directory, rate_hz=10)
    assert np.array_equal(get_pixels(frames), expected)
    assert get_stamps_ns(frames) == [index * 10**8 for index in range(12)]
    assert not warnings


def test_unnumbered_preview_is_skipped(tmp_path, small_images):
    write_image_directory(tmp_path, small_images)
    write_image_directory(tmp_path, small_images[:1], "preview.jpg")
    frames, (warning,) = read_recording(tmp_path)
    assert len(frames) == 12
    assert "preview.jpg" in warning


def test_corrupt_frame_is_reported_and_does_not_shift_stamps(tmp_path, small_images):
    (write_image_directory(tmp_path, small_images) / "1.png").write_bytes(b"\x89PNG")
    frames, (warning,) = read_recording(tmp_path, rate_hz=1)
    assert get_stamps_ns(frames[:2]) == [0, 2 * 10**9]
    assert "1.png" in warning

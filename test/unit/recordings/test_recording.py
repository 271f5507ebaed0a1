"""Properties of a whole recording: its palette, the sign of its counts, and its frame count."""

import cv2
import numpy as np
import pytest

from tircalib_ros.core.region import Region
from tircalib_ros.errors import InputError
from tircalib_ros.recordings.opening import open_recording

from support import bags
from support.files import get_pixels, read_recording, write_image_directory


def convert_to_bgr(image):
    return np.dstack([image] * 3)


def simulate_colour_camera(image):
    hue = cv2.GaussianBlur(image[::-1], (0, 0), 6) // 2
    return cv2.cvtColor(np.dstack([hue, 0 * image + 160, image // 2 + 100]), cv2.COLOR_HSV2BGR)


def write_bitmaps(directory, images):
    """BMP is faster to write and read than PNG."""
    return write_image_directory(directory, images, "{}.bmp")


def test_palette_is_accepted_despite_overlay_in_first_frames(tmp_path, images):
    coloured = [cv2.applyColorMap(image, cv2.COLORMAP_INFERNO) for image in images]
    for image in coloured[:2]:
        image[100:115, 100:115] = (0, 200, 0)  # a marker, in a colour that the palette lacks
    frames, (warning,) = read_recording(write_bitmaps(tmp_path, coloured))
    assert len(frames) == len(images)
    assert "in a palette" in warning


def test_rainbow_palette_is_rejected_even_if_first_frames_pass(tmp_path, images):
    levels = [image // 4 for image in images[:3]] + images[3:]
    coloured = [cv2.applyColorMap(image, cv2.COLORMAP_JET) for image in levels]
    assert len(read_recording(write_bitmaps(tmp_path / "start", coloured[:3]))[0]) == 3
    with pytest.raises(InputError, match="false colour"):
        read_recording(write_bitmaps(tmp_path / "all", coloured))


@pytest.mark.parametrize(("scale", "offset"), [(1, 60), (1, 200), (20, 2000)])
def test_signed_counts_keep_their_order(tmp_path, images, scale, offset):
    counts = [scale * image.astype(int) - offset for image in images[:3]]
    write_image_directory(tmp_path, [image.astype(np.uint16) for image in counts])
    frames, (warning,) = read_recording(tmp_path)
    assert "signed" in warning
    assert np.array_equal(get_pixels(frames), np.add(counts, 32768))


@pytest.mark.parametrize("level", [0, 32700, 49152, 62000])
def test_bars_and_dead_pixels_do_not_imply_signed_counts(tmp_path, images, level):
    counts = np.array(images[:3], np.uint16) + np.uint16(level)
    counts[:, :, :20], counts[:, ::16, 50::40], counts[:, ::16, 77] = 0, 0, 65535
    frames, warnings = read_recording(write_image_directory(tmp_path, counts))
    assert not warnings
    assert np.array_equal(get_pixels(frames), counts)


@pytest.mark.parametrize("threshold", [140, 220])
def test_red_highlight_of_hottest_areas_is_read_as_white(tmp_path, images, threshold):
    red = np.uint8([0, 0, 255])
    highlighted = [
        np.where(image[..., None] > threshold, red, convert_to_bgr(image)) for image in images
    ]
    frames, (warning,) = read_recording(write_bitmaps(tmp_path, highlighted))
    expected = [np.where(image > threshold, 255, image) for image in images]
    assert np.array_equal(get_pixels(frames), expected)
    assert "red" in warning


def test_side_by_side_colour_image_is_accepted_with_mask(tmp_path, images):
    pairs = [np.hstack([convert_to_bgr(image), simulate_colour_camera(image)]) for image in images]
    write_bitmaps(tmp_path, pairs)
    with pytest.raises(InputError, match="give a mask"):
        read_recording(tmp_path)
    with open_recording(str(tmp_path)) as recording:
        recording.mask = Region(np.indices((256, 640))[1] >= 320)
        assert np.array_equal([frame.pixels[:, :320] for frame in recording.iter_frames()], images)


def test_temporary_switch_to_colour_is_skipped_with_one_warning(tmp_path, images):
    sequence = [*images[:6], *map(simulate_colour_camera, images), *images[6:]]
    frames, (warning,) = read_recording(write_bitmaps(tmp_path, sequence))
    assert np.array_equal(get_pixels(frames), images)
    assert "every frame in colour" in warning


def test_frame_count_of_image_directory(tmp_path, small_images):
    with open_recording(str(write_image_directory(tmp_path, small_images[:3]))) as recording:
        assert recording.frame_count == 3


@bags.requires_rosbags
def test_frame_count_of_bag(tmp_path, small_images):
    with bags.open_bag_writer(tmp_path / "in") as bag:
        bag.write_images("/ir", small_images[:3], before_frame=bag.write_imu)
    with open_recording(str(tmp_path / "in")) as recording:
        assert recording.frame_count == 3


def test_frame_count_of_synthetic_recording():
    with open_recording("synthetic") as recording:
        assert recording.frame_count == 450

import re
import shlex

import pytest

from tircalib_ros.errors import InputError

from support.files import read_recording, write_image_directory


@pytest.mark.parametrize(
    "names",
    [
        ("{:04d}_left.png", "{:04d}_right.png"),
        ("left_{}.png", "right_{}.png"),
        ("DJI_{:04d}_T.jpg", "DJI_{:04d}_W.jpg"),
        ("{:04d}.jpg", "{:04d}.tiff"),
        ("cam0_{:03d}.png", "cam1_{:03d}.png"),
        ("{:04d}_0.png", "{:04d}_1.png"),
    ],
)
def test_two_series_are_rejected_with_working_match_pattern(tmp_path, small_images, names):
    for name in names:
        write_image_directory(tmp_path, small_images, name)
    with pytest.raises(InputError, match="several series") as error:
        read_recording(tmp_path)
    (pattern,) = re.findall(r"--match '(.*)'", str(error.value))
    assert len(read_recording(tmp_path, match=pattern)[0]) == len(small_images)


@pytest.mark.parametrize(
    "format_name",
    [
        lambda index: f"{'day' if index < 6 else 'night'}_{index}.png",
        lambda index: f"{index}.{('png', 'bmp')[index % 2]}",
        lambda index: f"{index:03d}_{'abcdefghijkl'[index]}.png",
        lambda index: f"{17 + index // 4}.{index % 4}.png",
    ],
)
def test_single_series_with_irregular_names_is_accepted(tmp_path, small_images, format_name):
    for index, image in enumerate(small_images):
        write_image_directory(tmp_path, [image], format_name(index))
    assert len(read_recording(tmp_path)[0]) == len(small_images)


@pytest.mark.parametrize(
    "names",
    [
        [f"IMG_{{:04d}}_{band}.png" for band in range(1, 7)],
        [f"IMG_{{:04d}}_{band}.png" for band in range(9)],
        ["{:04d}.png", "rgb_{:04d}.png"],
        ["{:04d}.png", "{:04d}_x_7.png"],
        ["it's [a] {}.png", "it's [b] {}.png"],
        ["-a{}.png", "-b{}.png"],
    ],
)
def test_suggested_pattern_is_shell_quoted_and_selects_one_series(tmp_path, small_images, names):
    for name in names:
        write_image_directory(tmp_path, small_images[:4], name)
    with pytest.raises(InputError, match="several series") as error:
        read_recording(tmp_path)
    flag, pattern = shlex.split(str(error.value).partition("as with ")[2])
    assert flag == "--match"
    assert not pattern.startswith("-")
    assert len(read_recording(tmp_path, match=pattern)[0]) == 4

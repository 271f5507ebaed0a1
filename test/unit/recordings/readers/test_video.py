import os
import struct
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tircalib_ros.errors import InputError

from support.corruption import corrupt_bytes
from support.files import get_pixels, get_stamps_ns, read_recording, write_video

PERIOD_NS = 40_000_000
CORRUPTION_FORMATS = [
    ("a.mp4", "mpeg4", "yuv420p"),
    ("a.avi", "rawvideo", "yuyv422"),
    ("a.mkv", "ffv1", "gray16le"),
]


def import_av():
    return pytest.importorskip("av", reason="PyAV is not installed")


def encode_video(path, images, codec, pixel_format, ticks=None, options=None):
    """Write grey images at 25 Hz. `ticks` are their times, in frame periods."""
    av, (height, width) = import_av(), images[0].shape
    with av.open(str(path), "w") as container:
        stream = container.add_stream(
            codec, 25, options=options or {}, width=width, height=height, pix_fmt=pixel_format
        )
        for tick, image in zip(ticks or range(len(images)), images, strict=True):
            frame = av.VideoFrame.from_ndarray(image, "gray" if image.itemsize == 1 else "gray16le")
            frame.pts, frame.time_base = tick, Fraction(1, 25)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def read_stamps_ns(path, **options):
    return get_stamps_ns(read_recording(path, **options)[0])


def test_lossless_video_keeps_pixels_and_rate(tmp_path, small_images):
    frames, warnings = read_recording(write_video(tmp_path / "clip é.mkv", small_images, rate=25))
    assert np.array_equal(get_pixels(frames), small_images)
    assert frames[5].stamp_ns == 5 * PERIOD_NS
    assert not warnings


@pytest.mark.parametrize("name", [b"Fl\xfcge.avi", b"caf\xe9: #?%d.avi"])
def test_file_name_need_not_be_utf8(tmp_path, small_images, name):
    path = write_video(tmp_path / "a.avi", small_images).rename(tmp_path / os.fsdecode(name))
    assert np.array_equal(get_pixels(read_recording(path)[0]), small_images)


@pytest.mark.parametrize(
    ("name", "codec", "pixel_format"),
    [
        ("a.mkv", "ffv1", "gray16le"),
        ("a.mov", "png", "gray16be"),
        ("a.nut", "rawvideo", "gray16be"),
    ],
)
def test_16_bit_video_keeps_its_depth(tmp_path, small_images, name, codec, pixel_format):
    counts = np.array(small_images, np.uint16) + 50_000
    frames, _ = read_recording(encode_video(tmp_path / name, counts, codec, pixel_format))
    assert np.array_equal(get_pixels(frames), counts)
    assert frames[1].stamp_ns == PERIOD_NS


def test_truncated_video_is_read_up_to_truncation(tmp_path, images):
    path = write_video(tmp_path / "clip.avi", images)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    frames, warnings = read_recording(path)
    assert np.array_equal(get_pixels(frames[:5]), images[:5])
    assert "of its 12 frames" in warnings[-1]


@pytest.mark.parametrize(
    ("name", "codec", "pixel_format"),
    [
        ("a.mp4", "mpeg4", "yuv420p"),
        ("a.avi", "mpeg4", "yuv420p"),
        ("a.mkv", "ffv1", "gray"),
        ("a.mkv", "ffv1", "gray16le"),
    ],
)
def test_irregular_container_times_are_kept(tmp_path, small_images, name, codec, pixel_format):
    ticks = [0, 1, 2, 3, 15, 16, 17, 19, 21, 23, 24, 25]
    path = encode_video(tmp_path / name, small_images, codec, pixel_format, ticks)
    frames, warnings = read_recording(path)
    assert get_stamps_ns(frames) == [tick * PERIOD_NS for tick in ticks]
    assert not warnings


def test_stamp_priority_is_rate_then_table_then_container(tmp_path, small_images):
    path = write_video(tmp_path / "a.avi", small_images)
    table_stamps_ns = 1_700_000_000 * 10**9 + 37 * 10**6 * np.arange(12)
    np.savetxt(table := tmp_path / "timestamps.txt", table_stamps_ns, "%d")
    assert read_stamps_ns(path) == list(table_stamps_ns)
    assert read_stamps_ns(path, rate_hz=10)[1] == 10**8
    np.savetxt(table, table_stamps_ns[1:], "%d")
    frames, (warning,) = read_recording(path)
    assert frames[1].stamp_ns == PERIOD_NS
    assert "11 stamps for 12 frames" in warning


def test_avi_with_b_frames_has_regular_stamps(tmp_path, small_images):
    options = {"x264-params": "bframes=2:b-adapt=0:scenecut=0"}
    path = encode_video(tmp_path / "a.avi", small_images, "libx264", "yuv420p", options=options)
    assert list(np.diff(read_stamps_ns(path))) == [PERIOD_NS] * 11


def pack_display_matrix(cosine, sine):
    """Return the matrix of a MOV track header, which rotates clockwise, in fixed point."""
    rotation = [value << 16 for value in (cosine, sine, 0, -sine, cosine, 0)]
    return struct.pack(">9i", *rotation, 0, 0, 1 << 30)


@pytest.mark.parametrize(
    ("cosine", "sine", "clockwise_turn_count"),
    [(0, 1, 1), (-1, 0, 2), (0, -1, 3), (0, 0, 0)],
    ids=["90", "180", "270", "singular matrix"],
)
def test_display_rotation_is_applied(tmp_path, small_images, cosine, sine, clockwise_turn_count):
    pytest.importorskip("av", "14.1", reason="PyAV reads the rotation from version 14.1")
    path = encode_video(tmp_path / "a.mov", small_images, "png", "gray")
    # The last identity matrix is in the track header.
    before, identity, after = path.read_bytes().rpartition(pack_display_matrix(1, 0))
    assert identity
    path.write_bytes(before + pack_display_matrix(cosine, sine) + after)
    expected = [np.rot90(image, -clockwise_turn_count) for image in small_images]
    assert np.array_equal(get_pixels(read_recording(path)[0]), expected)


def test_huge_table_size_in_mp4_header_is_rejected(tmp_path, small_images):
    path = encode_video(tmp_path / "a.mp4", small_images, "mpeg4", "yuv420p")
    content = bytearray(path.read_bytes())
    struct.pack_into(">I", content, content.rindex(b"stts") + 8, 0x10000001)  # the entry count
    path.write_bytes(content)
    with pytest.raises(InputError, match="corrupt video"):
        read_recording(path)


@pytest.fixture(params=CORRUPTION_FORMATS, ids=lambda video_format: video_format[0])
def intact_file(request, tmp_path, images):
    """The path and the content of a small video, which is verified to be readable."""
    name, codec, pixel_format = request.param
    path = encode_video(
        tmp_path / name, [image[:16, :16] for image in images[:4]], codec, pixel_format
    )
    frames, _ = read_recording(path)
    assert get_stamps_ns(frames) == [index * PERIOD_NS for index in range(4)]
    assert {frame.pixels.shape for frame in frames} == {(16, 16)}
    return path, path.read_bytes()


@settings(max_examples=settings().max_examples // len(CORRUPTION_FORMATS))
@given(data=st.data())
def test_corrupt_video_gives_frames_or_input_error(intact_file, data):
    path, content = intact_file
    path.write_bytes(data.draw(corrupt_bytes(content)))
    with suppress(InputError):
        assert {frame.pixels.ndim for frame in read_recording(path)[0]} == {2}

import numpy as np
import pytest

from support.files import get_pixels, get_stamps_ns, read_recording


def write_mp4(path, images, rate_hz):
    pytest.importorskip("av", reason="PyAV is not installed")
    from tircalib_ros.recordings.writers.video import VideoWriter

    writer = VideoWriter(path, rate_hz)
    for image in images:
        writer.write_image(np.dstack([image] * 3))
    writer.close()
    return path


def build_gradients(height, width, count=5):
    """Smooth images that survive lossy coding. Each is 20 levels brighter than the last."""
    gradient = np.add.outer(np.linspace(20, 60, height), np.linspace(0, 80, width))
    return [np.uint8(gradient + 20 * index) for index in range(count)]


def measure_max_frame_error(frames, expected):
    """Return the largest mean absolute error of a frame, in grey levels."""
    return np.abs(np.int16(get_pixels(frames)) - expected).mean(axis=(1, 2)).max()


@pytest.mark.parametrize(
    ("rate_hz", "expected_rate_hz"), [(25, 25), (8.7, 8.7), (0.1, 1), (1000, 240)]
)
def test_round_trip_keeps_images_and_clamped_rate(tmp_path, rate_hz, expected_rate_hz):
    images = build_gradients(48, 64)
    frames, warnings = read_recording(write_mp4(tmp_path / "a.mp4", images, rate_hz))
    assert measure_max_frame_error(frames, images) < 3
    assert np.diff(get_stamps_ns(frames)) == pytest.approx([1e9 / expected_rate_hz] * 4)
    assert not warnings


def test_odd_size_is_scaled_up_to_even(tmp_path):
    frames, _ = read_recording(write_mp4(tmp_path / "a.mp4", build_gradients(47, 63), 25))
    assert measure_max_frame_error(frames, build_gradients(48, 64)) < 3


def test_later_images_are_scaled_to_size_of_first(tmp_path):
    images = build_gradients(48, 64)[:2] + build_gradients(75, 101)[2:]
    frames, _ = read_recording(write_mp4(tmp_path / "a.mp4", images, 25))
    assert measure_max_frame_error(frames, build_gradients(48, 64)) < 3

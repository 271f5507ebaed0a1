"""`denoise` removes noise that does not move with the scene, and preserves the scene."""

import cv2
import numpy as np

from tircalib_ros import Config
from tircalib_ros.core.frame import FrameInput
from tircalib_ros.core.frame_loop import FrameLoop

from support.flights import (
    are_results_equal,
    calibrate_frames,
    extract_detail,
    get_images,
    simulate_flight,
)

TEXTURELESS_REGION, TEXTURED_REGION = np.s_[150:240, 20:300], np.s_[10:110, 10:310]


def simulate_block_artifacts(wire_contrast=0.0):
    """Return frames with 4x4 codec blocks, a textureless lower half, and a wire in row 195."""
    rng, frames = np.random.default_rng(0), []
    for capture in simulate_flight(30, hot_object_count=0, noise=0.0, speed=4.0):
        signal = capture.signal.copy()
        signal[128:] = 0
        signal[195] += wire_contrast
        blocks = np.kron(rng.normal(0, 0.05, (64, 80)), np.ones((4, 4)))
        frames.append((signal + blocks).astype(np.float32))
    return frames


def calibrate_with_and_without_denoise(frames, **settings):
    return [calibrate_frames(frames, denoise=value, **settings)[0] for value in (True, False)]


def compute_detail_images(frames, **settings):
    """Return the high-frequency component of the last output, with and without `denoise`."""
    runs = calibrate_with_and_without_denoise(frames, **settings)
    return [extract_detail(results[-1].image) for results in runs]


def test_block_artifacts_are_removed_and_texture_is_preserved():
    denoised, original = compute_detail_images(simulate_block_artifacts())
    assert denoised[TEXTURELESS_REGION].std() < 0.5 * original[TEXTURELESS_REGION].std()
    assert denoised[TEXTURED_REGION].std() > 0.6 * original[TEXTURED_REGION].std()


def test_thin_wire_is_preserved():
    denoised, original = compute_detail_images(simulate_block_artifacts(wire_contrast=1.0))
    assert denoised[195].mean() > 0.5 * original[195].mean() > 20
    denoised_snr = denoised[195].mean() / denoised[150:185].std()
    assert denoised_snr > 1.5 * original[195].mean() / original[150:185].std()


def test_texture_of_low_noise_camera_is_preserved():
    frames = get_images(simulate_flight(30, noise=0.005, hot_object_count=0))
    denoised, original = compute_detail_images(frames)
    assert denoised.std() > 0.97 * original.std()


def test_static_blocks_do_not_reduce_sharpness():
    """With `pattern=False`, the blocks model a live camera's residual fixed pattern."""
    blocks = np.kron(np.random.default_rng(0).normal(0, 0.08, (64, 80)), np.ones((4, 4)))
    captures = simulate_flight(60, hot_object_count=0, noise=0.0, speed=4.0)
    frames = [(capture.signal + blocks).astype(np.float32) for capture in captures]
    denoised, original = compute_detail_images(frames, pattern=False)
    assert denoised.std() > 0.9 * original.std()


def test_linear_map_is_not_denoised():
    frames = simulate_block_artifacts()
    assert are_results_equal(*calibrate_with_and_without_denoise(frames, output_map="linear"))


def test_denoise_can_be_disabled_at_run_time():
    *frames, last_frame = simulate_block_artifacts()
    loop = FrameLoop(Config())
    for frame in frames:
        loop.process_frame(FrameInput(frame))
    loop.update_config(denoise=False)
    expected = calibrate_frames([*frames, last_frame], denoise=False)[0][-1].image
    assert cv2.absdiff(loop.process_frame(FrameInput(last_frame)).image, expected).mean() < 0.5

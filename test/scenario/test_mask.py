"""Occluders (parts of the vehicle) and overlays are masked; the scene is not."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from tircalib_ros import Calibrator
from tircalib_ros.errors import InputError

from support.flights import (
    SHAPE,
    apply_auto_gain,
    calibrate_frames,
    extract_detail,
    get_images,
    iter_results,
    measure_gain_errors,
    simulate_flight,
)

# 1 where a landing skid covers the bottom of the image.
OCCLUDER = np.zeros(SHAPE, np.uint8)
cv2.fillPoly(OCCLUDER, [np.array([(0, 215), (130, 185), (320, 225), (320, 256), (0, 256)])], (1,))


@pytest.fixture
def captures():
    return simulate_flight(90, hot_object_count=0)


@pytest.fixture
def frames(captures):
    return get_images(captures)


def get_high_resolution_scene():
    return simulate_flight(1, size=(1280, 1024), noise=0.0)[0].signal


def render_frames(signals):
    """Apply lens blur, sensor noise and automatic gain control to each signal."""
    rng = np.random.default_rng(0)
    blurred = (cv2.GaussianBlur(signal.astype(np.float32), (0, 0), 0.8) for signal in signals)
    return [apply_auto_gain(signal + rng.normal(0, 0.03, signal.shape))[0] for signal in blurred]


def render_with_occluder(captures):
    texture = (np.indices(SHAPE) // 12 % 2).prod(axis=0)
    return render_frames(np.where(OCCLUDER, 4 + 2 * texture, c.signal) for c in captures)


def compute_masks(frames, **settings):
    """Return a boolean image for each frame, which is True where the frame is masked."""
    return [calibrator.mask == 0 for calibrator, _ in iter_results(frames, **settings)]


def test_occluder_is_masked_and_inpainted_within_one_second(captures):
    *_, (calibrator, result) = iter_results(render_with_occluder(captures[:30]))
    is_masked = calibrator.mask == 0
    assert is_masked[OCCLUDER > 0].mean() > 0.95
    assert is_masked[OCCLUDER == 0].mean() < 0.06
    assert (
        np.abs(extract_detail(result.image))[OCCLUDER > 0].mean()
        < 0.1 * np.abs(extract_detail(result.image[:170])).mean()
    )


def test_occluder_is_not_learnt_as_bias(captures):
    speckle = np.random.default_rng(1).normal(0, 0.1, SHAPE)
    signals = [frame / 255 * 10 + speckle for frame in render_with_occluder(captures)]
    _, bias = calibrate_frames([apply_auto_gain(signal)[0] for signal in signals])
    detail = extract_detail(bias)
    assert detail[OCCLUDER > 0].std() < 0.3 * detail[:170].std()


def test_occluder_mask_expires_within_one_second(captures):
    unoccluded = render_frames(capture.signal for capture in captures[60:])
    masks = compute_masks(render_with_occluder(captures[:60]) + unoccluded)
    assert masks[59].any()
    assert not masks[-1].any()


def test_occluder_stays_masked_when_background_has_same_radiance(captures):
    low_contrast = [
        replace(capture, signal=np.where(np.arange(320) < 60 + index, 4, capture.signal))
        for index, capture in enumerate(captures[40:])
    ]
    masks = compute_masks(render_with_occluder([*captures[:40], *low_contrast]))
    assert min(mask[OCCLUDER > 0].mean() for mask in masks[30:]) > 0.95


def test_auto_mask_can_be_disabled(captures):
    assert not np.any(compute_masks(render_with_occluder(captures[:30]), auto_mask=False))


def test_changing_overlay_text_is_masked(frames):
    overlays = np.zeros((60, *SHAPE), np.uint8)
    for index, overlay in enumerate(overlays):
        cv2.putText(overlay, f"ALT 120 M  REC {index // 10:03d}", (10, 24), 0, 0.6, (255,), 2)
    is_masked = compute_masks(map(np.maximum, frames, overlays))[-1]
    assert is_masked[overlays[-1] > 0].mean() > 0.95
    assert not is_masked[50:].any()


@pytest.mark.parametrize("border_type", ["pillarbox", "telemetry"])
def test_borders_are_masked_in_first_frame(captures, border_type):
    rng, border = np.random.default_rng(0), np.zeros(SHAPE, bool)
    if border_type == "pillarbox":
        border[:, :30] = border[:, -30:] = True
        frame = np.where(border, rng.integers(15, 17, SHAPE), captures[0].image).astype(np.uint8)
    else:
        frame = np.rint(8000 + 60 * captures[0].signal).astype(np.uint16)
        border[-2:], frame[-2:] = True, rng.integers(0, 2**16, (2, 320))
    assert np.array_equal(compute_masks([frame])[0], border)


def simulate_hover():
    return get_images(simulate_flight(60, speed=0.05))


def simulate_takeoff():
    scene = get_high_resolution_scene()
    zooms = (cv2.getRotationMatrix2D((640, 512), 0, 0.985**index) for index in range(60))
    return render_frames(cv2.warpAffine(scene, z, (1280, 1024))[384:640, 480:800] for z in zooms)


def simulate_target_following():
    captures, target = simulate_flight(60, hot_object_count=0), np.zeros(SHAPE, np.uint8)
    cv2.rectangle(target, (125, 105), (195, 150), (1,), cv2.FILLED)
    return render_frames(np.where(target, 5 + captures[0].signal, c.signal) for c in captures)


def simulate_pan_along_horizon():
    scene = np.where(np.arange(256)[:, None] < 100, -5, get_high_resolution_scene()[::2, ::2][:256])
    panorama = np.hstack([scene, scene[:, ::-1]])
    return render_frames(np.roll(panorama, -5 * index, axis=1)[:, :320] for index in range(200))


def simulate_drive_towards_distant_hills():
    scene, hills = get_high_resolution_scene(), simulate_flight(1, hot_object_count=0)[0].signal
    y, x = np.mgrid[:256, :320].astype(np.float32)
    depth = 1 / np.maximum(y - 100, 1)
    ground_x = 640 + 150 * (x - 160) * depth
    road_views = (
        cv2.remap(scene, ground_x, 3e4 * depth + 12 * index, 1, borderMode=cv2.BORDER_REFLECT)
        for index in range(60)
    )
    return render_frames(np.where(y < 115, hills, view) for view in road_views)


@pytest.mark.parametrize(
    "simulate_frames",
    [
        simulate_hover,
        simulate_takeoff,
        simulate_target_following,
        simulate_pan_along_horizon,
        simulate_drive_towards_distant_hills,
    ],
)
def test_scene_is_never_masked(simulate_frames):
    assert not np.any(compute_masks(simulate_frames()))


def test_mask_of_mast_across_horizon_excludes_sky():
    mast = np.abs(np.arange(320) - 100 - np.arange(256)[:, None] // 4) < 12
    masks = compute_masks(np.where(mast, 255, frame) for frame in simulate_pan_along_horizon())
    assert masks[-1][mast].mean() > 0.95
    is_far_from_mast = cv2.dilate(mast.view(np.uint8), np.ones((33, 33))) == 0
    assert not np.any(masks, axis=0)[is_far_from_mast].any()


class TestUserMask:
    MASK = 1 - OCCLUDER

    def test_masked_pixels_do_not_affect_results(self, captures, frames):
        rng = np.random.default_rng(0)

        def calibrate_with_random_masked_pixels():
            calibrator = Calibrator(mask=self.MASK)
            noisy = (np.where(OCCLUDER, rng.integers(0, 256, SHAPE, "u1"), f) for f in frames[:30])
            return [calibrator.process(frame) for frame in noisy]

        first, second = (calibrate_with_random_masked_pixels() for _ in range(2))
        assert [r.gain for r in first] == pytest.approx([r.gain for r in second], rel=1e-3)
        assert np.abs(first[-1].image.astype(int) - second[-1].image).mean() < 0.5
        assert measure_gain_errors(first, captures[:30])[1] < 1

    def test_mask_applies_from_first_frame_and_survives_reset(self, frames):
        calibrator = Calibrator(mask=self.MASK)
        for _ in range(2):
            assert calibrator.mask.size == 0
            calibrator.process(frames[0])
            assert np.array_equal(calibrator.mask, 255 * self.MASK)
            calibrator.reset()

    def test_mask_is_rejected_if_all_zero_or_wrong_size(self, frames):
        with pytest.raises(InputError, match="all zero"):
            Calibrator(mask=0 * OCCLUDER)
        with pytest.raises(InputError, match="the mask is 320x256, but the frame is 320x100"):
            Calibrator(mask=self.MASK).process(frames[0][:100])


def test_pointwise_maps_do_not_inpaint_masked_pixels(frames):
    frames = [np.where(np.arange(320) < 30, 0, frame).astype(np.uint8) for frame in frames[:3]]
    assert not calibrate_frames(frames, output_map="linear")[0][-1].image[:, :30].any()

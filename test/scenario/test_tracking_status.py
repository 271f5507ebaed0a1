"""The status `tracking` means that the scene itself was measured correctly."""

import cv2
import numpy as np
import pytest

from support.flights import apply_auto_gain, calibrate_frames, simulate_flight


def test_burnt_in_text_over_empty_sky_is_lost():
    rng = np.random.default_rng(0)
    frames = [rng.normal(100, 1.5, (256, 320)).astype(np.uint8) for _ in range(20)]
    for frame in frames:
        for row in (20, 44):
            cv2.putText(frame, "2020-10-26 10:19:03 ZOOM 1.24", (6, row), 0, 0.55, (240,), 2)
    results, _ = calibrate_frames(frames)
    assert {(result.status, result.confidence) for result in results[2:]} == {("lost", 0)}


def test_large_shift_over_repetitive_texture_is_matched_correctly():
    ground = simulate_flight(1, size=(1280, 1024), noise=0.0)[0].signal[::2, ::2][:256]
    y, x = np.indices(ground.shape)
    ground = ground + np.linspace(0, 8, 640) + (y < 130) * np.sin(x * np.pi / 8) * np.sin(y / 2)
    rng = np.random.default_rng(0)
    frames, true_gains = zip(
        *(
            apply_auto_gain(ground[:, x : x + 320] + rng.normal(0, 0.03, (256, 320)))
            for x in (0, 64)
        ),
        strict=True,
    )
    result = calibrate_frames(frames)[0][1]
    assert result.gain == pytest.approx(true_gains[1] / true_gains[0], rel=0.01)
    radiance_shift = ground[:, 64:384].min() - ground[:, :320].min()
    assert result.offset == pytest.approx(radiance_shift / true_gains[0], abs=0.015)

"""Under min-max gain control, a fire leaves the rest of the scene one or two input levels."""

import cv2
import numpy as np
import pytest

from support.flights import apply_auto_gain, calibrate_frames, simulate_flight

FIRE_FRAMES = range(20, 80)


def simulate_fire(amplitude):
    """Return the frames, and their true gains relative to the first."""
    frames, gains = [], []
    for index, capture in enumerate(
        simulate_flight(100, speed=4.0, hot_object_count=0, bias=0.4, stripes=0.08, speckle=0.06)
    ):
        signal = capture.signal
        if index in FIRE_FRAMES:
            disc = cv2.circle(np.zeros_like(signal), (300 - 2 * index, 120), 10, 1, cv2.FILLED)
            signal = signal + amplitude * cv2.GaussianBlur(disc, (0, 0), 1.5)
        frame, gain = apply_auto_gain(signal)
        frames.append(frame)
        gains.append(gain)
    return frames, np.array(gains) / gains[0]


@pytest.mark.parametrize("amplitude", [800, 1000, 1100])
def test_gain_does_not_overflow_during_fire(amplitude, caplog):
    frames, true_gains = simulate_fire(amplitude)
    results, bias = calibrate_frames(frames)
    gains = np.array([result.gain for result in results])
    assert np.abs(np.log(gains)).max() < 2 * np.log(true_gains.max())
    assert np.isfinite(bias).all()
    assert not caplog.messages

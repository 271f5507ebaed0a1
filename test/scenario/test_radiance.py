"""The `Calibrator.radiance` property."""

import numpy as np
import pytest

from tircalib_ros import Calibrator

from support.flights import simulate_flight


def test_radiance_matches_model_formula_and_true_scene():
    calibrator, captures = Calibrator(), simulate_flight(bias=0.3, stripes=0.05)
    assert calibrator.radiance.shape == (0, 0)
    for capture in captures:
        result = calibrator.process(capture.image)
    radiance = calibrator.radiance
    assert radiance.dtype == np.float32
    expected = result.gain * capture.image / 255 + result.offset - calibrator.bias
    assert radiance == pytest.approx(expected, abs=1e-5)
    true_scene = simulate_flight(noise=0.0)[-1].signal
    assert np.corrcoef(radiance.ravel(), true_scene.ravel())[0, 1] > 0.995
    radiance[:] = 0
    assert calibrator.radiance.any()


def test_radiance_is_nan_where_input_is_masked_or_nan():
    frame = simulate_flight(1)[0].signal.copy()
    mask = np.ones(frame.shape, np.uint8)
    mask[:40], frame[100:140, 100:140] = 0, np.nan
    calibrator = Calibrator(mask=mask)
    calibrator.process(frame)
    is_nan = np.isnan(calibrator.radiance)
    assert is_nan[:40].all()
    assert is_nan[101:139, 101:139].all()
    assert not is_nan[(mask > 0) & np.isfinite(frame)].any()

"""`method: paper`, through the public interface."""

import numpy as np
import pytest

from tircalib_ros import Calibrator, Config, InputError
from tircalib_ros.core.estimation.paper import temporal
from tircalib_ros.io import bias_file

from support.flights import (
    are_results_equal,
    calibrate_frames,
    get_bias_field,
    get_images,
    measure_gain_errors,
    measure_residual_bias,
    record_threads,
    simulate_flight,
)


@pytest.fixture
def captures():
    return simulate_flight()


@pytest.fixture
def frames(captures):
    return get_images(captures)


def render_values(values, output_map):
    """Return the output pixels for a one-row frame of `values`."""
    frame = np.array([values], np.float32)
    return calibrate_frames([frame], method="paper", output_map=output_map)[0][0].image[0].tolist()


def test_output_maps_give_expected_pixel_values():
    values = [0, 0.125, 0.5, 0.875, 1, 1.125, -0.125]
    assert render_values(values, "cyclic_gray") == [0, 64, 255, 64, 0, 64, 64]
    assert render_values(values, "detail") == render_values(values, "cyclic_gray")
    assert render_values(values, "linear") == [0, 32, 128, 223, 255, 255, 0]
    d3_rainbow = [[110, 64, 170], [255, 94, 99], [175, 240, 91], [26, 199, 194], [110, 64, 170]]
    assert render_values([0, 0.25, 0.5, 0.75, 1], "cyclic_rainbow") == d3_rainbow


def test_xi_defaults_match_paper_unless_overridden():
    assert (Config(method="paper").xi_gap, Config(method="PAPER").xi_base) == (0.1, 0.025)
    assert Config(method="paper", xi_base=0.1).xi_base == Config().xi_base == 0.1
    assert type(Config().xi_base) is float


def test_xi_values_that_reverse_gain_step_are_rejected():
    with pytest.raises(InputError, match="at most 1"):
        Config(method="paper", xi_gap=0.5)
    assert Config(method="paper", xi_gap=0.5, xi_base=0).xi_gap == Config(xi_gap=0.5).xi_gap


def test_gain_matches_ground_truth_without_drift_adjustment(captures, frames):
    results, _ = calibrate_frames(frames, method="paper", xi_gap=0, xi_base=0)
    step_error, drift = measure_gain_errors(results, captures)
    assert step_error < 1
    assert drift < 15


def test_bias_is_partially_learnt():
    captures = simulate_flight(bias=0.3, hot_object_count=0)
    results, bias = calibrate_frames(get_images(captures), method="paper")
    assert measure_residual_bias(bias, results[-1].gain, get_bias_field(), captures[-1].gain) < 0.8
    assert abs(bias.mean()) < 1e-6


def test_thread_pool_runs_one_fit_per_past_frame(monkeypatch, frames):
    serial = calibrate_frames(frames[:10], method="paper", past_frames=3)[0]
    thread_names = record_threads(monkeypatch, temporal, "fit_ransac")
    pooled = calibrate_frames(frames[:10], method="paper", past_frames=3, temporal_pool=True)[0]
    assert len(thread_names) == 1 + 2 + 7 * 3
    assert set(thread_names) <= {"temporal_0", "temporal_1", "temporal_2"}
    assert are_results_equal(serial, pooled)


def test_tracking_resumes_after_blank_frame_shutter_and_scene_cut(frames):
    other_scene = get_images(simulate_flight(3, seed=5))
    frames = [*frames[:3], 0 * frames[0], frames[4], frames[4], frames[8], *other_scene]
    results, _ = calibrate_frames(frames, method="paper")
    assert "".join(result.status.value[0] for result in results) == "sttltftltt"
    assert results[7].gain == results[6].gain


def test_unbounded_drift_does_not_overflow(caplog, captures):
    frames = [c.signal * np.float32(0.5**index) for index, c in enumerate(captures[:40])]
    results, bias = calibrate_frames(frames, method="paper", xi_gap=0, xi_base=0)
    assert "drifted" in caplog.text
    assert {result.status for result in results[1:]} == {"tracking"}
    assert max(result.gain for result in results) <= 1e6
    assert np.isfinite(bias).all()


def test_ignored_settings_are_logged_once_and_do_not_affect_results(caplog, tmp_path, frames):
    bias_file.write_bias_file(tmp_path / "b.npz", get_bias_field())
    with Calibrator(Config(method="paper", camera_gain="fixed", pattern=False)) as calibrator:
        assert caplog.messages == ["with method paper, these have no effect: pattern, camera_gain"]
        calibrator.load_bias(tmp_path / "b.npz")
        results = [calibrator.process(frame) for frame in frames[:5]]
    assert "load_bias" in caplog.messages[1]
    assert are_results_equal(results, calibrate_frames(frames[:5], method="paper")[0])


def test_user_mask_excludes_overlay_from_fit(captures, frames):
    mask, overlaid = np.ones_like(frames[0]), [frame.copy() for frame in frames[:60]]
    mask[:, :200] = 0
    for frame in overlaid:
        frame[:, :200] = frames[0][:, :200]
    with Calibrator(Config(method="paper", xi_gap=0, xi_base=0), mask) as calibrator:
        results = [calibrator.process(frame) for frame in overlaid]
        assert np.array_equal(calibrator.mask > 0, mask > 0)
    assert measure_gain_errors(results, captures[:60])[1] < 15

"""The outputs of `tircalib evaluate`."""

import json

import cv2
import numpy as np
import pytest

from support.files import run_tircalib, write_image_directory
from support.flights import get_images, simulate_flight


def evaluate_frames(tmp_path, frames, *flags):
    """Run the command, and return the content of evaluation.json."""
    input_directory = write_image_directory(tmp_path / "in", frames)
    assert run_tircalib("evaluate", input_directory, "-o", tmp_path / "out", *flags) == 0
    return json.loads((tmp_path / "out/evaluation.json").read_text())


def test_calibration_scores_better_than_raw_and_paper_method(tmp_path, capfd):
    scores = evaluate_frames(tmp_path, get_images(simulate_flight(bias=0.3)))
    assert scores["verdict"]["calibration"] == "helps"
    survivor_counts = scores["worst_event_features"]
    assert survivor_counts["calibrated"] > 3 * survivor_counts["raw"]
    baselines = {"stretch", "clahe", "high_pass"}
    assert set(scores["correlation"]) == {*baselines, "calibrated", "paper", "no_drift_adjustment"}
    flicker = scores["flicker_percent"]
    assert flicker["calibrated"] < flicker["paper"] != flicker["no_drift_adjustment"]
    for errors in scores["photometric_error_percent"].values():
        assert errors["temporal_and_spatial"] < errors["temporal"] < errors["uncalibrated"]
        assert errors["temporal_and_spatial"] < errors["paper"] < errors["uncalibrated"]
    assert f"{survivor_counts['calibrated']:.1f}" in capfd.readouterr().out
    assert (tmp_path / "out/evaluation.png").exists()


def test_uniform_frames_have_no_flicker_scores(tmp_path):
    scores = evaluate_frames(tmp_path, [np.full((64, 80), 9, np.uint8)] * 5)
    assert set(scores["flicker_percent"].values()) == {None}


def test_scene_scores_exclude_corners_on_overlay_text(tmp_path):
    frames = [frame.copy() for frame in get_images(simulate_flight(40, speed=30.0))]
    for frame in frames:
        for row in (24, 52):
            cv2.putText(frame, "ALT 120 HDG 274 REC", (8, row), 0, 0.8, (255,), 2)
    scores = evaluate_frames(tmp_path, frames)
    assert scores["scene"]["persistence_frames"]["raw"] < 0.85 * scores["persistence_frames"]["raw"]


def test_verdict_describes_camera_with_incorrect_camera_gain_and_start_offset(tmp_path, capfd):
    captures = simulate_flight(70, bias=0.3, stripes=0.1)
    frames = get_images(captures)
    frames[46:55] = [frames[45]] * 9  # a shutter event
    flags = "--camera-gain", "fixed", "--start", 0.49  # skips 15 frames
    verdict = evaluate_frames(tmp_path, frames[:15] + frames, *flags)["verdict"]
    camera, gains = verdict["camera"], [capture.gain for capture in captures]
    scene_range = np.median([np.ptp(np.quantile(each.signal, [0.1, 0.9])) for each in captures])
    expected_stripes = 100 * np.hypot(0.1, 0.05) / scene_range
    assert camera["gain_swing"] == pytest.approx(max(gains) / min(gains), rel=0.1)
    assert camera["stripes_percent"] == pytest.approx(expected_stripes, rel=0.3)
    assert 0.9 < camera["vignette_percent"] / 100 * scene_range < 2  # the true range is 1.5
    assert (camera["shutter_seconds"], camera["gap_seconds"]) == ([pytest.approx(2.0)], [])
    assert "camera_gain should not be fixed" in verdict["lines"][0]
    assert capfd.readouterr().out.endswith("\n".join(verdict["lines"]) + "\n")


def test_frames_with_little_overlap_cannot_be_judged(tmp_path):
    scores = evaluate_frames(tmp_path, get_images(simulate_flight(12, speed=450.0)), "--rate", 1)
    assert scores["verdict"]["calibration"] == "cannot_be_judged"

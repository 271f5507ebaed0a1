"""Saving the bias of one flight, and loading it into another."""

import cv2
import numpy as np
import pytest

from tircalib_ros import Calibrator, Config
from tircalib_ros.core.frame import FrameInput
from tircalib_ros.core.frame_loop import FrameLoop
from tircalib_ros.core.saved_bias import SavedBias
from tircalib_ros.io.bias_file import read_bias_file, write_bias_file

from support.flights import (
    SHAPE,
    apply_auto_gain,
    get_bias_field,
    get_images,
    measure_residual_bias,
    simulate_flight,
)

SENSOR_OPTIONS = {"bias": 0.3, "stripes": 0.1, "speckle": 0.08}


@pytest.fixture(scope="module")
def bias_path(tmp_path_factory):
    return create_bias_file(tmp_path_factory.mktemp("bias") / "caméra 1.bias", 0.3)


def create_bias_file(path, bias_rms):
    """Calibrate a flight, save its bias to `path`, and return `path`."""
    with Calibrator() as calibrator:
        for frame in get_images(simulate_flight(bias=bias_rms)):
            calibrator.process(frame)
        calibrator.save_bias(path)
    return path


def measure_residual_on_next_flight(frame_count, path, bias_rms=0.3):
    """Load `path`, if given, and calibrate another scene whose first frame has a hot object."""
    true_bias = get_bias_field(bias_rms)
    with Calibrator() as calibrator:
        if path:
            calibrator.load_bias(path)
        for capture in simulate_flight(frame_count, seed=3, start=500.0, speed=6.0):
            frame, true_gain = apply_auto_gain(capture.signal + true_bias)
            result = calibrator.process(frame)
        return measure_residual_bias(calibrator.bias, result.gain, true_bias, true_gain)


def generate_smooth_bias():
    return cv2.GaussianBlur(get_bias_field(), (0, 0), 8)


def generate_other_camera_bias():
    return np.tile(np.sin(np.arange(320) / 25), (256, 1))


def test_loaded_bias_is_rescaled_within_one_second_and_outperforms_cold_start(bias_path):
    assert simulate_flight(1, seed=3, start=500.0)[0].gain > 2 * simulate_flight(1)[0].gain
    assert measure_residual_on_next_flight(30, bias_path) < 0.2
    assert measure_residual_on_next_flight(30, None) > 0.4


def test_loaded_bias_as_strong_as_scene_is_mostly_removed_within_one_second(tmp_path):
    path = create_bias_file(tmp_path / "strong", 1.0)
    assert measure_residual_on_next_flight(30, path, bias_rms=1.0) < 0.4


def test_bias_of_other_camera_does_not_prevent_convergence(tmp_path):
    write_bias_file(tmp_path / "other", generate_other_camera_bias())
    assert measure_residual_on_next_flight(120, tmp_path / "other") < 0.25


def test_save_before_motion_writes_loaded_bias(bias_path, tmp_path):
    with Calibrator() as calibrator:
        calibrator.load_bias(bias_path)
        calibrator.process(simulate_flight(1)[0].image)
        calibrator.save_bias(tmp_path / "copy")
    assert np.array_equal(read_bias_file(tmp_path / "copy").field, read_bias_file(bias_path).field)


@pytest.mark.parametrize("cause", ["reset", "dtype", "size", "short flight", "no pattern"])
def test_worse_bias_does_not_replace_file(tmp_path, caplog, cause):
    write_bias_file(path := tmp_path / "b.npz", get_bias_field(stripes=0.1, speckle=0.1))
    content, frames = path.read_bytes(), get_images(simulate_flight(bias=0.3, stripes=0.1))
    with Calibrator(Config(pattern=cause != "no pattern")) as calibrator:
        for frame in frames[: 20 if cause == "short flight" else None]:
            calibrator.process(frame)
        if cause == "reset":
            calibrator.reset()
        # The first frame of a new estimate, which then sees no motion.
        restart_frames = {"reset": frame, "dtype": frame.astype(np.uint16), "size": frame[:200]}
        if cause in restart_frames:
            calibrator.process(restart_frames[cause])
            calibrator.process(frame)
        calibrator.save_bias(path)
    assert path.read_bytes() == content
    assert "holds a better calibration" in caplog.text


def test_periodic_saves_update_file_as_bias_improves(tmp_path):
    path = tmp_path / "b"
    with Calibrator() as calibrator:
        for index, frame in enumerate(get_images(simulate_flight(bias=0.3))):
            calibrator.process(frame)
            if index % 20 == 19:
                previous_content = path.read_bytes() if index > 19 else b""
                calibrator.save_bias(path)
                assert path.read_bytes() != previous_content


@pytest.mark.parametrize("ending", ["scene cut", "lens cap"])
def test_saved_bias_is_independent_of_final_frames(tmp_path, ending):
    true_bias, rng = get_bias_field(**SENSOR_OPTIONS), np.random.default_rng(0)
    scene = simulate_flight(1, seed=5)[0].signal if ending == "scene cut" else 0
    with Calibrator() as calibrator:
        for index, frame in enumerate(get_images(simulate_flight(**SENSOR_OPTIONS))):
            calibrator.process(frame, index / 30)
        calibrator.save_bias(tmp_path / "before")
        for index in range(135, 195):
            frame, _ = apply_auto_gain(scene + true_bias + rng.normal(0, 0.03, SHAPE))
            calibrator.process(frame, index / 30)
        calibrator.save_bias(tmp_path / "after")
    before, after = (read_bias_file(tmp_path / name).field for name in ("before", "after"))
    assert np.corrcoef(before.ravel(), true_bias.ravel())[0, 1] > 0.95
    assert np.abs(after - before).std() < 0.02 * before.std()


def test_backup_holds_original_file_after_repeated_saves(tmp_path):
    write_bias_file(path := tmp_path / "b.npz", np.zeros(SHAPE), travel=0.0)
    original_content, saved_contents = path.read_bytes(), set()
    with Calibrator() as calibrator:
        for index, frame in enumerate(get_images(simulate_flight(bias=0.3))):
            calibrator.process(frame)
            if index in (59, 119):
                calibrator.save_bias(path)
                saved_contents.add(path.read_bytes())
    assert len(saved_contents - {original_content}) == 2
    assert (tmp_path / "b.npz.previous").read_bytes() == original_content


@pytest.mark.parametrize(
    ("generate_bias", "first_state", "last_state"),
    [
        (lambda: get_bias_field(**SENSOR_OPTIONS), "confirmed", "confirmed"),
        (generate_smooth_bias, "pending", "confirmed"),
        (generate_other_camera_bias, "pending", "rejected"),
    ],
    ids=["same camera", "smooth component", "other camera"],
)
def test_loaded_bias_is_confirmed_or_rejected(generate_bias, first_state, last_state, caplog):
    loop = FrameLoop(Config())
    loop.load_bias(SavedBias(generate_bias().astype(np.float32)))
    states = []
    for frame in get_images(simulate_flight(**SENSOR_OPTIONS)):
        loop.process_frame(FrameInput(frame))
        states.append(loop.loaded_bias_state)
    assert (states[0], states[-1]) == (first_state, last_state)
    assert len(caplog.messages) == (last_state == "rejected")


@pytest.mark.parametrize(("speckle", "expected_state"), [(0.0, "pending"), (0.1, "rejected")])
def test_only_pattern_mismatch_rejects_bias_without_validated_field(speckle, expected_state):
    bias = generate_smooth_bias()
    bias += np.random.default_rng(0).normal(0, speckle, SHAPE)
    loop = FrameLoop(Config())
    loop.load_bias(SavedBias(bias.astype(np.float32)))
    for frame in get_images(simulate_flight()):
        loop.process_frame(FrameInput(frame))
    assert loop.loaded_bias_state == expected_state

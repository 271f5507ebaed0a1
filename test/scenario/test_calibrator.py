"""The contract of the Python interface."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as npst
from threadpoolctl import threadpool_info, threadpool_limits

from tircalib_ros import Calibrator, Config, InputError, Status
from tircalib_ros.core.estimation.extended.temporal import fusion

from support.flights import (
    are_results_equal,
    calibrate_frames,
    get_images,
    record_threads,
    simulate_flight,
)


@pytest.fixture
def frames():
    return get_images(simulate_flight(60, bias=0.3))


def test_first_frame_defines_gain_and_offset_reference(frames):
    (first, second), bias = calibrate_frames(frames[:2])
    assert (first.gain, first.offset, first.confidence, first.status) == (1, 0, 0, "starting")
    assert second.status is Status.TRACKING
    assert (second.image.dtype, second.image.shape) == (np.uint8, frames[0].shape)
    assert (bias.dtype, bias.shape) == (np.float32, frames[0].shape)


def test_linear_output_is_affine_in_radiance(frames):
    results, bias = calibrate_frames(frames, output_map="linear")
    last = results[-1]
    radiance = last.gain * frames[-1] / 255 + last.offset - bias
    unsaturated = (last.image > 0) & (last.image < 255)
    line = np.polyfit(radiance[unsaturated], last.image[unsaturated], 1)
    assert bias.any()
    assert abs(bias.mean()) < 1e-6
    assert np.abs(np.polyval(line, radiance[unsaturated]) - last.image[unsaturated]).max() < 0.55


def test_results_are_independent_of_thread_pool_and_opencv_threads(monkeypatch, frames):
    serial_results, serial_bias = calibrate_frames(frames)
    thread_names = record_threads(monkeypatch, fusion, "fit_lines")
    original_thread_count = cv2.getNumThreads()
    cv2.setNumThreads(4)
    try:
        pooled_results, pooled_bias = calibrate_frames(frames, temporal_pool=True)
    finally:
        cv2.setNumThreads(original_thread_count)
    assert any(name.startswith("temporal") for name in thread_names)
    assert are_results_equal(serial_results, pooled_results)
    assert np.array_equal(serial_bias, pooled_bias)


def test_caller_thread_limits_are_preserved_and_do_not_affect_results(frames):
    def calibrate_with_blas_threads(thread_count):
        with threadpool_limits(thread_count, "blas"):
            before = threadpool_info(), cv2.getNumThreads()
            results, bias = calibrate_frames(frames)
            assert (threadpool_info(), cv2.getNumThreads()) == before
        return results, bias

    (results, bias), (threaded_results, threaded_bias) = map(calibrate_with_blas_threads, (1, 2))
    assert are_results_equal(results, threaded_results)
    assert np.array_equal(bias, threaded_bias)


def test_results_do_not_depend_on_stamp_epoch(frames):
    stamps = np.arange(len(frames)) / 30
    assert are_results_equal(
        calibrate_frames(frames, stamps)[0], calibrate_frames(frames, 1.7e9 + stamps)[0]
    )


@pytest.mark.parametrize("stamps", [[0.0] * 30, range(30, 0, -1), [0, 1e9, 3] * 10])
def test_non_increasing_stamps_do_not_stop_tracking(frames, stamps):
    results, _ = calibrate_frames(frames[:30], stamps)
    assert {result.status for result in results[1:]} == {"tracking"}


def test_input_array_is_not_modified_or_retained(frames):
    buffer, results = np.empty_like(frames[0]), []
    with Calibrator() as calibrator:
        for frame in frames[:10]:
            buffer[:] = frame
            results.append(calibrator.process(buffer))
            assert np.array_equal(buffer, frame)
    assert are_results_equal(results, calibrate_frames(frames[:10])[0])


def test_results_are_independent_of_strides_and_byte_order(frames):
    native = [frame.astype(np.uint16) * 3 for frame in frames[:5]]
    fortran_big_endian = [np.asfortranarray(frame).astype(">u2") for frame in native]
    assert are_results_equal(calibrate_frames(native)[0], calibrate_frames(fortran_big_endian)[0])


@pytest.mark.parametrize(
    ("invalid_frame", "stamp", "message"),
    [
        (np.zeros((8, 8, 3), np.uint8), None, "2-D"),
        (np.zeros((0, 8), np.uint8), None, "empty"),
        (np.zeros((8, 8), complex), None, "complex"),
        (np.full((8, 8), np.nan, np.float32), None, "no finite pixel"),
        ([[1, 2]], None, "NumPy array"),
        (None, float("nan"), "stamp"),
        (None, "noon", "stamp"),
    ],
)
def test_invalid_input_is_rejected_without_changing_state(frames, invalid_frame, stamp, message):
    with Calibrator() as calibrator:
        results = [calibrator.process(frame) for frame in frames[:3]]
        with pytest.raises(InputError, match=message):
            calibrator.process(frames[0] if invalid_frame is None else invalid_frame, stamp)
        results += [calibrator.process(frame) for frame in frames[3:6]]
    assert are_results_equal(results, calibrate_frames(frames[:6])[0])


def test_reset_restores_initial_state(frames):
    with Calibrator() as calibrator:
        expected = [calibrator.process(frame) for frame in frames]
        assert calibrator.bias.any()
        calibrator.reset()
        calibrator.process(frames[0])
        assert np.array_equal(calibrator.bias, calibrate_frames(frames[:1])[1])
        calibrator.reset()
        assert are_results_equal(expected, [calibrator.process(frame) for frame in frames])


@pytest.mark.parametrize(
    "convert_frame",
    [lambda frame: frame[:200], lambda frame: frame.astype(np.uint16)],
    ids=["size", "dtype"],
)
def test_size_or_dtype_change_restarts_estimate(frames, convert_frame):
    converted = [convert_frame(frame) for frame in frames[50:]]
    assert are_results_equal(
        calibrate_frames(frames[:50] + converted)[0][50:], calibrate_frames(converted)[0]
    )


@given(
    st.sampled_from([np.uint8, np.uint16, np.float32]).flatmap(
        lambda dtype: npst.arrays(
            dtype, st.tuples(st.just(3), st.integers(1, 48), st.integers(1, 48))
        )
    ),
    st.sampled_from(["detail", "linear", "cyclic_gray", "cyclic_rainbow"]),
    st.sampled_from(["extended", "paper"]),
)
def test_arbitrary_frame_is_calibrated_if_it_has_finite_pixel(frame_stack, output_map, method):
    with Calibrator(Config(output_map=output_map, method=method)) as calibrator:
        for frame in frame_stack:
            if not (np.abs(frame) < 1e18).any():
                with pytest.raises(InputError, match="no finite pixel"):
                    calibrator.process(frame)
                continue
            result = calibrator.process(frame)
            assert result.image.shape[:2] == frame.shape
            assert 0 < result.gain < np.inf
            assert np.isfinite(result.offset)
            assert 0 <= result.confidence <= 1


@pytest.mark.parametrize("size", [(80, 60), (161, 121), (640, 96), (1280, 1024)])
def test_gain_is_tracked_at_various_resolutions(size):
    captures = simulate_flight(12, size=size, start=250.0, speed=5.0)
    results, _ = calibrate_frames(get_images(captures))
    assert results[-1].status == "tracking"
    assert results[-1].gain == pytest.approx(captures[-1].gain / captures[0].gain, rel=0.05)

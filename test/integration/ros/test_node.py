"""The calibrator's interface, between real processes over real DDS."""

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from rcl_interfaces.srv import DescribeParameters
from sensor_msgs.msg import CameraInfo, Image

from tircalib_ros.io import bias_file
from tircalib_ros.io.decoding import view_message
from tircalib_ros.node_config import PARAMETERS
from tircalib_ros.ros.common.messages import LATCHED_QOS

from support.flights import (
    calibrate_frames,
    get_bias_field,
    get_images,
    measure_residual_bias,
    simulate_flight,
    simulate_rolling_shutter,
)

LOG_THREAD_NAMES = """
import os, threading
from tircalib_ros.core.estimation.paper import spatial, temporal
def log_calls(module, name):
    original = getattr(module, name)
    def log_and_call(*arguments):
        os.write(2, f"{name} on {threading.current_thread().name}\\n".encode())
        return original(*arguments)
    setattr(module, name, log_and_call)
log_calls(temporal, "fit_ransac")
log_calls(spatial, "solve_largest_component")
"""


@pytest.fixture
def captures():
    return simulate_flight(bias=0.3)


@pytest.fixture
def frames(captures):
    return get_images(captures)


def test_outputs_equal_library_results_and_keep_input_headers(harness, start_calibrator, frames):
    infos = harness.collect_messages(CameraInfo, "calibrated/camera_info")
    harness.node.create_publisher(CameraInfo, "camera_info", LATCHED_QOS).publish(
        CameraInfo(width=320)
    )
    _, camera = start_calibrator(spatial=False)
    harness.wait_until(lambda: infos, lambda: harness.send_frame(camera, frames[0]))
    assert harness.call_trigger("reset").success
    stamps = np.arange(50) / 32 + 100  # exact in nanoseconds and as floats
    expected_results = calibrate_frames(frames[:50], stamps, spatial=False)[0]
    for frame, stamp, expected in zip(frames, stamps, expected_results, strict=False):
        sent = harness.build_message(frame, round(stamp * 1e9))
        image, gain = harness.send_message(camera, sent)
        assert (image.encoding, image.header) == ("mono8", sent.header)
        assert np.array_equal(view_message(image), expected.image)
        vector = gain.vector
        assert (vector.x, vector.y, vector.z) == (
            expected.gain,
            expected.offset,
            expected.confidence,
        )
    harness.wait_until(lambda: infos[-1].header == sent.header)
    assert infos[-1].width == 320
    diagnostics = harness.wait_for_diagnostics(
        lambda values: values.get("gain") == f"{expected.gain:.4g}"
    )
    assert [diagnostics[key] for key in ("level", "status", "dropped")] == [0, "tracking", "0"]
    assert int(diagnostics["tracks"]) > 100


def test_outputs_with_spatial_step_approximate_library_results(harness, start_calibrator):
    """Only the time of each solve differs, since the node's timer runs on real time."""
    frames = get_images(simulate_flight(bias=0.3, stripes=0.1, speckle=0.08))
    _, camera = start_calibrator(probe_frame=frames[0])
    assert harness.call_trigger("reset").success
    for frame, expected in zip(frames, calibrate_frames(frames)[0], strict=True):
        image, gain = harness.send_frame(camera, frame)
        harness.spin_for(0.02)
        assert gain.vector.x == pytest.approx(expected.gain, rel=0.03)
        assert cv2.absdiff(view_message(image), expected.image).mean() < 8


def test_camera_info_in_input_namespace_is_republished(harness, frames):
    infos = harness.collect_messages(CameraInfo, "calibrated/camera_info")
    driver = harness.node.create_publisher(CameraInfo, "flir/camera_info", 10)
    harness.start_node(
        "calibrator", "-r", "image_raw:=flir/image_raw", "-r", "camera_info:=camera_info"
    )
    camera = harness.create_publisher(topic="flir/image_raw")

    def publish_inputs():
        driver.publish(CameraInfo(width=320))
        camera.publish(harness.build_message(frames[0]))

    assert harness.wait_until(lambda: infos, publish_inputs)[0].width == 320


def test_remapped_output_gets_sibling_camera_info_and_qos_overrides(harness, frames):
    """The sibling `camera_info` is also an input topic, so the node receives its own messages."""
    infos = harness.collect_messages(CameraInfo, "camera_info")
    overrides = f"qos_overrides.{harness.namespace}"
    driver = harness.node.create_publisher(CameraInfo, "flir/camera_info", 10)
    remappings = "-r", "image_raw:=flir/image_raw", "-r", "calibrated/image:=steady"
    harness.start_node(
        "calibrator", *remappings, **{f"{overrides}/steady.publisher.reliability": "best_effort"}
    )
    camera = harness.create_publisher(topic="flir/image_raw")
    for width in (320, 640):

        def publish_inputs(width=width):
            driver.publish(CameraInfo(width=width))
            camera.publish(harness.build_message(frames[0]))

        harness.wait_until(lambda width=width: infos and infos[-1].width == width, publish_inputs)
    assert infos[-1].header.frame_id.isdigit()
    (output,) = harness.node.get_publishers_info_by_topic(f"{harness.namespace}/steady")
    assert output.qos_profile.reliability.name == "BEST_EFFORT"


def test_radiance_applies_gain_and_offset_and_subtracts_bias(
    harness, start_calibrator, captures, frames, tmp_path
):
    """The spatial step is on. A loaded bias and a long `spatial_period` keep its field constant."""
    bias_file.write_bias_file(path := tmp_path / "b.npz", get_bias_field())
    _, camera = start_calibrator(bias_file=path, spatial_period=600.0, pattern=False)
    radiances = harness.collect_images("calibrated/radiance")
    fields = harness.collect_messages(Image, "calibrated/bias", LATCHED_QOS)
    harness.wait_until(lambda: radiances, lambda: harness.send_frame(camera, frames[1]))
    image, gain = harness.send_frame(camera, frames[2])
    harness.wait_until(lambda: radiances[-1].header == image.header)
    assert radiances[-1].encoding == "32FC1"
    uncorrected = gain.vector.x * frames[2] / 255 + gain.vector.y
    subtracted = uncorrected - view_message(radiances[-1])
    residual = measure_residual_bias(subtracted, gain.vector.x, get_bias_field(), captures[2].gain)
    assert residual < 0.2
    # The published bias is throttled, so it may lag behind the radiance.
    harness.wait_until(
        lambda: fields and np.allclose(view_message(fields[-1]), subtracted, rtol=0, atol=1e-5)
    )


def test_frozen_frames_can_be_dropped(harness, start_calibrator, frames):
    _, camera = start_calibrator(frozen_frames="drop", shift_probes=True)
    sent = [harness.build_message(frames[index]) for index in (1, 2, 2, 2, 5)]
    for message in sent:
        camera.publish(message)
        harness.wait_until(
            lambda header=message.header: harness.gains and harness.gains[-1].header == header
        )
    harness.wait_for_response(sent[-1])
    assert [image.header for image in harness.images] == [sent[i].header for i in (0, 1, 4)]
    assert [gain.header for gain in harness.gains] == [message.header for message in sent]
    assert harness.wait_for_diagnostics(lambda values: values["withheld"] == "2")["level"] == 0


def test_learnt_bias_is_accurate_latched_and_saved(
    harness, start_calibrator, captures, frames, tmp_path
):
    def measure_residual(field, gain):
        return measure_residual_bias(field, gain, get_bias_field(), captures[-1].gain)

    path = tmp_path / "new directory" / "é.npz"
    process, camera = start_calibrator(bias_file=path)
    for frame in frames:
        gain = harness.send_frame(camera, frame)[1].vector.x
    assert harness.wait_for_diagnostics(lambda values: values["bias_age_s"] != "none")["level"] == 0
    fields = harness.collect_messages(Image, "calibrated/bias", LATCHED_QOS)
    # The solver runs on its own thread, so its last solve may finish after the last frame.
    harness.wait_until(lambda: fields and measure_residual(view_message(fields[-1]), gain) < 0.3)
    assert fields[-1].encoding == "32FC1"
    assert harness.call_trigger("save_bias").success
    assert measure_residual(bias_file.read_bias_file(path).field, gain) < 0.3
    assert process.stop() == 0


def test_loaded_bias_applies_from_first_frame(harness, start_calibrator, tmp_path):
    sensor = {"bias": 0.3, "stripes": 0.1, "speckle": 0.08}
    bias_file.write_bias_file(path := tmp_path / "b.npz", get_bias_field(**sensor))
    capture = simulate_flight(1, **sensor)[0]
    fields = harness.collect_messages(Image, "calibrated/bias", LATCHED_QOS)
    start_calibrator(probe_frame=capture.image, bias_file=path)
    field = view_message(harness.wait_until(lambda: fields)[-1])
    assert measure_residual_bias(field, 1.0, get_bias_field(**sensor), capture.gain) < 0.2
    harness.wait_for_diagnostics(lambda values: values["loaded_bias"] == "confirmed")


def test_second_publisher_mismatched_lens_and_invalid_path_are_reported(
    harness, start_calibrator, frames
):
    infos = harness.collect_messages(CameraInfo, "calibrated/camera_info")
    lens = CameraInfo(width=640, height=512)
    harness.node.create_publisher(CameraInfo, "camera_info", LATCHED_QOS).publish(lens)
    process, camera = start_calibrator(bias_file="'~a65.npz'")
    assert "write ~/a65.npz" in process.log
    assert not harness.call_trigger("save_bias").success
    assert not harness.set_parameter("bias_file", "~b.npz").successful
    harness.wait_until(
        lambda: "is for 640x512" in process.log,
        lambda: harness.send_frame(camera, frames[0]),
    )
    assert not infos
    harness.create_publisher()
    diagnostics = harness.wait_for_diagnostics(
        lambda values: "has 2 publishers" in values["message"]
    )
    assert diagnostics["level"] >= 1


def test_paper_method_runs_on_temporal_pool_and_spatial_thread(
    harness, start_calibrator, frames, tmp_path
):
    path = tmp_path / "b.npz"
    options = {"method": "paper", "window_sigmas": 4, "bias_file": path}
    process, camera = start_calibrator(prelude=LOG_THREAD_NAMES, **options)
    assert "these have no effect: window_sigmas, bias_file" in process.log
    assert harness.call_trigger("reset").success
    fields = harness.collect_messages(Image, "calibrated/bias", LATCHED_QOS)
    expected_results = calibrate_frames(frames[:40], method="paper")[0]
    for frame, expected in zip(frames, expected_results, strict=False):
        assert harness.send_frame(camera, frame)[1].vector.x == expected.gain
    assert process.log.count("fit_ransac on temporal") == 1 + 2 + 3 + 4 + 35 * 5
    assert "fit_ransac on klt" not in process.log
    harness.wait_until(lambda: fields and view_message(fields[-1]).any())
    assert "solve_largest_component on spatial" in process.log
    assert harness.call_trigger("save_bias").success
    assert bias_file.read_bias_file(path).field.any()
    assert not harness.set_parameter("xi_gap", 0.5).successful
    assert harness.set_parameter("xi_gap", 0.45).successful


def test_save_after_reset_keeps_better_file(harness, start_calibrator, frames, tmp_path):
    bias_file.write_bias_file(path := tmp_path / "b.npz", get_bias_field())
    content = path.read_bytes()
    _, camera = start_calibrator(bias_file=path)
    assert harness.call_trigger("reset").success
    harness.send_frame(camera, frames[0])
    response = harness.call_trigger("save_bias")
    assert not response.success
    assert "holds a better calibration" in response.message
    assert path.read_bytes() == content


@pytest.mark.parametrize("cause", ["corrupt", "is for 4x3"])
def test_unusable_bias_file_is_reported_and_backed_up(
    harness, start_calibrator, frames, tmp_path, cause
):
    bias_file.write_bias_file(path := tmp_path / "b.npz", np.ones((3, 4)))
    path.write_bytes(content := path.read_bytes()[: 99 if cause == "corrupt" else None])
    process, _ = start_calibrator(bias_file=path)
    assert f"{path}" in process.log
    assert cause in process.log
    assert path.read_bytes() == content
    assert harness.call_trigger("save_bias").success
    assert (tmp_path / "b.npz.old").read_bytes() == content
    assert bias_file.read_bias_file(path).field.shape == frames[0].shape


def test_mask_file_is_applied_and_latched(harness, start_calibrator, frames, tmp_path):
    mask = np.full_like(frames[0], 255)
    mask[192:] = 0
    cv2.imwrite(str(path := tmp_path / "mask.png"), mask)
    _, camera = start_calibrator(mask_file=path)
    masks = harness.collect_messages(Image, "calibrated/mask", LATCHED_QOS)
    assert np.array_equal(view_message(harness.wait_until(lambda: masks)[-1]), mask)
    diagnostics = harness.wait_for_diagnostics(lambda values: values["masked_percent"] == "25.0")
    assert diagnostics["level"] == 0
    harness.send_frame(camera, frames[1][:100])
    harness.wait_for_diagnostics(lambda values: "running without it" in values["message"])
    harness.send_frame(camera, frames[2])
    harness.wait_for_diagnostics(lambda values: "running without it" not in values["message"])


@pytest.mark.parametrize("cause", ["No such file", "the mask is 4x3"])
def test_unusable_mask_file_is_reported_and_ignored(harness, start_calibrator, tmp_path, cause):
    if "4x3" in cause:
        cv2.imwrite(str(tmp_path / "mask.png"), np.ones((3, 4), np.uint8))
    start_calibrator(mask_file=tmp_path / "mask.png")
    diagnostics = harness.wait_for_diagnostics(lambda values: cause in values["message"])
    assert str(tmp_path / "mask.png") in diagnostics["message"]
    assert (diagnostics["level"], diagnostics["masked_percent"]) == (1, "0.0")


def test_parameters_are_described_and_validated(harness, start_calibrator, frames):
    process, camera = start_calibrator(xi_gap=1, xi_bse=0.2)
    assert "unknown parameter xi_bse; did you mean xi_base?" in process.log
    request = DescribeParameters.Request(names=list(PARAMETERS))
    descriptors = harness.call_service(
        DescribeParameters, "describe_parameters", request
    ).descriptors
    assert [(entry.description, entry.read_only) for entry in descriptors] == [
        (setting.description, not setting.is_dynamic) for setting in PARAMETERS.values()
    ]
    for name, value in (
        ("output_map", "sepia"),
        ("xi_gap", -1),
        ("xi_gap", "a"),
        ("spatial", False),
    ):
        assert not harness.set_parameter(name, value).successful
    assert harness.set_parameter("xi_base", 2).successful
    assert harness.set_parameter("output_map", "cyclic_rainbow").successful
    assert harness.send_frame(camera, frames[1])[0].encoding == "rgb8"
    assert "bias_file is empty" in harness.call_trigger("save_bias").message
    assert harness.set_parameter("bias_file", "elsewhere.npz").successful
    harness.wait_until(lambda: "a bias is loaded only at start" in process.log)


@pytest.mark.parametrize("parameters", [{"xi_gap": -1.0}, {"output_map": "sepia"}, {"spatial": 3}])
def test_invalid_parameter_exits_with_status_2(harness, parameters):
    process = harness.start_node(**parameters)
    assert process.popen.wait(60) == 2
    (line,) = process.log.splitlines()
    assert next(iter(parameters)) in line


def test_calibrators_in_separate_namespaces_are_independent(create_harness, captures, frames):
    harnesses = create_harness(), create_harness()
    for harness in harnesses:
        harness.start_node("calibrator", "--params-file", "config/a65.yaml")
    cameras = [harness.create_publisher() for harness in harnesses]
    for harness, camera in zip(harnesses, cameras, strict=True):
        harness.wait_for_discovery(camera, lambda harness=harness: harness.build_message(frames[0]))
    for frame in frames[1:50]:
        moving_gain = harnesses[0].send_frame(cameras[0], frame)[1]
        static_gain = harnesses[1].send_frame(cameras[1], frames[0])[1]
    assert moving_gain.vector.x == pytest.approx(captures[49].gain / captures[0].gain, rel=0.1)
    assert static_gain.vector.x == 1


def test_diagnostics_report_measured_readout_time_and_advice(harness, start_calibrator):
    frames = simulate_rolling_shutter(0.025, 70)
    _, camera = start_calibrator(probe_frame=frames[0], lossless=True)
    assert harness.wait_for_diagnostics(lambda _: True)["measured_readout_time_s"] == "none"
    for frame in frames[1:]:
        harness.send_frame(camera, frame)
    diagnostics = harness.wait_for_diagnostics(
        lambda values: values["measured_readout_time_s"] != "none"
    )
    assert float(diagnostics["measured_readout_time_s"]) == pytest.approx(0.025, abs=0.004)
    assert "set readout_time to 0.02" in diagnostics["message"]

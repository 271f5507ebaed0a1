"""The calibrator's input: encodings, transports, QoS and malformed messages."""

import array

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from sensor_msgs.msg import CompressedImage

from tircalib_ros.io.decoding import view_message

from support.flights import calibrate_frames


def set_fields(message, **fields):
    for name, value in fields.items():
        setattr(message, name, array.array("B", value) if name == "data" else value)
    return message


def test_encodings_are_decoded_and_format_change_restarts_estimate(
    harness, start_calibrator, frames
):
    process, camera = start_calibrator()
    grey, grey_16bit = frames[0], frames[0].astype(np.uint16) + 50_000
    grey_float = np.where(grey > 200, np.nan, grey).astype(np.float32)
    colour = np.dstack([grey] * 3)
    for encoding, stored, decoded in (
        ("mono16", grey_16bit, grey_16bit),
        ("8UC1", grey, grey),
        ("16UC1", grey_16bit.astype(">u2"), grey_16bit),
        ("32FC1", grey_float, grey_float),
        *((name, colour, grey) for name in ("8UC3", "rgb8", "bgr8")),
    ):
        rows = [row.tobytes() + b"pad" for row in stored]
        layout = {"step": len(rows[0]), "is_bigendian": int(stored.dtype.byteorder == ">")}
        message = set_fields(
            harness.build_message(grey), encoding=encoding, data=b"".join(rows), **layout
        )
        image, _ = harness.send_message(camera, message)
        expected = calibrate_frames([decoded])[0][0].image
        assert np.array_equal(view_message(image), expected), encoding
    assert "changed from 320x256 uint8 to 320x256 uint16; the estimate restarts" in process.log


def test_compressed_images_are_decoded(harness, frames):
    harness.start_node(input_transport="compressed")
    camera = harness.create_publisher(message_class=CompressedImage, topic="image_raw/compressed")

    def build_compressed_message(frame):
        data = array.array("B", cv2.imencode(".png", frame)[1].tobytes())
        return CompressedImage(header=harness.build_message(frame).header, format="png", data=data)

    harness.wait_for_discovery(camera, lambda: build_compressed_message(frames[0]))
    image, _ = harness.send_message(camera, build_compressed_message(frames[1]))
    assert np.array_equal(view_message(image), calibrate_frames(frames[:2])[0][1].image)


def test_malformed_messages_and_irregular_stamps_do_not_affect_estimate(
    harness, start_calibrator, frames
):
    process, camera = start_calibrator(lossless=True, spatial=False)
    invalid_fields_by_cause = {
        "truncated": {"data": bytes(99)},
        "step is 5": {"step": 5},
        "zero size": {"height": 0},
        "'mono12'": {"encoding": "mono12"},
        "above the limit": {"width": 5000},
    }
    stamps_ns = [0, 0, 0, 5 * 10**9, 5 * 10**9, 10**9, 2 * 10**18, 0, 10**9, 10**9]
    expected = calibrate_frames(frames[:11], spatial=False)[0][1:]
    steps = zip(
        frames[1:], stamps_ns, expected, [*invalid_fields_by_cause.values()] * 2, strict=False
    )
    for frame, stamp_ns, result, invalid_fields in steps:
        camera.publish(set_fields(harness.build_message(frame, stamp_ns), **invalid_fields))
        gain = harness.send_message(camera, harness.build_message(frame, stamp_ns))[1]
        assert gain.vector.x == pytest.approx(result.gain, rel=0.002)
    assert len(harness.images) == 10
    assert harness.wait_for_diagnostics(lambda values: values["rejected"] == "10")["level"] == 1
    errors = [
        line for line in process.log.splitlines() if f"on {harness.namespace}/image_raw:" in line
    ]
    assert len(errors) < 10
    assert all(any(cause in line for line in errors) for cause in invalid_fields_by_cause)


@pytest.mark.parametrize(
    "reliabilities", [("best_effort", "reliable"), ("reliable", "best_effort")]
)
def test_auto_reliability_adapts_to_restarted_driver(harness, frames, reliabilities):
    if reliabilities[0] == "reliable":  # start the node before the driver; otherwise after it
        process = harness.start_node()
        harness.wait_until(lambda: "listening" in process.log)
    camera = harness.create_publisher(reliabilities[0])
    if reliabilities[0] != "reliable":
        harness.start_node()
    harness.wait_for_discovery(camera, lambda: harness.build_message(frames[0]))
    new_camera = harness.create_publisher(reliabilities[1])
    harness.wait_for_discovery(new_camera, lambda: harness.build_message(frames[0]))
    for frame, publisher in zip(frames[1:], [camera, new_camera] * 3, strict=False):
        harness.send_frame(publisher, frame)
    harness.node.destroy_publisher(camera)
    harness.wait_for_diagnostics(lambda values: int(values["frames_out"]) >= 8)
    harness.wait_for_diagnostics(lambda values: values["input_reliability"] == reliabilities[1])
    harness.send_frame(new_camera, frames[7])
    assert len(harness.images) == 7  # no duplicates


def test_input_timeout_is_diagnosed_while_simulated_time_is_paused(harness):
    process = harness.start_node(use_sim_time=True, input_reliability="reliable")
    diagnostics = harness.wait_for_diagnostics(lambda values: values["level"] == 2)
    assert f"no images on {harness.namespace}/image_raw" in diagnostics["message"]
    harness.wait_until(lambda: "it has no publisher; start the driver" in process.log)
    harness.create_publisher("best_effort")
    harness.wait_for_diagnostics(
        lambda values: "set input_reliability to auto" in values["message"]
    )


def test_frame_loss_in_transit_is_diagnosed(harness, start_calibrator, frames):
    process, camera = start_calibrator(reliability="best_effort")
    for index, frame in enumerate(frames[:60]):
        message = harness.build_message(frame)
        if index % 5 < 2:
            harness.send_message(camera, message)
    diagnostics = harness.wait_for_diagnostics(lambda values: values["level"] == 1)
    assert "Fast DDS profile" in diagnostics["message"]
    harness.wait_until(lambda: "is lost in transit" in process.log)

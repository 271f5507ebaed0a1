"""The calibrator under overload, exceptions, stalled subscribers and signals."""

import signal
import sys

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from support.flights import simulate_flight

# These preludes run in the node's process before it starts, and inject delays or faults.
SLOW_RENDERING = """
import time
from tircalib_ros.core.rendering import AdaptiveToneMap
render = AdaptiveToneMap.render
AdaptiveToneMap.render = lambda *arguments: time.sleep({delay_s}) or render(*arguments)
"""
SLOW_TRACKING = """
import time
from tircalib_ros.core.estimation.extended.correspondences import Chain
match = Chain.match
Chain.match = lambda *arguments: time.sleep(0.12) or match(*arguments)
"""
BLOCK_ON_BLACK_FRAME = """
import threading
from tircalib_ros.core.rendering import AdaptiveToneMap
render = AdaptiveToneMap.render
def render_or_block(self, calibration, warp):
    if not calibration.frame.pixels.any():
        threading.Event().wait()
    return render(self, calibration, warp)
AdaptiveToneMap.render = render_or_block
"""
FAIL_ONCE = """
import itertools
import tircalib_ros.core.{module} as module
owner, call_indices = {owner}, itertools.count()
original = owner.{name}
def fail_once(*arguments):
    if next(call_indices) == {call_index}:
        raise ValueError("injected fault")  # not an InputError, so it must count as a fault
    return original(*arguments)
owner.{name} = fail_once
"""
FAILING_TIMER = """
from tircalib_ros.ros.calibrator.health import Health
def raise_error(*_):
    raise ValueError("injected fault")
Health.evaluate_status = raise_error
"""
BLOCKING_SOLVE = """
import sys, threading
from tircalib_ros.core.estimation.extended.spatial.solver import SpatialSolver
SpatialSolver.solve = lambda *_: print("solving", file=sys.stderr) or threading.Event().wait()
"""
SUBSCRIBER_SCRIPT = """
import rclpy, sys
from sensor_msgs.msg import Image
rclpy.init()
node = rclpy.create_node("stalling")
node.create_subscription(Image, sys.argv[1], lambda _: print("received", flush=True), 10)
rclpy.spin(node)
"""


def publish_frames(harness, camera, frames, period_s=0.002):
    messages = [harness.build_message(frame) for frame in frames]
    for message in messages:
        camera.publish(message)
        harness.spin_for(period_s)
    return messages


def test_slow_tracking_bridges_frames_in_order_and_recovers(harness, start_calibrator, frames):
    _, camera = start_calibrator(prelude=SLOW_TRACKING)
    sent = publish_frames(harness, camera, frames[1:50], period_s=0.05)
    harness.wait_for_response(sent[-1])
    assert [image.header for image in harness.images] == [message.header for message in sent]
    confidences = [gain.vector.z for gain in harness.gains]
    assert 10 < confidences.count(0) < 47
    harness.wait_for_diagnostics(lambda values: values["bridged"] == str(confidences.count(0)))
    for frame in frames[50:55]:
        gain = harness.send_frame(camera, frame)[1].vector
        assert gain.z > 0.5
    assert gain.x == pytest.approx(simulate_flight()[54].gain / simulate_flight()[0].gain, rel=0.03)


def test_blocked_frame_does_not_block_diagnostics_or_services(harness, start_calibrator, frames):
    process, camera = start_calibrator(prelude=BLOCK_ON_BLACK_FRAME)
    camera.publish(harness.build_message(0 * frames[0]))
    publish_frames(harness, camera, frames[:40], period_s=0.1)
    diagnostics = harness.wait_for_diagnostics(
        lambda values: "no image was published" in values["message"]
    )
    assert diagnostics["level"] == 2
    response = harness.call_trigger("reset")
    assert not response.success
    assert "a frame has been in the calibrator" in response.message
    assert process.stop() == 0


def test_slow_rendering_drops_oldest_frames(harness, start_calibrator, frames):
    _, camera = start_calibrator(prelude=SLOW_RENDERING.format(delay_s=0.2))
    sent = publish_frames(harness, camera, frames[:50])
    harness.wait_for_response(sent[-1])
    sequence_numbers = [int(image.header.frame_id) for image in harness.images]
    assert sequence_numbers == sorted(sequence_numbers)
    assert len(sequence_numbers) < len(sent)
    diagnostics = harness.wait_for_diagnostics(lambda values: values["dropped"] != "0")
    assert (diagnostics["level"], "overloaded" in diagnostics["message"]) == (1, True)
    harness.wait_for_diagnostics(
        lambda values: (
            int(values["frames_in"]) == int(values["frames_out"]) + int(values["dropped"])
        )
    )


def test_lossless_mode_queues_frames_under_overload(harness, start_calibrator, frames):
    _, camera = start_calibrator(prelude=SLOW_RENDERING.format(delay_s=0.03), lossless=True)
    sent = publish_frames(harness, camera, frames[:50])
    harness.wait_for_response(sent[-1])
    assert [image.header for image in harness.images] == [message.header for message in sent]
    assert all(gain.vector.z > 0 for gain in harness.gains[1:])


@pytest.mark.parametrize(
    ("stage", "module", "owner", "name", "call_index", "lost_count"),
    [
        ("KLT thread", "tracking.tracker", "module.Tracker", "track_image", 9, 1),
        ("KLT thread", "estimation.extended.temporal.fusion", "module", "fit_lines", 9, 1),
        (
            "spatial solve",
            "estimation.extended.spatial.solver",
            "module.SpatialSolver",
            "solve",
            0,
            0,
        ),
    ],
)
def test_worker_exception_aborts_only_one_frame_or_solve(
    harness, start_calibrator, frames, stage, module, owner, name, call_index, lost_count
):
    prelude = FAIL_ONCE.format(module=module, owner=owner, name=name, call_index=call_index)
    process, camera = start_calibrator(prelude=prelude, lossless=True)
    sent = publish_frames(harness, camera, frames[1:60])
    _, gain = harness.wait_for_response(sent[-1])
    assert len(harness.images) == len(sent) - lost_count
    assert gain.vector.z > 0.5
    diagnostics = harness.wait_for_diagnostics(lambda values: values["faults"] == "1")
    assert diagnostics["level"] == 2
    assert f"the {stage} failed: ValueError" in diagnostics["message"]
    assert diagnostics["rejected"] == "0"
    assert "Traceback" in process.log
    assert "injected fault" in process.log


def test_timer_exception_prints_traceback_and_exits_with_status_1(harness):
    """Status 2 would mark it as an input error, after which launch does not respawn the node."""
    process = harness.start_node(prelude=FAILING_TIMER)
    assert process.popen.wait(60) == 1
    assert "Traceback" in process.log
    assert "in _publish_diagnostics" in process.log
    assert "ValueError: injected fault" in process.log


def test_reset_keeps_queued_frames(harness, start_calibrator, frames):
    _, camera = start_calibrator(prelude=SLOW_RENDERING.format(delay_s=0.03), lossless=True)
    sent = publish_frames(harness, camera, frames[1:60])
    assert harness.call_trigger("reset").success
    harness.wait_for_response(sent[-1])
    assert len(harness.images) == len(sent)
    diagnostics = harness.wait_for_diagnostics(
        lambda values: int(values["frames_out"]) >= len(sent)
    )
    assert diagnostics["faults"] == "0"


def test_blocked_solve_does_not_block_frames(harness, start_calibrator, frames):
    process, camera = start_calibrator(prelude=BLOCKING_SOLVE)
    for frame in frames[:40]:
        harness.send_frame(camera, frame)
    harness.wait_until(lambda: "solving" in process.log)
    for frame in frames[40:60]:
        assert harness.send_frame(camera, frame)[1].vector.z > 0.5
    assert process.stop() == 0


def test_stalled_or_killed_subscriber_does_not_block_others(harness, start_calibrator, frames):
    _, camera = start_calibrator()
    subscriber = harness.start_process(
        [sys.executable, "-c", SUBSCRIBER_SCRIPT, f"{harness.namespace}/calibrated/image"]
    )
    harness.wait_until(
        lambda: "received" in subscriber.log, lambda: harness.send_frame(camera, frames[0])
    )
    harness.spin_for(0.3)  # so that it is not stopped while it holds a Fast DDS lock
    for signal_number, batch in ((signal.SIGSTOP, frames[:40]), (signal.SIGKILL, frames[40:80])):
        subscriber.popen.send_signal(signal_number)
        for frame in batch:
            harness.send_frame(camera, frame)
    diagnostics = harness.wait_for_diagnostics(lambda values: int(values["frames_out"]) > 80)
    assert diagnostics["faults"] == "0"


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_services_and_signals_are_handled_while_frames_are_queued(
    harness, start_calibrator, frames, tmp_path, signal_number
):
    process, camera = start_calibrator(
        prelude=SLOW_RENDERING.format(delay_s=0.2), lossless=True, bias_file=tmp_path / "b.npz"
    )
    publish_frames(harness, camera, frames)
    assert harness.call_trigger("save_bias").success
    assert harness.call_trigger("reset").success
    gain_count = len(harness.gains)
    harness.wait_until(lambda: len(harness.gains) > gain_count + 5)
    assert process.stop(signal_number) == 0
    harness.spin_for(0.2)
    assert len(harness.gains) < len(frames)  # it exited without draining its queue
    assert "Traceback" not in process.log

"""A flight through the frame loop, scheduled by the node's load shedder."""

from tircalib_ros import Config
from tircalib_ros.core.frame import FrameInput
from tircalib_ros.core.frame_loop import FrameLoop
from tircalib_ros.ros.calibrator.load_shedder import LoadShedder

from support.flights import get_bias_field, measure_residual_bias, simulate_flight


def test_bias_is_learnt_with_one_frame_always_queued():
    loop, load_shedder = FrameLoop(Config()), LoadShedder()
    for capture in simulate_flight(bias=0.3):
        skip_tracking = load_shedder.should_skip_tracking(queue_length=1, delay_s=0.001)
        result = loop.calibrate_frame(FrameInput(capture.image), skip_tracking)
        loop.finish_frame(load_shedder.should_update_bias(queue_length=1))
    estimate = loop.calibration.compute_bias_image()
    assert measure_residual_bias(estimate, result.gain, get_bias_field(), capture.gain) < 0.33

"""The calibrator node: subscribes to the camera, and connects the workers to the publishers."""

from __future__ import annotations

import logging
import time
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.executors import Executor
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from tircalib_ros import core
from tircalib_ros.config import (
    Config,
    can_load_bias,
    describe_ignored_settings,
    get_setting_definitions,
)
from tircalib_ros.core.calibration import Calibration
from tircalib_ros.core.frame_loop import FrameLoop
from tircalib_ros.core.model import Result
from tircalib_ros.errors import InputError
from tircalib_ros.io.mask_file import MaskFile, read_mask
from tircalib_ros.io.publishing import is_withheld
from tircalib_ros.logs import attach_handler, throttle_by
from tircalib_ros.node_config import (
    NODE_DEFAULTS,
    NODE_NAME,
    PARAMETERS,
    NodeConfig,
    find_nearest_parameter,
)
from tircalib_ros.paths import expand_user_path
from tircalib_ros.ros.calibrator.bias_service import BiasService
from tircalib_ros.ros.calibrator.health import Health, HealthLogHandler
from tircalib_ros.ros.calibrator.output_publisher import OutputPublisher
from tircalib_ros.ros.calibrator.workers import LOSSLESS_QUEUE_FRAMES, QueuedImage, Workers
from tircalib_ros.ros.common.base_node import BaseNode
from tircalib_ros.ros.common.camera_input import CameraInput
from tircalib_ros.ros.common.diagnostic_level import Level
from tircalib_ros.ros.common.diagnostics import DiagnosticsPublisher
from tircalib_ros.ros.common.messages import to_nanoseconds

LOG = logging.getLogger(__name__)

LIVE_QOS_DEPTH = 10
DIAGNOSTICS_PERIOD_S = 1.0
LATCHED_POLL_PERIOD_S = 0.25
# An unknown parameter that is less similar to every known one is probably for another node.
MIN_TYPO_SIMILARITY = 0.8


class CalibratorNode(BaseNode):
    """See docs/nodes.md for its topics, services and parameters."""

    def __init__(self) -> None:
        super().__init__(NODE_NAME)
        config = self.declare_settings(Config, **NODE_DEFAULTS)
        self._node_config = node_config = self.declare_settings(NodeConfig)
        if node_config.autosave_bias and not node_config.bias_file:
            raise InputError("autosave_bias needs a file to write; set bias_file too")
        self._warn_of_typos()
        bias_notes = ["bias_file (except as the file to save to)"] if node_config.bias_file else []
        if notice := describe_ignored_settings(config, *bias_notes):
            LOG.warning(notice)

        depth = LOSSLESS_QUEUE_FRAMES if node_config.lossless else LIVE_QOS_DEPTH
        self._image_format: str | None = None
        self._input = CameraInput(self, node_config, depth, self._on_image)
        self._health = health = Health(
            time.monotonic, self._input.describe_timeout_cause, self._input.describe_loss_cause
        )
        self.resources.enter_context(
            attach_handler(HealthLogHandler(health), logger_name=core.__name__)
        )
        self._diagnostics = DiagnosticsPublisher(self, "calibration", self._input.topic)
        self._publisher = OutputPublisher(self, depth, node_config.frozen_frames, health)
        self._loop = loop = FrameLoop(config, timed_solves=True)
        self._bias_service = BiasService(self, loop, health, node_config.autosave_bias)
        if node_config.bias_file and can_load_bias(config):
            self._bias_service.load_file(node_config.bias_file)
        mask = self._load_mask(node_config.mask_file)
        self._workers = Workers(loop, node_config.lossless, mask, health, self._on_result)

        self.create_service(Trigger, "~/reset", self._on_reset)
        self.add_on_set_parameters_callback(self._on_parameters)
        self.create_steady_timer(config.spatial_period, self._workers.request_solve)
        self.create_steady_timer(
            LATCHED_POLL_PERIOD_S, lambda: self._publisher.publish_latched(loop.bias_model)
        )
        self.create_steady_timer(DIAGNOSTICS_PERIOD_S, self._publish_diagnostics)
        LOG.info("listening on %s", self._input.topic)

    def on_shutdown(self, executor: Executor) -> None:
        self._workers.close()
        self._bias_service.close()

    # On the executor's thread

    def _on_image(self, message: Any) -> None:
        stamp_ns = to_nanoseconds(message.header.stamp)
        image = QueuedImage(message, self._input.topic, stamp_ns)
        dropped_count = self._workers.submit_image(image)
        self._health.record_input(stamp_ns / 1e9, dropped_count)

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            with self._workers.lock_pipeline() as loop:
                loop.reset()
        except TimeoutError as error:
            response.message = f"nothing was reset: {error}"
            return response
        self._health.record_bias_change(has_estimate=False)
        response.success, response.message = True, "gain, offset, window and bias are reset"
        LOG.info(response.message)
        return response

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            values = {
                param.name: PARAMETERS[param.name].validate_value(param.name, param.value)
                for param in parameters
                if param.name in PARAMETERS
            }
            expand_user_path(values.get("bias_file", ""))  # reject a bad path now, not on save
            if config_names := values.keys() & get_setting_definitions(Config).keys():
                with self._workers.lock_pipeline() as loop:
                    loop.update_config(**{name: values[name] for name in config_names})
        except (InputError, TimeoutError) as error:
            return SetParametersResult(successful=False, reason=str(error))
        if "bias_file" not in values:
            return SetParametersResult(successful=True)
        note = "bias_file now names where ~/save_bias writes; a bias is loaded only at start"
        LOG.warning(note)  # some rclpy releases drop the reason of a successful result
        return SetParametersResult(successful=True, reason=note)

    def _publish_diagnostics(self) -> None:
        self._health.record_publisher_count(self._input.publisher_count, self._input.topic)
        self._check_output_publishers()
        status = self._health.evaluate_status(self._input.topic)
        for text in status.new_problems:
            LOG.warning(text)
        if status.input_problem:
            LOG.warning(status.input_problem, extra=throttle_by("input"))
        readout = self._workers.readout_meter.measure_readout()
        readout_time = self._loop.config.readout_time
        # Not a warning, because 0 is correct for an odometry that models the rolling shutter.
        advice = readout.format_advice(readout_time) if readout else ""
        values = {
            **status.values,
            "input_reliability": self._input.reliability,
            "output_topic": self._publisher.image_topic,
            "image_format": self._image_format or "none",
            "camera_info": self._publisher.camera_info.state,
            **self._bias_service.collect_diagnostics(),
            "measured_readout_time_s": f"{readout.time_s:.4f}" if readout else "none",
            "readout_time_s": f"{readout_time:g}",
            "readout_advice": advice or "none",
        }
        message = f"{status.message}; {advice}" if advice else status.message
        self._diagnostics.publish(status.level, message, values)

    def _check_output_publishers(self) -> None:
        topic = self._publisher.image_topic
        text = (
            f"another node also publishes {topic}; unless this node has just restarted, the"
            " odometry receives two cameras' images. Give each camera its own image_out"
        )
        self._health.set_warning("output", text if self.count_publishers(topic) > 1 else None)

    # On the KLT thread

    def _on_result(self, image: QueuedImage, calibration: Calibration, result: Result) -> None:
        self._publisher.publish_frame(image.message.header, calibration, result)
        self._health.record_output(
            result,
            len(calibration.track_points),
            image.receive_time,
            is_withheld(result, self._node_config.frozen_frames),
        )
        previous, self._image_format = self._image_format, calibration.frame.format
        if previous not in (None, self._image_format):
            text = f"images changed from {previous} to {self._image_format}; the estimate restarts"
            self._health.record_bias_change(has_estimate=False)
            self._health.report_event("warnings", Level.WARN, text, is_logged=True)
            LOG.warning(text, extra=throttle_by("format"))

    # At start

    def _load_mask(self, name: str) -> MaskFile | None:
        try:
            return read_mask(expand_user_path(name)) if name else None
        except InputError as error:
            self._health.set_warning("mask", f"{error}; running without it")
            return None

    def _warn_of_typos(self) -> None:
        """ROS ignores a misspelt parameter silently, and has no public list of the overrides."""
        for name in getattr(self, "_parameter_overrides", {}):
            if not self.has_parameter(name) and (
                nearest := find_nearest_parameter(name, MIN_TYPO_SIMILARITY)
            ):
                LOG.warning("unknown parameter %s; did you mean %s?", name, nearest)

"""The sink that writes the node's topics and the input's to a bag. Only it requires rosbags."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import Any

from tircalib_ros import outputs, topics
from tircalib_ros.cli import output_files
from tircalib_ros.cli.run.options import OutputOptions
from tircalib_ros.cli.run.sinks import OutputFrame, Payloads, Sink
from tircalib_ros.io.camera_model import CameraModel
from tircalib_ros.io.decoding import build_image_fields
from tircalib_ros.io.publishing import build_vector_fields
from tircalib_ros.outputs import Output
from tircalib_ros.recordings import ros_types
from tircalib_ros.recordings.items import Message, RecordedFrame, Topic
from tircalib_ros.recordings.recording import Recording
from tircalib_ros.recordings.writers.ros1_bag import Ros1BagWriter
from tircalib_ros.recordings.writers.ros2_bag import Ros2BagWriter, build_output_topic

LOG = logging.getLogger(__name__)


class BagSink(Sink):
    def __init__(
        self, options: OutputOptions, recording: Recording, lens_override: CameraModel | None
    ) -> None:
        is_ros1 = options.format == "bag1"
        path = options.register_file(output_files.BAGS[options.format])
        self._writer = Ros1BagWriter(path) if is_ros1 else Ros2BagWriter(path)
        self._camera_info = lens_override and ros_types.build_camera_info(lens_override)
        self._output_topics = {
            output: build_output_topic(output, f"{options.namespace}/{output.topic}")
            for output in options.selected_outputs
        }
        self._copied_topics: dict[tuple[str, str], Topic] = {}
        self._add_input_topics(recording.topics, is_ros1)
        if lens_override is None and not recording.has_camera_info:
            del self._output_topics[outputs.CAMERA_INFO]
        for topic in self._output_topics.values():
            self._writer.add_topic(topic)

    def write_frame(self, frame: OutputFrame) -> None:
        self.write_messages(frame.source, frame.payloads)
        self._writer.commit()

    def write_messages(self, source: RecordedFrame, payloads: Payloads) -> None:
        for output, payload in payloads.items():
            if (message := self._build_message(output, payload, source)) is not None:
                data = ros_types.serialise_message(message)
                self._writer.write(self._output_topics[output], source.recorded_ns, data)

    def copy_message(self, message: Message) -> None:
        if topic := self._copied_topics.get((message.topic.name, message.topic.message_type)):
            self._writer.write(topic, message.recorded_ns, message.data)

    def close(self) -> None:
        self._writer.close()

    def _add_input_topics(self, input_topics: list[Topic], is_ros1: bool) -> None:
        output_names = {topic.name for topic in self._output_topics.values()}
        input_names, unsupported = {topic.name for topic in input_topics}, []
        for topic in input_topics:
            name = topic.name if is_ros1 else topics.convert_to_ros2_name(topic.name)
            if f"/{topic.name.lstrip('/')}" in output_names:
                LOG.warning(
                    "skipped the input topic %s, since an output has the same name", topic.name
                )
            elif name != topic.name and name in input_names:
                LOG.warning(
                    "skipped the topic %s, since its ROS 2 name %s is in use", topic.name, name
                )
            elif self._writer.add_topic(renamed := replace(topic, name=name)):
                self._copied_topics[topic.name, topic.message_type] = renamed
                if name != topic.name:
                    LOG.warning("%s is not a valid ROS 2 name; renamed it to %s", topic.name, name)
            else:
                unsupported.append(f"{topic.name} ({topic.message_type})")
        if unsupported:
            listing = ", ".join(unsupported)
            LOG.warning("skipped topics whose type is not standard in ROS 1: %s", listing)

    def _build_message(self, output: Output, payload: Any, source: RecordedFrame) -> Any:
        """Return None for `camera_info` if the frame has none."""
        header = ros_types.build_header(source.stamp_ns, source.frame_id)
        if output is outputs.CAMERA_INFO:
            info = self._camera_info or source.camera_info
            return None if info is None else replace(info, header=header)
        if output is outputs.GAIN_OFFSET:
            vector = ros_types.build_message(
                "geometry_msgs/msg/Vector3", **build_vector_fields(payload)
            )
            return ros_types.build_message(output.message_type, header=header, vector=vector)
        return ros_types.build_message(
            output.message_type, header=header, **build_image_fields(payload)
        )

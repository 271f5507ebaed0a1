"""Reads a ROS 1 bag file, and converts its messages to ROS 2."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rosbags.convert.converter import STATIC_MSGTYPE_RENAMES
from rosbags.rosbag1 import Reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from tircalib_ros.errors import InputError
from tircalib_ros.recordings import ros1_types, ros_types
from tircalib_ros.recordings.items import Message, Topic
from tircalib_ros.recordings.readers.storage import Storage, raise_if_resource_error

LOG = logging.getLogger(__name__)

MAGIC = b"#ROSBAG"


class Ros1Storage(Storage):
    def __init__(self, path: Path, resources: ExitStack) -> None:
        super().__init__(path)
        with path.open("rb") as stream:
            if stream.read(len(MAGIC)) != MAGIC:
                raise InputError(f"{path} is not a ROS 1 bag; check the file, or its suffix")
        try:
            self._reader = resources.enter_context(Reader(path))
        except Exception as error:
            raise_if_resource_error(error)
            raise InputError(
                f"{path} has no usable index, as after a power loss ({error});"
                " run `rosbag reindex` on a copy"
            ) from None
        self.time_span_ns = self._reader.start_time, self._reader.end_time - 1
        self._ros2_store = get_typestore(Stores.ROS2_HUMBLE)
        self._converters: dict[int, tuple[Topic, Callable[[bytes], Any]]] = {}
        for connection in self._reader.connections:
            try:
                self._converters[connection.id] = self._build_topic_converter(connection)
            except Exception as error:  # from the definition parser or the type store
                LOG.warning(f"skipped {connection.topic}: its type cannot be converted ({error})")
        self.topics = [topic for topic, _ in self._converters.values()]

    def _build_topic_converter(self, connection: Any) -> tuple[Topic, Callable[[bytes], Any]]:
        """A standard type maps to its ROS 2 equivalent. Any other type keeps its fields."""
        ros1_type, ros1_definition = connection.msgtype, connection.msgdef.data
        ros2_type = STATIC_MSGTYPE_RENAMES.get(ros1_type, ros1_type)
        ros1_store, ros2_store = get_typestore(Stores.EMPTY), self._ros2_store
        ros1_store.register(get_types_from_msg(ros1_definition, ros1_type))
        fields = get_types_from_msg(ros1_definition, ros2_type)
        ros2_store.register(
            {name: fields[name] for name in fields.keys() - ros2_store.fielddefs.keys()}
        )
        convert = ros1_types.build_converter(
            ros1_store, ros2_store, ros1_type, ros2_type, to_ros2=True
        )
        name = "/" + connection.topic.lstrip("/")
        qos = (ros_types.LATCHED,) if connection.ext.latching or name == "/tf_static" else ()
        definition = ros2_store.generate_msgdef(ros2_type, ros_version=2)[0]
        topic = Topic(
            name, ros2_type, definition, ros2_store.hash_rihs01(ros2_type), qos, connection.msgcount
        )
        return topic, convert

    def _read_messages(self, topic_names: Collection[str]) -> Iterator[Message]:
        ids = {key for key, (topic, _) in self._converters.items() if topic.name in topic_names}
        connections = [
            connection for connection in self._reader.connections if connection.id in ids
        ]
        for connection, recorded_ns, data in self._reader.messages(connections):
            topic, convert = self._converters[connection.id]
            try:
                converted = bytes(convert(data))
            except Exception as error:  # rosbags has no common exception type for corrupt data
                raise_if_resource_error(error)
                LOG.warning(
                    f"skipped a corrupt message on {topic.name} at {recorded_ns} ns ({error})"
                )
            else:
                yield Message(topic, recorded_ns, converted)

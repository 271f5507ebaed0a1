"""Writes a ROS 1 bag from ROS 2 messages, for SVO 2.0 and `dso_ros`."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from rosbags.rosbag1 import Writer

from tircalib_ros.errors import InputError
from tircalib_ros.recordings import ros1_types, ros_types
from tircalib_ros.recordings.items import Topic

MIN_TIME_NS = 1  # in ROS 1, time 0 means unset
MAX_TIME_NS = 2**32 * 10**9 - 1


class Ros1BagWriter:
    """Accepts the types that ROS 1 Noetic has, and stores Noetic's definitions and checksums."""

    def __init__(self, path: Path) -> None:
        self._path, self._writer = path, Writer(path)
        self._writer.open()
        self._connections: dict[str, tuple[Any, Callable[[bytes], Any]]] = {}

    def add_topic(self, topic: Topic) -> bool:
        """Register a topic. Return False if ROS 1 lacks its type, or its name is already used."""
        convert = ros1_types.build_converter_to_ros1(
            ros_types.get_type_store(topic), topic.message_type
        )
        if convert is None or topic.name in self._connections:
            return False
        latching = int(topic.is_latched or topic.name == "/tf_static")
        connection = self._writer.add_connection(
            topic.name, topic.message_type, typestore=ros1_types.NOETIC, latching=latching
        )
        self._connections[topic.name] = connection, convert
        return True

    def write(self, topic: Topic, recorded_ns: int, data: bytes) -> None:
        if recorded_ns > MAX_TIME_NS:
            raise InputError(
                f"a message on {topic.name} has the receive time {recorded_ns} ns, which is out of"
                " ROS 1's range; use --format bag"
            )
        connection, convert = self._connections[topic.name]
        try:
            converted = bytes(convert(data))
        except Exception as error:  # rosbags has no common exception type for corrupt data
            raise InputError(
                f"a message on {topic.name} at {recorded_ns} ns is corrupt, or out of ROS 1's range"
                f" ({error!r}); use --format bag"
            ) from None
        try:
            self._writer.write(connection, max(recorded_ns, MIN_TIME_NS), converted)
        except OSError:
            self._drop_last_chunk()
            raise

    def commit(self) -> None:
        """Do nothing: each full chunk is written at once, and `rosbag reindex` can recover it."""

    def close(self) -> None:
        """Write the index. On a full disk, drop the last chunks to make space for it."""
        try:
            self._writer.close()
        except OSError:
            if self._drop_last_chunk():
                self.close()
            raise

    def _drop_last_chunk(self) -> bool:
        """Truncate the file at the last chunk's start. Return False if there is no chunk."""
        writer = self._writer
        if writer.bio is not None:
            with suppress(OSError):  # flushing its buffer fails too
                writer.bio.close()
        file_size = self._path.stat().st_size
        started_chunks = [chunk for chunk in writer.chunks if 0 <= chunk.pos <= file_size]
        writer.bio = self._path.open("r+b")
        if started_chunks:
            writer.bio.truncate(writer.bio.seek(started_chunks[-1].pos))
        writer.chunks = started_chunks[:-1]
        return bool(started_chunks)

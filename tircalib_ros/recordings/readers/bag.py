"""Reads a ROS 1 or ROS 2 bag, which may consist of several files."""

from __future__ import annotations

import dataclasses
import heapq
import logging
import posixpath
from collections.abc import Collection, Generator, Hashable
from contextlib import closing, suppress
from functools import cached_property, partial
from itertools import combinations
from pathlib import Path
from typing import Any

from tircalib_ros import topics
from tircalib_ros.errors import InputError
from tircalib_ros.io.camera_model.camera_info import describe_mismatch, is_same_lens
from tircalib_ros.recordings import ros_types
from tircalib_ros.recordings.items import Message, RecordedFrame, Topic
from tircalib_ros.recordings.readers.storage import DecompressionLimitError, Storage
from tircalib_ros.recordings.readers.storage_ros1 import Ros1Storage
from tircalib_ros.recordings.readers.storage_ros2 import open_ros2_storage
from tircalib_ros.recordings.recording import LazyFrame, Recording
from tircalib_ros.recordings.ros1_types import TF

LOG = logging.getLogger(__name__)

IMAGE_TYPES = (ros_types.IMAGE, ros_types.COMPRESSED_IMAGE)


class BagRecording(Recording):
    def __init__(self, path: Path, files: list[Path], topic_name: str | None) -> None:
        super().__init__(path)
        self.files = files
        with self._resources:  # closes the open files if the bag is rejected
            self._storages = self._open_files()
            self.topics = _merge_topics(self._storages)
            self._image_topic = self._select_image_topic(topic_name)
            self.source_topic = self._image_topic.name
            self.frame_count = self._image_topic.message_count
            self._check_for_duplicate_files()
            self._info_topic = self._find_camera_info_topic()
            self.has_camera_info = self._info_topic is not None
            self.stamp_source = "the images' headers"
            self._resources = self._resources.pop_all()

    def _open_files(self) -> list[Storage]:
        """In a split bag, the last file may be unreadable while the others are intact."""
        storages: list[Storage] = []
        errors = []
        for file in self.files:
            if file.suffix.lower() in (".bag", ".active"):
                storages.append(Ros1Storage(file, self._resources))
            # A .zstd file whose source still exists is from an interrupted compression.
            elif file.with_suffix("") not in self.files:
                try:
                    storages.append(open_ros2_storage(file, self._resources))
                except DecompressionLimitError:
                    raise
                except InputError as error:
                    errors.append(error)
        if not storages:
            raise errors[0]
        for message in map(str, errors):
            LOG.warning(message)
        return storages

    def _select_image_topic(self, name: str | None) -> Topic:
        non_empty = [topic for topic in self.topics if topic.message_count]
        candidates = [topic for topic in non_empty if topic.message_type in IMAGE_TYPES]
        listing = ", ".join(topic.name for topic in candidates)
        if not candidates:
            others = ", ".join(topic.name for topic in non_empty) or "nothing"
            raise InputError(f"{self.path} has no images, only {others}; record the camera's topic")
        if name:
            candidates = [
                topic for topic in candidates if topic.name.lstrip("/") == name.lstrip("/")
            ]
            if not candidates:
                raise InputError(
                    f"{self.path} has no images on {name}; choose --topic from {listing}"
                )
        elif len(candidates) > 1:
            raise InputError(f"{self.path} has several image topics; choose --topic from {listing}")
        return candidates[0]

    def _check_for_duplicate_files(self) -> None:
        """Reject two files whose images overlap in time, such as a bag and its backup."""
        image_storages = [
            storage
            for storage in self._storages
            if any(t.name == self.source_topic and t.message_count for t in storage.topics)
        ]
        for first, second in combinations(image_storages, 2):
            spans = first.time_span_ns, second.time_span_ns
            starts, ends = zip(*spans, strict=True)
            min_duration_ns = min(end - start for start, end in spans)
            if min(ends) - max(starts) > min_duration_ns / 2:
                raise InputError(
                    f"{first.path} and {second.path} both have {self.source_topic} for the same"
                    " time; give one of them as the input, or move the other out of the directory"
                )

    def _find_camera_info_topic(self) -> str | None:
        """Search the image topic's namespace. If there is only one image topic, search all."""
        image_name = self._image_topic.name.removesuffix("Depth")
        namespace = posixpath.dirname(image_name.removesuffix(topics.COMPRESSED_SUFFIX))
        names = [
            t.name
            for t in self.topics
            if t.message_type == ros_types.CAMERA_INFO and t.message_count
        ]
        candidates = [name for name in names if posixpath.dirname(name) == namespace]
        if not candidates and sum(topic.message_type in IMAGE_TYPES for topic in self.topics) == 1:
            candidates = names
        return candidates[0] if len(candidates) == 1 else None

    @cached_property
    def _first_camera_info(self) -> Any:
        """It also applies to the frames that were recorded before it."""
        topic_names = [self._info_topic] if self._info_topic else []
        with closing(self._iter_messages(topic_names)) as messages:
            return next(filter(None, map(self._read_camera_info, messages)), None)

    def _read_camera_info(self, message: Message) -> Any:
        try:
            return ros_types.deserialise_message(message.data, ros_types.CAMERA_INFO)
        except InputError as error:
            LOG.warning(f"skipped a message on {message.topic.name}: {error}")
            return None

    def _iter_messages(self, topic_names: Collection[str]) -> Generator[Message]:
        """Merge by time: the files may be consecutive, or hold different topics concurrently."""
        streams = [storage.iter_messages(topic_names) for storage in self._storages]
        yield from heapq.merge(*streams, key=lambda message: message.recorded_ns)

    def _iter_entries(self, include_messages: bool) -> Generator[LazyFrame | Message]:
        image_topic, info, index = self._image_topic, self._first_camera_info, 0
        topic_names = [
            topic.name
            for topic in self.topics
            if include_messages or topic.name in (image_topic.name, self._info_topic)
        ]
        for message in self._iter_messages(topic_names):
            if include_messages:
                yield message
            topic_key = message.topic.name, message.topic.message_type
            if topic_key == (self._info_topic, ros_types.CAMERA_INFO):
                info = self._read_camera_info(message) or info
            elif topic_key == (image_topic.name, image_topic.message_type):
                read = partial(self._read_frame, message, info)
                yield LazyFrame(f"frame {index} of {image_topic.name}", read)
                index += 1

    def _read_frame(self, message: Message, info: Any) -> RecordedFrame:
        image = ros_types.deserialise_message(message.data, message.topic.message_type)
        stamp_ns = image.header.stamp.sec * 10**9 + image.header.stamp.nanosec
        if not stamp_ns:
            self.stamp_source = "the bag's receive times, as the images' header stamps are zero"
        decoded = self._decoder.decode_message(image)
        frame_id, recorded_ns = image.header.frame_id, message.recorded_ns
        if info is not None and (
            mismatch := describe_mismatch(info, decoded.pixels.shape, frame_id)
        ):
            LOG.warning(f"not using {self._info_topic}: {mismatch}")
            info = None
        if info is not None and not is_same_lens(info, self._first_camera_info):
            LOG.warning(
                f"the lens on {self._info_topic} changes during the recording; an output bag's"
                " camera_info follows the changes, but camera.txt has only the first lens"
            )
        frame = RecordedFrame.from_input(decoded, stamp_ns or recorded_ns)
        return dataclasses.replace(
            frame, recorded_ns=recorded_ns, frame_id=frame_id, camera_info=info
        )

    def _get_latch_key(self, message: Message) -> Hashable:
        """Several nodes may publish transforms. Each is valid until its child frame is updated."""
        if message.topic.message_type == TF:
            with suppress(InputError):
                transforms = ros_types.deserialise_message(message.data, TF).transforms
                return tuple(transform.child_frame_id for transform in transforms)
        return message.data


def _merge_topics(storages: list[Storage]) -> list[Topic]:
    """Return one entry for each name and type, summed over all files and publishers."""
    merged: dict[tuple[str, str], Topic] = {}
    for topic in (topic for storage in storages for topic in storage.topics):
        key = topic.name, topic.message_type
        if existing := merged.get(key):
            count, qos = existing.message_count + topic.message_count, existing.qos or topic.qos
            merged[key] = dataclasses.replace(existing, message_count=count, qos=qos)
        else:
            merged[key] = topic
    return list(merged.values())

"""Writes a rosbag2 that Humble and Jazzy open: SQLite, with version 8 metadata."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Final

from rosbags.rosbag2 import Writer

from tircalib_ros.errors import InputError
from tircalib_ros.outputs import Output
from tircalib_ros.recordings import ros_types
from tircalib_ros.recordings.items import Topic
from tircalib_ros.recordings.links import make_safe_path

METADATA_VERSION: Final = 8  # Humble cannot read 9
UNKNOWN_TYPE_HASH = "RIHS01_" + 64 * "0"


def build_output_topic(output: Output, full_name: str) -> Topic:
    qos = (ros_types.LATCHED,) if output.is_latched else ()
    return Topic(full_name, output.message_type, qos=qos)


class Ros2BagWriter:
    """Raises OSError on a full disk. Messages that were already committed remain readable."""

    def __init__(self, path: Path) -> None:
        if path.exists():
            raise InputError(f"{path} exists already; choose another name for the bag")
        path.parent.mkdir(parents=True, exist_ok=True)
        self._resources = ExitStack()
        self._writer = Writer(
            make_safe_path(path.parent, self._resources) / path.name, version=METADATA_VERSION
        )
        with _convert_sqlite_errors():
            self._writer.open()
        # rosbags would hold the whole recording in one transaction, and lose it on a full disk.
        self._database: sqlite3.Connection = self._writer.storage.conn  # type: ignore[union-attr]
        self._database.execute("PRAGMA synchronous = OFF")
        self._connections: dict[tuple[str, str], Any] = {}
        self._committed_counts: dict[int, int] = {}

    def add_topic(self, topic: Topic) -> bool:
        """Register a topic. Always returns True, since a ROS 2 bag can hold any type."""
        definition, type_hash = _describe_type(topic)
        if not definition:
            self._writer.added_types.add(
                topic.message_type
            )  # so that no empty definition is stored
        with _convert_sqlite_errors():
            self._connections[topic.name, topic.message_type] = self._writer.add_connection(
                topic.name,
                topic.message_type,
                msgdef=definition,
                rihs01=type_hash,
                offered_qos_profiles=topic.qos,
            )
        self.commit()
        return True

    def write(self, topic: Topic, recorded_ns: int, data: bytes) -> None:
        try:
            self._writer.write(self._connections[topic.name, topic.message_type], recorded_ns, data)
        except sqlite3.Error as error:
            raise self._rollback_transaction(error) from None

    def commit(self) -> None:
        try:
            self._database.commit()
        except sqlite3.Error as error:
            raise self._rollback_transaction(error) from None
        self._committed_counts = dict(self._writer.counts)

    def close(self) -> None:
        with self._resources, _convert_sqlite_errors():
            try:
                self.commit()
            finally:  # the earlier commits are unreadable without the metadata
                if not any(self._committed_counts.values()):
                    self._writer.min_timestamp = 0
                self._writer.close()

    def _rollback_transaction(self, error: sqlite3.Error) -> OSError:
        """Discard the uncommitted messages, and return the error to raise."""
        self._database.rollback()
        self._writer.counts.update(self._committed_counts)
        return OSError(
            f"cannot write the bag ({error}); free some space. The frames so far are valid"
        )


@contextmanager
def _convert_sqlite_errors() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise OSError(f"cannot write the bag ({error}); free some space") from None


def _describe_type(topic: Topic) -> tuple[str, str]:
    """Return the type's definition and hash. Humble neither stores nor needs them."""
    if topic.definition and topic.type_hash not in ("", UNKNOWN_TYPE_HASH):
        return topic.definition, topic.type_hash
    store = ros_types.get_type_store(topic)
    with suppress(Exception):  # an unknown type
        return store.generate_msgdef(topic.message_type, ros_version=2)[0], store.hash_rihs01(
            topic.message_type
        )
    return "", topic.type_hash or UNKNOWN_TYPE_HASH

"""Reads a ROS 2 bag file: through rosbags if it is intact, and sequentially if it is truncated.

Files are opened individually, not through `metadata.yaml`, which a power loss leaves unwritten.
"""

from __future__ import annotations

import io
import logging
import shutil
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path, PosixPath
from typing import Any

import zstandard
from mcap import records
from mcap.stream_reader import StreamReader, breakup_chunk
from rosbags.rosbag2 import Reader
from rosbags.rosbag2.metadata import parse_qos

from tircalib_ros.errors import InputError
from tircalib_ros.recordings.items import Message, Topic
from tircalib_ros.recordings.links import create_temporary_directory, make_safe_path
from tircalib_ros.recordings.readers.storage import (
    MAX_DECOMPRESSED_BYTES,
    DecompressionLimitError,
    Storage,
    raise_if_resource_error,
)

LOG = logging.getLogger(__name__)

SQLITE_JOURNAL_SUFFIXES = ("-wal", "-journal")  # a recorder that is killed leaves such a file

RawMessage = tuple[Topic, int, bytes]  # with its receive time, and possibly compressed


def open_ros2_storage(path: Path, resources: ExitStack) -> Storage:
    """Raises InputError if no message can be read."""
    file = _decompress_file(path, resources) if path.suffix.lower() == ".zstd" else path
    journals = [
        journal
        for suffix in SQLITE_JOURNAL_SUFFIXES
        if (journal := Path(f"{file}{suffix}")).exists()
    ]
    if not any(journal.stat().st_size for journal in journals):
        try:
            reader = resources.enter_context(Reader(_BoundedPath(make_safe_path(file, resources))))
            return _IndexedStorage(path, reader)
        except Exception as error:  # on any corruption, fall back to a sequential scan
            raise_if_resource_error(error)
    if journals:  # SQLite writes when it replays a journal, and the input must not change
        directory = create_temporary_directory(resources)
        file, *_ = (Path(shutil.copy(source, directory)) for source in (file, *journals))
    is_mcap = file.suffix.lower() == ".mcap"
    storage = (_TruncatedMcapStorage if is_mcap else _TruncatedSqliteStorage)(path, file)
    if not storage.topics:
        raise InputError(
            f"{path} is not a ROS 2 bag, or ends before its first message; check the copy"
        )
    LOG.warning(f"{path} was not closed, as after a power loss; using the messages that it has")
    return storage


def _decompress_file(path: Path, resources: ExitStack) -> Path:
    """Return a temporary file. If the data is corrupt, that file is truncated."""
    file = create_temporary_directory(resources) / path.stem
    with path.open("rb") as source, file.open("wb") as target, suppress(zstandard.ZstdError):
        zstandard.ZstdDecompressor().copy_stream(source, target)
    return file


def _build_message(topic: Topic, recorded_ns: int, data: bytes) -> Message:
    """CDR starts with a zero byte, so the zstd header identifies per-message compression."""
    if data[:4] == zstandard.FRAME_HEADER:
        with suppress(zstandard.ZstdError):  # deserialisation then rejects this message alone
            data = _decompress_message(data)
    return Message(topic, recorded_ns, bytes(data))


def _decompress_message(data: bytes) -> bytes:
    """Decompress incrementally, since the header need not state the size."""
    result = bytearray()
    for block in zstandard.ZstdDecompressor().read_to_iter(data):
        result += block
        if len(result) > MAX_DECOMPRESSED_BYTES:
            raise DecompressionLimitError
    return bytes(result)


def _check_chunk_size(chunk: Any) -> None:
    if chunk.compression and chunk.uncompressed_size > MAX_DECOMPRESSED_BYTES:
        raise DecompressionLimitError


def _check_topic(topic: Topic) -> None:
    """SQLite does not enforce column types, so corruption can change the type of any value."""
    fields = topic.name, topic.message_type, topic.definition, topic.type_hash
    if not all(isinstance(field, str) for field in fields):
        raise InputError(f"the metadata of topic {topic.name!r} is corrupt")


def _is_valid_message(recorded_ns: object, data: object) -> bool:
    """Check the types, for SQLite, and that MCAP's unsigned time fits ROS 2's int64."""
    is_valid_time = isinstance(recorded_ns, int) and recorded_ns < 2**63
    return is_valid_time and isinstance(data, bytes | bytearray | memoryview)


class _BoundedFile(io.BufferedReader):
    """Reports the end of the file for a read that is longer than the whole file.

    The MCAP parsers pass each stored length to `read`, where a corrupt one raises MemoryError.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._size_bytes = path.stat().st_size

    def read(self, size: int | None = -1, /) -> bytes:
        return b"" if size is not None and size > self._size_bytes else super().read(size)


class _BoundedPath(PosixPath):
    """Makes rosbags, which takes a path and not a stream, read through _BoundedFile."""

    def open(self, *args: Any, **kwargs: Any) -> Any:
        return _BoundedFile(self)


class _IndexedStorage(Storage):
    def __init__(self, path: Path, reader: Any) -> None:
        super().__init__(path)
        self._reader, self.time_span_ns = reader, (reader.start_time, reader.end_time - 1)
        for chunk in getattr(reader.storage, "chunks", ()):  # only MCAP has chunks
            _check_chunk_size(chunk)
        self._topics_by_id = {
            connection.id: Topic(
                connection.topic,
                connection.msgtype,
                connection.msgdef.data,
                connection.digest,
                tuple(connection.ext.offered_qos_profiles),
                connection.msgcount,
            )
            for connection in reader.connections
        }
        self.topics = list(self._topics_by_id.values())
        for topic in self.topics:
            _check_topic(topic)

    def _read_messages(self, topic_names: Collection[str]) -> Iterator[Message]:
        connections = [
            connection for connection in self._reader.connections if connection.topic in topic_names
        ]
        for connection, recorded_ns, data in self._reader.messages(connections):
            if _is_valid_message(recorded_ns, data):
                yield _build_message(self._topics_by_id[connection.id], recorded_ns, data)
            else:
                LOG.warning(f"skipped a corrupt message on {connection.topic} in {self.path}")


class _TruncatedStorage(Storage):
    """A file without an index. The constructor scans it once to find its topics."""

    def __init__(self, path: Path, file: Path) -> None:
        """`file` is the input's `path`, or a temporary copy of it."""
        super().__init__(path)
        self._file = file
        counts: Counter[Topic] = Counter()
        for topic, recorded_ns, _ in self._iter_until_error():
            self.time_span_ns = self.time_span_ns[0] if counts else recorded_ns, recorded_ns
            counts[topic] += 1
        self.topics = [replace(topic, message_count=count) for topic, count in counts.items()]

    def _iter_raw_messages(self) -> Iterator[RawMessage]:
        raise NotImplementedError

    def _iter_until_error(self) -> Iterator[RawMessage]:
        try:
            for topic, recorded_ns, data in self._iter_raw_messages():
                _check_topic(topic)
                if _is_valid_message(recorded_ns, data):
                    yield topic, recorded_ns, data
        except Exception as error:  # any layer may be the one that detects the truncation
            raise_if_resource_error(error)

    def _read_messages(self, topic_names: Collection[str]) -> Iterator[Message]:
        for topic, recorded_ns, data in self._iter_until_error():
            if topic.name in topic_names:
                yield _build_message(topic, recorded_ns, data)


class _TruncatedMcapStorage(_TruncatedStorage):
    def _iter_raw_messages(self) -> Iterator[RawMessage]:
        schemas: dict[int, records.Schema] = {}
        topics: dict[int, Topic] = {}
        with _BoundedFile(self._file) as stream:
            for record in _iter_mcap_records(stream):
                if isinstance(record, records.Schema):
                    schemas[record.id] = record
                elif isinstance(record, records.Channel) and record.id not in topics:
                    schema, metadata = schemas[record.schema_id], record.metadata
                    topics[record.id] = Topic(
                        record.topic,
                        schema.name,
                        schema.data.decode(),
                        metadata.get("topic_type_hash", ""),
                        tuple(parse_qos(metadata.get("offered_qos_profiles", ""))),
                    )
                elif isinstance(record, records.Message):
                    yield topics[record.channel_id], record.log_time, record.data


def _iter_mcap_records(stream: Any) -> Iterator[Any]:
    for record in StreamReader(stream, emit_chunks=True).records:
        if isinstance(record, records.Chunk):
            _check_chunk_size(record)
            yield from breakup_chunk(record)
        else:
            yield record


class _TruncatedSqliteStorage(_TruncatedStorage):
    def _iter_raw_messages(self) -> Iterator[RawMessage]:
        is_copy = self._file != self.path
        uri = self._file.absolute().as_uri() + ("" if is_copy else "?immutable=1")
        with closing(sqlite3.connect(uri, uri=True, check_same_thread=False)) as database:
            database.row_factory = sqlite3.Row
            # This makes SQLite accept a file that is shorter than its header states.
            database.execute("PRAGMA writable_schema = ON")
            topics = {
                row["id"]: Topic(
                    row["name"],
                    row["type"],
                    qos=tuple(parse_qos(row.get("offered_qos_profiles", ""))),
                )
                for row in map(dict, database.execute("SELECT * FROM topics"))
            }
            # One query for each row: a cursor reads ahead, and would lose the last intact row.
            columns = "id, topic_id, timestamp, data"
            query = f"SELECT {columns} FROM messages WHERE id > ? ORDER BY id LIMIT 1"
            row_id = -1
            while row := database.execute(query, (row_id,)).fetchone():
                if row["id"] <= row_id:  # a corrupt ID would cause an infinite loop
                    return
                row_id, topic_id, recorded_ns, data = row
                yield topics[topic_id], recorded_ns, data

"""The publisher side of a ROS 1 topic, and the TCPROS server that its subscribers connect to."""

from __future__ import annotations

import socket
import socketserver
import threading
from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import NamedTuple

from tircalib_ros.errors import InputError
from tircalib_ros.ros.common.drop_oldest_queue import DropOldestQueue
from tircalib_ros.ros.ros1_relay.protocol import tcpros
from tircalib_ros.ros.ros1_relay.protocol.connection_limits import (
    BoundedServer,
    enable_keepalive,
    limit_request_time,
    shutdown_socket,
)

# Beyond these limits, a subscriber's queue drops its oldest messages.
MAX_QUEUE_MESSAGES = 2000
MAX_QUEUE_BYTES = 8 * 2**20


class Ros1MessageType(NamedTuple):
    """A message type, as a TCPROS connection header describes it."""

    name: str
    md5sum: str
    definition: str
    has_header: bool  # whether its first field is a std_msgs/Header


class LatchPolicy(NamedTuple):
    """How long a message is kept for late subscribers."""

    key: Hashable  # a newer message with the same key replaces it
    max_count: int  # only this many of the newest messages are kept


class Publication:
    """A published topic. Each subscriber has its own queue, so that none can delay another."""

    def __init__(self, topic: str, message_type: Ros1MessageType, is_latched: bool) -> None:
        self.topic, self.message_type, self.is_latched = topic, message_type, is_latched
        self._sequence_number = 0
        self._latched_packets: dict[Hashable, bytes] = {}  # the oldest first
        self._queues: set[DropOldestQueue[bytes]] = set()
        self._lock = threading.Lock()

    @property
    def subscriber_count(self) -> int:
        return len(self._queues)

    def publish(self, message: bytes | memoryview, latch: LatchPolicy | None = None) -> None:
        with self._lock:
            if self.message_type.has_header:  # overwrite its first field, `seq`
                seq = tcpros.UINT32.pack(self._sequence_number % 2**32)
                message = seq + memoryview(message)[4:]
            self._sequence_number += 1
            packet = tcpros.add_length_prefix(message)
            if latch is not None:
                self._latched_packets.pop(latch.key, None)
                self._latched_packets[latch.key] = packet
                newest = list(self._latched_packets.items())[-latch.max_count :]
                self._latched_packets = dict(newest)
            for queue in self._queues:
                queue.put(packet, len(packet))

    def serve_subscriber(self, connection: socket.socket, node_name: str) -> None:
        """Send messages until `close`, or until a disconnection, which may raise OSError."""
        queue = DropOldestQueue[bytes](MAX_QUEUE_MESSAGES, MAX_QUEUE_BYTES)
        watcher = threading.Thread(
            target=_close_queue_on_disconnect, args=(connection, queue), daemon=True
        )
        watcher.start()
        with self._lock:
            self._queues.add(queue)
            for packet in self._latched_packets.values():
                queue.put(packet, len(packet))
        try:
            connection.sendall(self._build_header(node_name))
            for packet in iter(queue.get, None):
                connection.sendall(packet)
        finally:
            with self._lock:
                self._queues.remove(queue)
            shutdown_socket(connection)
            watcher.join()

    def close(self) -> None:
        with self._lock:
            for queue in self._queues:
                queue.close()

    def _build_header(self, node_name: str) -> bytes:
        fields = {
            "callerid": node_name,
            "topic": self.topic,
            "type": self.message_type.name,
            "md5sum": self.message_type.md5sum,
            "message_definition": self.message_type.definition,
            "latching": str(int(self.is_latched)),
        }
        return tcpros.encode_header(fields)


def _close_queue_on_disconnect(connection: socket.socket, queue: DropOldestQueue[bytes]) -> None:
    """Block in `recv`, since on an idle topic no failing write reveals the disconnection."""
    with suppress(OSError):
        while connection.recv(4096):
            pass
    queue.close()


class TopicServer(BoundedServer):
    """The TCPROS server for all of a node's publications, on an ephemeral port."""

    def __init__(
        self, bind_address: str, node_name: str, publications: Mapping[str, Publication]
    ) -> None:
        super().__init__((bind_address, 0), _SubscriberHandler)
        self.node_name, self.publications = node_name, publications


class _SubscriberHandler(socketserver.StreamRequestHandler):
    server: TopicServer
    disable_nagle_algorithm = True

    def handle(self) -> None:
        try:
            with limit_request_time(self.connection):
                publication = self._find_publication(tcpros.read_header(self.rfile))
        except InputError as error:
            self.connection.sendall(tcpros.encode_header({"error": str(error)}))
            return
        enable_keepalive(self.connection)
        publication.serve_subscriber(self.connection, self.server.node_name)

    def _find_publication(self, header: dict[str, str]) -> Publication:
        publication = self.server.publications.get(header.get("topic", ""))
        if publication is None:
            raise InputError(f"{self.server.node_name} does not publish the requested topic")
        message_type = publication.message_type
        if header.get("md5sum") not in ("*", message_type.md5sum):
            raise InputError(f"md5sum mismatch: {publication.topic} has type {message_type.name}")
        return publication

"""The subscriber side of a ROS 1 topic, with a thread and a connection for each publisher."""

from __future__ import annotations

import logging
import socket
import threading
import time
from collections.abc import Callable, Mapping
from io import BufferedIOBase

from tircalib_ros.errors import InputError
from tircalib_ros.logs import throttle_by
from tircalib_ros.ros.ros1_relay.protocol import rpc, tcpros
from tircalib_ros.ros.ros1_relay.protocol.connection_limits import (
    REQUEST_TIMEOUT_S,
    enable_keepalive,
    limit_request_time,
    shutdown_socket,
)

LOG = logging.getLogger(__name__)

MAX_PUBLISHER_COUNT = 16
RECONNECT_DELAY_S = 0.25

# Receives one serialised message. Raises InputError if it is malformed.
MessageCallback = Callable[[bytes], object]
# Receives a publisher's connection header. Returns its message callback, or None to reject it.
ConnectCallback = Callable[[Mapping[str, str]], MessageCallback | None]


class Subscription:
    """A subscribed topic. It has no queue: a slow callback applies backpressure to a publisher."""

    def __init__(self, topic: str, node_name: str, on_connect: ConnectCallback) -> None:
        self.topic, self._node_name, self._on_connect = topic, node_name, on_connect
        self._selected_uris: set[str] = set()  # of the publishers to connect to
        self._threads: dict[str, threading.Thread] = {}  # by publisher URI
        self._connections: dict[socket.socket, str] = {}  # the values are publisher URIs
        self._close_event = threading.Event()

    @property
    def publisher_count(self) -> int:
        """The number of connected publishers."""
        return len(self._connections)

    def update_publishers(self, uris: list[str]) -> None:
        """Connect to the publishers that the master lists in `uris`, which has the newest last.

        A connection to an unlisted publisher stays open, because a restarted master lists none.
        The master keeps listing crashed publishers, so the newest ones get the free slots.
        """
        self._threads = {uri: thread for uri, thread in self._threads.items() if thread.is_alive()}
        connected_uris = set(self._connections.copy().values())
        pending_uris = [uri for uri in reversed(uris) if uri not in connected_uris]
        free_slot_count = max(MAX_PUBLISHER_COUNT - len(connected_uris), 0)
        if len(pending_uris) > free_slot_count:
            LOG.warning(
                f"connecting to only {MAX_PUBLISHER_COUNT} of the publishers of {self.topic}",
                extra=throttle_by(self.topic),
            )
        self._selected_uris = connected_uris.intersection(uris).union(
            pending_uris[:free_slot_count]
        )
        for uri in self._selected_uris - self._threads.keys():
            thread = threading.Thread(target=self._run_reconnect_loop, args=[uri], daemon=True)
            self._threads[uri] = thread
            thread.start()

    def close(self) -> None:
        self._close_event.set()
        for connection in self._connections.copy():
            shutdown_socket(connection)
        deadline = time.monotonic() + REQUEST_TIMEOUT_S
        for thread in self._threads.values():
            thread.join(max(deadline - time.monotonic(), 0))

    def _run_reconnect_loop(self, uri: str) -> None:
        is_alive = False  # True if this side closed the connection, so the publisher still runs
        while (is_alive or uri in self._selected_uris) and not self._close_event.is_set():
            try:
                self._run_connection(uri)
                return
            except (OSError, UnicodeError):
                # The publisher has exited, is not ready, or has an invalid host name.
                is_alive = False
            except InputError as error:  # an error header, or a stream that is out of sync
                LOG.warning(
                    f"reconnecting to {self.topic} at {uri}: {error}",
                    extra=throttle_by(self.topic),
                )
                is_alive = True
            self._close_event.wait(RECONNECT_DELAY_S)

    def _run_connection(self, uri: str) -> None:
        """Connect and receive. Returns only after `close`, or if `on_connect` rejects the peer."""
        with socket.create_connection(self._request_address(uri), REQUEST_TIMEOUT_S) as connection:
            connection.settimeout(None)
            enable_keepalive(connection)
            with connection.makefile("rb") as stream:
                with limit_request_time(connection):
                    connection.sendall(self._build_header())
                    header = tcpros.read_header(stream)
                if "error" in header:
                    reason = header["error"][:200]
                    raise InputError(f"the publisher rejected the connection: {reason}")
                if (on_message := self._on_connect(header)) is None:
                    return
                self._connections[connection] = uri
                try:
                    self._receive_messages(stream, on_message)
                finally:
                    del self._connections[connection]

    def _receive_messages(self, stream: BufferedIOBase, on_message: MessageCallback) -> None:
        while not self._close_event.is_set():
            message = tcpros.read_message(stream)
            try:
                on_message(message)
            except InputError as error:
                LOG.warning(
                    f"skipped a message on {self.topic}: {error}",
                    extra=throttle_by(f"{self.topic} message"),
                )

    def _request_address(self, uri: str) -> tuple[str, int]:
        """Return the TCPROS host and port of the publisher with this XML-RPC `uri`."""
        match rpc.call_method(uri, "requestTopic", self._node_name, self.topic, [["TCPROS"]]):
            case ["TCPROS", str(host), int(port)] if 0 < port < 2**16:
                return host, port
        raise ConnectionError(f"{uri} does not offer {self.topic} over TCPROS")

    def _build_header(self) -> bytes:
        fields = {"callerid": self._node_name, "topic": self.topic, "md5sum": "*", "type": "*"}
        return tcpros.encode_header({**fields, "tcp_nodelay": "1"})

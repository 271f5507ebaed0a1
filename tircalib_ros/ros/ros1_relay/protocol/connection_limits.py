"""Limits on connection count, size and time, so that a faulty peer affects only its connection."""

from __future__ import annotations

import logging
import socket
import socketserver
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from tircalib_ros.logs import throttle_by

LOG = logging.getLogger(__name__)

MAX_REQUEST_BYTES = 2**16
REQUEST_TIMEOUT_S = 3.0
MAX_CONNECTION_COUNT = 64
SHUTDOWN_POLL_PERIOD_S = 0.1
# The idle seconds before the first probe, the seconds between probes, and the number of probes.
KEEPALIVE_OPTIONS = {"TCP_KEEPIDLE": 5, "TCP_KEEPINTVL": 2, "TCP_KEEPCNT": 5}


class BoundedServer(socketserver.ThreadingTCPServer):
    """Runs a thread for each connection, and closes those beyond MAX_CONNECTION_COUNT at once."""

    daemon_threads = True
    request_queue_size = MAX_CONNECTION_COUNT

    def start(self) -> None:
        self._connection_slots = threading.Semaphore(MAX_CONNECTION_COUNT)
        threading.Thread(
            target=self.serve_forever, args=(SHUTDOWN_POLL_PERIOD_S,), daemon=True
        ).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        has_slot = self._connection_slots.acquire(blocking=False)
        if not has_slot:
            LOG.warning(
                f"rejected a connection from {client_address[0]}:"
                f" the limit of {MAX_CONNECTION_COUNT} connections is reached",
                extra=throttle_by("connection limit"),
            )
        return has_slot

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            with suppress(OSError):  # the peer has disconnected
                super().finish_request(request, client_address)
        finally:
            self._connection_slots.release()


def enable_keepalive(connection: socket.socket) -> None:
    """Enable TCP keepalive, which detects an unreachable peer even on an idle topic."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in KEEPALIVE_OPTIONS.items():
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def shutdown_socket(connection: socket.socket) -> None:
    """Shut down both directions, which unblocks any thread that is reading or writing."""
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


@contextmanager
def limit_request_time(connection: socket.socket) -> Iterator[None]:
    """Shut down `connection` if the block takes longer than REQUEST_TIMEOUT_S.

    A socket timeout is not enough, because it restarts with each byte that is received.
    """
    timer = threading.Timer(REQUEST_TIMEOUT_S, shutdown_socket, [connection])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()

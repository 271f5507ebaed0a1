"""An XML-RPC client and server for ROS 1, with limits on the size and duration of each call."""

from __future__ import annotations

import http.client
import xmlrpc.client
from contextlib import closing
from typing import Any
from urllib.parse import urlsplit
from xmlrpc.server import SimpleXMLRPCRequestHandler, SimpleXMLRPCServer

from tircalib_ros.errors import InputError
from tircalib_ros.ros.ros1_relay.protocol.connection_limits import (
    MAX_REQUEST_BYTES,
    BoundedServer,
    limit_request_time,
)

SUCCESS, FAILURE = 1, 0  # status codes of ROS 1's APIs
SOCKET_TIMEOUT_S = 2.0


def call_method(uri: str, method: str, *arguments: Any) -> Any:
    """Return the response's value, or None if its status code is not SUCCESS.

    Raises OSError if there is no valid ROS 1 response from `uri`.
    """
    try:
        response = _send_request(uri, xmlrpc.client.dumps(arguments, method).encode())
        if not _is_plain_xml(response):
            raise InputError("the response is not plain XML")
        results: Any = xmlrpc.client.loads(response)[0]
        status_code, _status_message, value = results[0]
    except Exception as error:  # HTTP, XML parsing and unpacking each have their own error types
        raise ConnectionError(f"no valid response to {method} from {uri}: {error}") from None
    return value if status_code == SUCCESS else None


def _send_request(uri: str, request: bytes) -> bytes:
    """Return the response's body. `xmlrpc.client` would limit neither its size nor the time."""
    parts = urlsplit(uri)
    if parts.scheme != "http" or not parts.hostname:
        raise InputError("the URI is not an HTTP address")
    connection = http.client.HTTPConnection(parts.hostname, parts.port, SOCKET_TIMEOUT_S)
    with closing(connection):
        connection.connect()
        with limit_request_time(connection.sock):
            connection.request("POST", parts.path or "/", request, {"Content-Type": "text/xml"})
            with connection.getresponse() as response:
                return response.read(MAX_REQUEST_BYTES)


def _is_plain_xml(xml: bytes) -> bool:
    """Whether `xml` has neither compression nor entities, which can expand to a huge size."""
    return b"<!" not in xml and b"\0" not in xml


class RpcServer(BoundedServer, SimpleXMLRPCServer):
    """An XML-RPC server on an ephemeral port."""

    def __init__(self, bind_address: str) -> None:
        SimpleXMLRPCServer.__init__(self, (bind_address, 0), _RpcHandler, logRequests=False)


class _RpcHandler(SimpleXMLRPCRequestHandler):
    def handle(self) -> None:
        with limit_request_time(self.connection):
            super().handle()

    def do_POST(self) -> None:
        length = self.headers.get("content-length", "")
        if length.isdecimal() and len(length) < 10 and int(length) <= MAX_REQUEST_BYTES:
            super().do_POST()
        else:
            self.send_error(413)

    def decode_request_content(self, data: bytes) -> bytes | None:
        if _is_plain_xml(data):
            return data
        self.send_error(400)
        return None

    def log_message(self, format: str, *args: Any) -> None:
        """Do not log a peer's invalid requests."""

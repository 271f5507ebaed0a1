"""The TCPROS wire format: a header from each side, then messages, each with a length prefix."""

from __future__ import annotations

import struct
from collections.abc import Mapping
from io import BufferedIOBase

from tircalib_ros.errors import InputError
from tircalib_ros.ros.ros1_relay.protocol.connection_limits import MAX_REQUEST_BYTES

UINT32 = struct.Struct("<I")
MAX_MESSAGE_BYTES = 16 * 2**20


def add_length_prefix(body: bytes | bytearray | memoryview) -> bytes:
    return UINT32.pack(len(body)) + body


def encode_header(fields: Mapping[str, str]) -> bytes:
    entries = (add_length_prefix(f"{name}={value}".encode()) for name, value in fields.items())
    return add_length_prefix(b"".join(entries))


def read_header(stream: BufferedIOBase) -> dict[str, str]:
    """Read a connection header. Raises like `read_message`, and InputError if it is malformed."""
    remainder, fields = read_message(stream, MAX_REQUEST_BYTES), {}
    while remainder:
        end = UINT32.size + int.from_bytes(remainder[: UINT32.size], "little")
        entry = remainder[UINT32.size : end].decode(errors="replace")
        name, separator, value = entry.partition("=")
        if end > len(remainder) or not separator:
            raise InputError("the connection header is malformed")
        fields[name], remainder = value, remainder[end:]
    return fields


def read_message(stream: BufferedIOBase, max_bytes: int = MAX_MESSAGE_BYTES) -> bytes:
    """Read one length-prefixed message.

    Raises InputError, without reading the body, if its size exceeds `max_bytes`. Raises OSError if
    the peer has disconnected.
    """
    (size,) = UINT32.unpack(_read_exactly(stream, UINT32.size))
    if size > max_bytes:
        raise InputError(f"a message has {size} bytes, and the limit is {max_bytes}")
    return _read_exactly(stream, size)


def _read_exactly(stream: BufferedIOBase, size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise ConnectionError(f"the connection closed after {len(data)} of {size} bytes")
    return data

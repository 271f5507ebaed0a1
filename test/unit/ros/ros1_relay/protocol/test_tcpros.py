"""Any input from a peer is parsed, or raises one of the errors that the relay handles."""

import io
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tircalib_ros.errors import InputError
from tircalib_ros.ros.ros1_relay.protocol import tcpros

FIELD_NAMES = st.text().map(lambda name: name.replace("=", ""))
VALID_HEADER = struct.pack("<II", 12, 8) + b"topic=/t"


@given(st.dictionaries(FIELD_NAMES, st.text()))
def test_header_survives_round_trip(fields):
    assert tcpros.read_header(io.BytesIO(tcpros.encode_header(fields))) == fields


@given(st.binary() | st.binary().map(tcpros.add_length_prefix))
def test_arbitrary_bytes_are_parsed_as_header_or_rejected(data):
    stream = io.BytesIO(VALID_HEADER + data)
    assert tcpros.read_header(stream) == {"topic": "/t"}
    try:
        fields = tcpros.read_header(stream)
    except (InputError, ConnectionError):  # the header is malformed, or truncated
        return
    assert len(fields) <= data.count(b"=")


def test_oversized_message_is_rejected_before_body_is_read():
    stream = io.BytesIO(struct.pack("<I", tcpros.MAX_MESSAGE_BYTES + 1) + b"body")
    with pytest.raises(InputError, match="the limit is"):
        tcpros.read_message(stream)
    assert stream.read() == b"body"

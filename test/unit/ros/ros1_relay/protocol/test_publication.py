"""A publication and its TCPROS server, on loopback."""

import socket
import threading
from contextlib import ExitStack, closing

import pytest

from tircalib_ros.ros.ros1_relay.protocol import tcpros
from tircalib_ros.ros.ros1_relay.protocol.connection_limits import MAX_CONNECTION_COUNT
from tircalib_ros.ros.ros1_relay.protocol.publication import (
    LatchPolicy,
    Publication,
    Ros1MessageType,
    TopicServer,
)

from support.logs import capture_warnings
from support.polling import wait_until


@pytest.fixture
def publication():
    return Publication("/t", Ros1MessageType("a/B", "sum", "", has_header=True), is_latched=True)


@pytest.fixture
def connect_subscriber(publication):
    """Serve `publication`, and yield a function that returns a new subscriber's stream."""
    server = TopicServer("127.0.0.1", "/node", {"/t": publication})
    server.start()

    def open_stream():
        with socket.create_connection(server.server_address, timeout=30) as connection:
            stream = streams.enter_context(connection.makefile("rb"))
            connection.sendall(tcpros.encode_header({"topic": "/t", "md5sum": "*"}))
        assert tcpros.read_header(stream)["type"] == "a/B"
        return stream

    with closing(server), closing(publication), ExitStack() as streams:
        yield open_stream


def test_connection_limit_is_logged_and_idle_topic_releases_slots(publication, connect_subscriber):
    thread_count = threading.active_count()
    with capture_warnings() as warnings:
        streams = [connect_subscriber() for _ in range(MAX_CONNECTION_COUNT)]
        with pytest.raises(ConnectionError):
            connect_subscriber()
    assert warnings == [
        "rejected a connection from 127.0.0.1: the limit of 64 connections is reached"
    ]
    for stream in streams:
        stream.close()
    wait_until(lambda: threading.active_count() <= thread_count)
    connect_subscriber()
    assert publication.subscriber_count == 1


def test_late_subscriber_receives_last_message_per_key_with_seq(publication, connect_subscriber):
    for key, body in zip("cabb", (b"too old", b"a", b"replaced", b"b"), strict=True):
        publication.publish(bytes(4) + body, LatchPolicy(key, max_count=2))
    stream = connect_subscriber()
    assert [tcpros.read_message(stream) for _ in range(2)] == [b"\1\0\0\0a", b"\3\0\0\0b"]

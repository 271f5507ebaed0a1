"""The ROS 1 node's start-up, on loopback."""

import logging
import socket
from contextlib import closing

import pytest

from tircalib_ros.ros.ros1_relay.protocol import addresses, node

from support.polling import wait_until


def test_servers_start_once_master_has_route(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "tircalib_ros")
    source_address = None
    monkeypatch.setattr(node, "MASTER_POLL_PERIOD_S", 0.01)
    monkeypatch.setattr(addresses, "_is_loopback", lambda _: False)  # simulate a remote master
    monkeypatch.setattr(addresses, "_find_source_address", lambda _: source_address)
    with socket.socket() as master:  # it does not listen, so each call to it fails
        master.bind(("127.0.0.1", 0))
        environment = {"ROS_MASTER_URI": f"http://127.0.0.1:{master.getsockname()[1]}"}
        with closing(node.Ros1Node("test", environment, on_shutdown=pytest.fail)):
            wait_until(lambda: caplog.messages)
            source_address = "127.0.0.1"
            wait_until(lambda: len(caplog.messages) == 2)
    assert ["no route" in message for message in caplog.messages] == [True, False]

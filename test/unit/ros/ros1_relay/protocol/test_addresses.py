"""Address resolution from the environment. These tests open no socket."""

import pytest

from tircalib_ros.errors import InputError
from tircalib_ros.ros.ros1_relay.protocol.addresses import resolve_addresses

REMOTE_MASTER = {"ROS_MASTER_URI": "http://192.0.2.1:11311"}


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, "127.0.0.1"),
        ({"ROS_IP": "192.0.2.7"}, "127.0.0.1"),
        ({"ROS_IP": "127.0.0.2"}, "127.0.0.2"),
        ({**REMOTE_MASTER, "ROS_IP": "192.0.2.7"}, "192.0.2.7"),
        ({**REMOTE_MASTER, "ROS_IP": "192.0.2.7", "ROS_HOSTNAME": "192.0.2.8"}, "192.0.2.8"),
    ],
)
def test_bind_address_is_loopback_or_advertised_host(environment, expected):
    addresses = resolve_addresses(environment)
    assert (addresses.advertised_host, addresses.bind_address) == (expected, expected)


@pytest.mark.parametrize(
    ("environment", "message"),
    [
        ({"ROS_MASTER_URI": "localhost:11311"}, "must look like http://localhost:11311"),
        ({**REMOTE_MASTER, "ROS_IP": "0.0.0.0"}, "set ROS_IP"),
    ],
)
def test_invalid_variable_is_rejected(environment, message):
    with pytest.raises(InputError, match=message):
        resolve_addresses(environment)


@pytest.mark.parametrize("variable", ["ROS_IP", "ROS_HOSTNAME"])
def test_ignored_variable_is_named_in_warning(variable):
    assert f"{variable}=192.0.2.7 is ignored" in resolve_addresses({variable: "192.0.2.7"}).warning
    assert not resolve_addresses({variable: "127.0.0.1"}).warning
    assert not resolve_addresses({}).warning

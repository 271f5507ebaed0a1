"""Resolves the master's URI and this node's address from ROS 1's environment variables.

ROS 1 has no authentication, so the node listens on a single address.
"""

from __future__ import annotations

import ipaddress
import socket
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

from tircalib_ros.errors import InputError

DEFAULT_MASTER_URI = "http://localhost:11311"
LOOPBACK_ADDRESS = "127.0.0.1"


class NodeAddresses(NamedTuple):
    master_uri: str
    advertised_host: str  # a host name or an IP address
    bind_address: str  # the IPv4 address of that host
    warning: str = ""  # why ROS_HOSTNAME or ROS_IP is ignored


def get_master_uri(environment: Mapping[str, str]) -> str:
    return environment.get("ROS_MASTER_URI") or DEFAULT_MASTER_URI


def resolve_addresses(environment: Mapping[str, str]) -> NodeAddresses | None:
    """Return the addresses, or None while there is no route to the master.

    Raises InputError if ROS_MASTER_URI, ROS_HOSTNAME or ROS_IP is invalid.
    """
    master_uri = get_master_uri(environment)
    master_address = _resolve_host(_parse_master_host(master_uri))
    variable = "ROS_HOSTNAME" if environment.get("ROS_HOSTNAME") else "ROS_IP"
    host = environment.get(variable)
    host_address = _resolve_host(host) if host else None
    if _is_loopback(master_address) and not _is_loopback(host_address):
        warning = (
            f"{variable}={host} is ignored, since the master is on loopback: only this computer can"
            " connect. To accept other hosts, use this computer's network address in ROS_MASTER_URI"
        )
        return NodeAddresses(
            master_uri, LOOPBACK_ADDRESS, LOOPBACK_ADDRESS, warning if host else ""
        )
    if not host:
        # Avoid the host name: it often resolves to loopback, which other hosts cannot reach.
        address = _find_source_address(master_address)
        return None if address is None else NodeAddresses(master_uri, address, address)
    if not host_address or ipaddress.ip_address(host_address).is_unspecified:
        raise InputError(
            f"{variable}={host} does not resolve to an IPv4 address of this computer;"
            " set ROS_IP to the address at which the ROS 1 nodes reach it"
        )
    return NodeAddresses(master_uri, host, host_address)


def _parse_master_host(master_uri: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(master_uri)
        if parts.scheme == "http" and parts.hostname and parts.port:
            return parts.hostname
    raise InputError(f"ROS_MASTER_URI must look like {DEFAULT_MASTER_URI}, not {master_uri}")


def _resolve_host(host: str) -> str | None:
    with suppress(OSError, UnicodeError):
        return socket.gethostbyname(host)
    return None


def _is_loopback(address: str | None) -> bool:
    return address is not None and ipaddress.ip_address(address).is_loopback


def _find_source_address(destination: str | None) -> str | None:
    """Return the local address of the route to `destination`, or None if there is no route."""
    if destination is not None:
        with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.connect((destination, 1))  # connecting a UDP socket sends no packet
            return str(probe.getsockname()[0])
    return None

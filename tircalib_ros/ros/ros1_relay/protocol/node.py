"""A ROS 1 node: its slave API, and its registration with the master."""

from __future__ import annotations

import logging
import os
import threading
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from tircalib_ros.errors import InputError
from tircalib_ros.ros.ros1_relay.protocol import rpc
from tircalib_ros.ros.ros1_relay.protocol.addresses import get_master_uri, resolve_addresses
from tircalib_ros.ros.ros1_relay.protocol.publication import Publication, TopicServer
from tircalib_ros.ros.ros1_relay.protocol.rpc import FAILURE, SUCCESS
from tircalib_ros.ros.ros1_relay.protocol.subscription import ConnectCallback, Subscription

LOG = logging.getLogger(__name__)

MASTER_POLL_PERIOD_S = 0.5


class NodeServers(NamedTuple):
    advertised_host: str
    topic_server: TopicServer
    rpc_server: rpc.RpcServer

    @property
    def uri(self) -> str:
        return f"http://{self.advertised_host}:{self.rpc_server.server_address[1]}/"


class Ros1Node:
    """Polls the master, and registers its topics again whenever the master has restarted."""

    def __init__(
        self, name: str, environment: Mapping[str, str], on_shutdown: Callable[[], object]
    ) -> None:
        """Raises InputError if a ROS 1 variable in `environment` is invalid.

        `on_shutdown` is called from another thread, when `rosnode kill` requests it.
        """
        # The master shuts a node down when another one registers under the same name.
        self.name = f"/{name}_{uuid.uuid4().hex[:8]}"
        self.master_uri, self.is_connected = get_master_uri(environment), False
        self.status_message = f"waiting for the ROS 1 master at {self.master_uri}"
        self.publications: dict[str, Publication] = {}
        self.subscriptions: dict[str, Subscription] = {}
        self._environment, self._on_shutdown = environment, on_shutdown
        self._registered_topics: set[str] = set()
        self._updated_topics: set[str] = set()  # those with a pending `publisherUpdate`
        self._servers = self._start_servers()
        self._is_closed, self._wakeup_event = False, threading.Event()
        self._thread = threading.Thread(target=self._poll_master, name="master", daemon=True)
        self._thread.start()

    def advertise(self, publication: Publication) -> None:
        self.publications[publication.topic] = publication
        self._wakeup_event.set()

    def subscribe(self, topic: str, on_connect: ConnectCallback) -> None:
        self.subscriptions[topic] = Subscription(topic, self.name, on_connect)
        self._wakeup_event.set()

    def close(self) -> None:
        self._is_closed = True
        self._wakeup_event.set()
        self._thread.join()
        if self._servers is not None:
            with suppress(OSError):
                for topic in self.publications:
                    self._call_master("unregisterPublisher", topic, self._servers.uri)
                for topic in self.subscriptions:
                    self._call_master("unregisterSubscriber", topic, self._servers.uri)
            self._servers.rpc_server.close()
            self._servers.topic_server.close()
        for publication in self.publications.values():
            publication.close()
        for subscription in self.subscriptions.values():
            subscription.close()

    def _start_servers(self) -> NodeServers | None:
        """Return the running servers, or None while there is no route to the master."""
        addresses = resolve_addresses(self._environment)
        if addresses is None:
            return None
        try:
            topic_server = TopicServer(addresses.bind_address, self.name, self.publications)
            rpc_server = rpc.RpcServer(addresses.bind_address)
        except OSError as error:
            raise InputError(
                f"cannot listen on {addresses.advertised_host} ({error.strerror});"
                " set ROS_IP to an address of this computer"
            ) from None
        if addresses.warning:
            LOG.warning(addresses.warning)
        for method, handler in self._build_rpc_handlers().items():
            rpc_server.register_function(handler, method)
        topic_server.start()
        rpc_server.start()
        return NodeServers(addresses.advertised_host, topic_server, rpc_server)

    def _poll_master(self) -> None:
        logged_message = ""
        while not self._is_closed:
            self._wakeup_event.clear()
            self.is_connected, self.status_message = self._try_to_register()
            if self.status_message != logged_message:
                LOG.info(logged_message := self.status_message)
            self._wakeup_event.wait(MASTER_POLL_PERIOD_S)

    def _try_to_register(self) -> tuple[bool, str]:
        """Return whether the master is connected, and the status message."""
        waiting_message = f"waiting for the ROS 1 master at {self.master_uri}"
        try:
            self._servers = self._servers or self._start_servers()
            if self._servers is None:
                return False, f"{waiting_message}: there is no route to it"
            self._register_topics(self._servers.uri)
        except OSError:
            return False, waiting_message
        except InputError as error:
            return False, f"{waiting_message}: {error}"
        return True, f"connected to the ROS 1 master at {self.master_uri}, as {self._servers.uri}"

    def _register_topics(self, node_uri: str) -> None:
        if self._call_master("lookupNode", self.name) != node_uri:  # the master is new
            self._registered_topics.clear()
        for topic, type_name in self._list_publications():
            if topic not in self._registered_topics:
                self._call_master("registerPublisher", topic, type_name, node_uri)
                self._registered_topics.add(topic)
        # Use the publisher URIs from `registerSubscriber`, and ignore those in `publisherUpdate`.
        for topic, subscription in self.subscriptions.copy().items():
            if topic not in self._registered_topics or topic in self._updated_topics:
                self._updated_topics.discard(topic)
                self._registered_topics.discard(topic)  # so that a failed call is retried
                response = self._call_master("registerSubscriber", topic, "*", node_uri)
                self._registered_topics.add(topic)
                uris = response if isinstance(response, list) else []
                subscription.update_publishers([uri for uri in uris if isinstance(uri, str)])

    def _call_master(self, method: str, *arguments: str) -> Any:
        return rpc.call_method(self.master_uri, method, self.name, *arguments)

    def _list_publications(self) -> list[list[str]]:
        """Return a pair of topic and type name for each publication."""
        publications = self.publications.copy()
        return [[topic, entry.message_type.name] for topic, entry in publications.items()]

    def _list_subscriptions(self) -> list[list[str]]:
        return [[topic, "*"] for topic in self.subscriptions]

    def _build_rpc_handlers(self) -> dict[str, Callable[..., Any]]:
        """Return the methods of ROS 1's slave API that topics and `rosnode` need."""
        return {
            "requestTopic": self._on_request_topic,
            "publisherUpdate": self._on_publisher_update,
            "shutdown": self._on_shutdown_request,
            "getPublications": lambda _caller_id: [SUCCESS, "", self._list_publications()],
            "getSubscriptions": lambda _caller_id: [SUCCESS, "", self._list_subscriptions()],
            "getBusInfo": lambda _caller_id: [SUCCESS, "", []],
            "getMasterUri": lambda _caller_id: [SUCCESS, "", self.master_uri],
            "getPid": lambda _caller_id: [SUCCESS, "", os.getpid()],
        }

    def _on_request_topic(
        self, _caller_id: str, topic: str, protocols: list[list[str]]
    ) -> list[Any]:
        is_offered = topic in self.publications and any(entry[0] == "TCPROS" for entry in protocols)
        if self._servers is None or not is_offered:
            return [FAILURE, "only TCPROS is offered, for the topics that are published", []]
        port = self._servers.topic_server.server_address[1]
        return [SUCCESS, "", ["TCPROS", self._servers.advertised_host, port]]

    def _on_publisher_update(self, _caller_id: str, topic: str, _uris: list[str]) -> list[Any]:
        if topic in self.subscriptions:
            self._updated_topics.add(topic)
            self._wakeup_event.set()
        return [SUCCESS, "", 0]

    def _on_shutdown_request(self, caller_id: str, reason: str = "") -> list[Any]:
        LOG.info(f"shutdown requested by the ROS 1 node {caller_id!r:.100}: {reason!r:.100}")
        self._on_shutdown()
        return [SUCCESS, "", 0]

"""The camera and the node on two hosts, with a link outage of 5 s. Needs root and iproute2.

The hosts are temporary network namespaces, which are connected only by one veth pair.
"""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator

from benchmarks.common import iter_ping_pong, print_table, simulate_frames

CAMERA_HOST, NODE_HOST = HOSTS = "tircalib-camera", "tircalib-computer"
OUTAGE_S = 5
# Each host gets its own /dev/shm and host name, or Fast DDS would bypass the veth link.
ISOLATION_SCRIPT = 'mount -t tmpfs tmpfs /dev/shm && hostname "$0" && exec "$@"'


def run_ip(command: str) -> None:
    subprocess.run(["ip", *command.split()], check=True)


def build_command_prefix(host: str) -> list[str]:
    """Return the prefix that runs a command on `host`."""
    return ["ip", "netns", "exec", host, "unshare", "--uts", "sh", "-c", ISOLATION_SCRIPT, host]


def measure_outage() -> Iterator[list[object]]:
    """Publish frames before, during and after the outage. This runs on CAMERA_HOST."""
    from benchmarks.load_generator import LoadGenerator

    generator = LoadGenerator(iter_ping_pong(simulate_frames()))
    phases = [("before", 15, "up"), ("link down", OUTAGE_S, "down")]
    phases += [(f"second {number} after", 1, "up") for number in range(1, 9)]
    for name, duration_s, link_state in phases:
        run_ip(f"link set cable {link_state}")
        stream = generator.send_stream(duration_s, drain_timeout_s=0.06)
        yield [name, stream.output_percent, stream.compute_latency_ms()]


def main() -> None:
    from benchmarks.load_generator import start_quiet_node

    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SUBNET"
    created_hosts = []
    try:
        for host in HOSTS:
            run_ip(f"netns add {host}")
            created_hosts.append(host)
        run_ip(f"link add cable netns {CAMERA_HOST} type veth peer name cable netns {NODE_HOST}")
        for number, host in enumerate(HOSTS, 1):
            run_ip(f"-n {host} address add 192.0.2.{number}/24 dev cable")
            run_ip(f"-n {host} link set lo up")
            run_ip(f"-n {host} link set cable up")
        with start_quiet_node(prefix=build_command_prefix(NODE_HOST)):
            camera_command = [sys.executable, "-m", "benchmarks.two_hosts", "camera"]
            subprocess.run([*build_command_prefix(CAMERA_HOST), *camera_command], check=True)
    finally:
        for host in created_hosts:
            run_ip(f"netns delete {host}")


if __name__ == "__main__":
    if sys.argv[1:] == ["camera"]:
        print_table(["640x512 mono8, 30 Hz", "out (%)", "median (ms)"], measure_outage())
    else:
        main()

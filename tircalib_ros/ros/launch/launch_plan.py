"""Plans a launch's nodes, parameters and remappings. It needs no ROS, so that CI can test it."""

from __future__ import annotations

import posixpath
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tircalib_ros import outputs, topics
from tircalib_ros.config import parse_boolean
from tircalib_ros.errors import InputError
from tircalib_ros.io.parameter_file import ROS_PARAMETERS_KEY, parse_parameter
from tircalib_ros.io.text_files import read_yaml
from tircalib_ros.node_config import NODE_NAME, PARAMETERS
from tircalib_ros.paths import expand_user_path

# The launch arguments, as strings. An unset one is empty.
Arguments = Mapping[str, str]

NONE = "none"  # `ros2 launch` does not accept an empty value
CONSUMER_IMAGE_TOPICS = {"svo": "/camera/image_raw", "dso": "/image"}
SVO_POSE_TOPIC = "/svo/pose_cam/0"


@dataclass(frozen=True)
class NodePlan:
    """One node to start. Its `parameters` override its `params_file`."""

    executable: str
    parameters: dict[str, Any]
    remappings: list[tuple[str, str]] = field(default_factory=list)
    params_file: Path | None = None
    is_essential: bool = True  # if so, the launch ends when the node fails to start

    @property
    def name(self) -> str:
        return NODE_NAME if self.executable == "tircalib_node" else self.executable


def get_boolean_argument(arguments: Arguments, name: str) -> bool:
    value = parse_boolean(arguments.get(name) or "false")
    if value is None:
        raise InputError(f"{name} must be true or false, not {arguments[name]!r}")
    return value


def get_file_argument(arguments: Arguments, name: str) -> Path:
    """Reject a missing file, for which launch_ros would only warn and use the defaults."""
    if not (path := expand_user_path(arguments[name])).is_file():
        raise InputError(f"{name} {path} does not exist")
    return path


def plan_calibrator(arguments: Arguments, **defaults: Any) -> list[NodePlan]:
    """Return the calibrator, and the monitor if `monitor` is true.

    `arguments` override `defaults`, which override the parameter file.
    """
    overrides = {
        name: parse_parameter(name, arguments[name]) for name in PARAMETERS if arguments.get(name)
    }
    parameters = defaults | overrides | _get_sim_time_parameters(arguments)
    common_fields = (
        parameters,
        _build_remappings(arguments),
        get_file_argument(arguments, "params_file"),
    )
    plans = [NodePlan("tircalib_node", *common_fields)]
    if get_boolean_argument(arguments, "monitor"):
        plans.append(NodePlan("tircalib_monitor", *common_fields, is_essential=False))
    return plans


def plan_odometry(arguments: Arguments, **defaults: Any) -> list[NodePlan]:
    """Return the nodes of `plan_calibrator`, and the ROS 1 relay if `ros1` is true."""
    plans = plan_calibrator(arguments, **defaults)
    if not get_boolean_argument(arguments, "ros1"):
        for name in ("imu", "pose"):
            if arguments.get(name, "") not in ("", NONE):
                raise InputError(f"{name}:= names a topic for the ROS 1 relay; set ros1:=true too")
        return plans
    relay_parameters = {
        "topics": [topic for topic in (_get_output_topic(arguments), arguments.get("imu")) if topic]
    }
    if pose := _get_pose_topic(arguments):
        relay_parameters["from_ros1"] = [pose]
    # The relay gets no remappings: in the namespace `camera`, they would turn the odometry's
    # /camera/image_raw into the raw topic.
    return [
        *plans,
        NodePlan("tircalib_ros1_relay", relay_parameters | _get_sim_time_parameters(arguments)),
    ]


def plan_replay(arguments: Arguments) -> list[NodePlan]:
    """Return the nodes of `plan_odometry`, the player, and the recorder if `record` is set."""
    plans = plan_odometry(arguments, use_sim_time=True, lossless=True, input_transport="raw")
    output_bag = arguments.get("record")
    player_parameters = {
        "input": arguments["bag"],
        "topic": arguments.get("topic", ""),
        "match": arguments.get("match", ""),
        "speed": _parse_speed(arguments["speed"]),
        "clock": True,
        "paced": True,
        "listeners": 1 if output_bag else 0,
        # Recorded poses would be interleaved with the new ones.
        "skip": topics.convert_to_ros2_name(_get_pose_topic(arguments)),
    }
    plans.append(NodePlan("tircalib_player", player_parameters, _build_remappings(arguments)))
    if output_bag:
        recorder_parameters = {"output": output_bag, "other_topics": True}
        plans.append(
            NodePlan("tircalib_recorder", recorder_parameters, _build_remappings(arguments))
        )
    return plans


def build_override_document(plan: NodePlan) -> dict[str, Any]:
    """Return the parameter file that, passed last, gives `plan.parameters` precedence.

    ROS applies sections in the order in which their names first appear in any file. So the
    parameters are repeated in every section that the user's file has.
    """

    def replace_sections(tree: dict[str, Any]) -> dict[str, Any]:
        if ROS_PARAMETERS_KEY in tree:
            return {ROS_PARAMETERS_KEY: plan.parameters}
        branches = {
            key: replace_sections(entry) for key, entry in tree.items() if isinstance(entry, dict)
        }
        return {key: branch for key, branch in branches.items() if branch}

    user_sections = replace_sections(read_yaml(plan.params_file)) if plan.params_file else {}
    return user_sections | {
        "/**": user_sections.get("/**", {}) | {ROS_PARAMETERS_KEY: plan.parameters}
    }


def _parse_speed(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"speed must be a number, not {text!r}") from None


def _get_output_topic(arguments: Arguments) -> str:
    default_topic = CONSUMER_IMAGE_TOPICS.get(arguments.get("consumer", NONE), outputs.IMAGE.topic)
    return arguments.get("image_out") or default_topic


def _get_pose_topic(arguments: Arguments) -> str:
    """Return the ROS 1 pose topic to relay to ROS 2, or an empty string."""
    pose = arguments.get("pose") or (NONE if arguments.get("consumer") == "dso" else SVO_POSE_TOPIC)
    return pose if get_boolean_argument(arguments, "ros1") and pose != NONE else ""


def _build_remappings(arguments: Arguments) -> list[tuple[str, str]]:
    input_topic, output_topic = arguments["image"], _get_output_topic(arguments)
    # A parent's PushRosNamespace arrives as `ros_namespace`.
    namespace = posixpath.join("/", arguments.get("ros_namespace", ""), arguments["namespace"])
    if posixpath.join(namespace, input_topic) == posixpath.join(namespace, output_topic):
        raise InputError(
            f"{output_topic} is also the input topic; set image_out:= to another topic"
        )
    return [
        (topics.IMAGE_IN, input_topic),
        (topics.CAMERA_INFO_IN, arguments["camera_info"]),
        (outputs.IMAGE.topic, output_topic),
    ]


def _get_sim_time_parameters(arguments: Arguments) -> dict[str, bool]:
    if not arguments.get("use_sim_time"):
        return {}
    return {"use_sim_time": get_boolean_argument(arguments, "use_sim_time")}

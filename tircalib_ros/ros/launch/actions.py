"""The arguments that the launch files share, and the conversion of a `NodePlan` to an action."""

from __future__ import annotations

import atexit
import json
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from tircalib_ros import topics
from tircalib_ros.errors import EXIT_INPUT_ERROR
from tircalib_ros.node_config import PARAMETERS
from tircalib_ros.ros.common.dds_profile import (
    PACKAGE_NAME,
    find_config_file,
    get_transport_environment,
)
from tircalib_ros.ros.launch.launch_plan import (
    CONSUMER_IMAGE_TOPICS,
    NONE,
    SVO_POSE_TOPIC,
    Arguments,
    NodePlan,
    build_override_document,
)

RESPAWN_OPTIONS = {"respawn": True, "respawn_delay": 1.0}


def build_launch_description(
    declarations: Sequence[DeclareLaunchArgument], build_actions: Callable[[Arguments], list[Any]]
) -> LaunchDescription:
    """Call `build_actions` with the arguments' values, in a scope that hides them from a parent."""
    names = [declaration.name for declaration in declarations]

    def evaluate_arguments(context: Any) -> list[Any]:
        values = context.launch_configurations
        arguments = {name: str(values.get(name, "")) for name in (*names, "ros_namespace")}
        return build_actions(arguments)

    actions = [*declarations, OpaqueFunction(function=evaluate_arguments)]
    return LaunchDescription([GroupAction(actions, scoped=True)])


def declare_argument(
    name: str, default: str | None, description: str, **options: Any
) -> DeclareLaunchArgument:
    return DeclareLaunchArgument(name, default_value=default, description=description, **options)


def declare_common_arguments(
    image_topic: str = topics.IMAGE_IN, params_file_name: str = "a65.yaml"
) -> list[DeclareLaunchArgument]:
    return [
        declare_argument(
            "namespace", "", "The namespace of the nodes and of their relative topics."
        ),
        declare_argument("image", image_topic, "The camera's image topic."),
        declare_argument(
            "camera_info",
            topics.CAMERA_INFO_IN,
            "The camera's CameraInfo topic. Needed only outside the image topic's namespace.",
        ),
        declare_argument(
            "image_out", "", "The topic for the calibrated image, if not the default."
        ),
        declare_argument(
            "params_file", str(find_config_file(params_file_name)), "The node's parameter file."
        ),
        declare_argument("use_sim_time", "", "Follow /clock."),
        declare_argument(
            "monitor", "false", f"Publish the raw and calibrated images on {topics.MONITOR}."
        ),
        *(declare_argument(name, "", setting.description) for name, setting in PARAMETERS.items()),
    ]


def declare_odometry_arguments(consumer: str = NONE) -> list[DeclareLaunchArgument]:
    return [
        declare_argument(
            "consumer",
            consumer,
            "Publish the calibrated image on this odometry's default topic.",
            choices=[NONE, *CONSUMER_IMAGE_TOPICS],
        ),
        declare_argument("ros1", "false", "Also publish the calibrated image to a ROS 1 master."),
        declare_argument("imu", "", "With ros1: an IMU topic to publish in ROS 1 too."),
        declare_argument(
            "pose",
            "",
            f"With ros1: the pose topic to relay to ROS 2 ({SVO_POSE_TOPIC}), or {NONE}.",
        ),
    ]


def create_live_nodes(plans: Sequence[NodePlan], arguments: Arguments) -> list[Node]:
    """Return nodes that are respawned when they exit."""
    return [
        _create_node(
            plan,
            arguments,
            on_exit=_on_live_node_exit if plan.is_essential else None,
            **RESPAWN_OPTIONS,
        )
        for plan in plans
    ]


def create_replay_nodes(plans: Sequence[NodePlan], arguments: Arguments) -> list[Node]:
    """Return nodes that end the launch as soon as an essential one exits."""
    return [
        _create_node(plan, arguments, on_exit=_on_replay_node_exit if plan.is_essential else None)
        for plan in plans
    ]


def create_temporary_directory() -> Path:
    """Return a new directory that is deleted when the launch process exits."""
    directory = tempfile.mkdtemp(prefix="tircalib")
    atexit.register(shutil.rmtree, directory, ignore_errors=True)
    return Path(directory)


def _create_node(plan: NodePlan, arguments: Arguments, **options: Any) -> Node:
    paths = [plan.params_file] if plan.params_file else []
    if plan.parameters:
        # JSON is YAML in which every string is quoted, so a bag named 2024 stays a string.
        paths.append(create_temporary_directory() / "arguments.yaml")
        text = json.dumps(build_override_document(plan), indent=1, ensure_ascii=False)
        paths[-1].write_text(text, encoding="utf-8")
    return Node(
        package=PACKAGE_NAME,
        executable=plan.executable,
        name=plan.name,
        namespace=arguments["namespace"],
        remappings=plan.remappings,
        parameters=[str(path) for path in paths],
        additional_env=get_transport_environment(),
        output="screen",
        **options,
    )


def _on_live_node_exit(event: Any, context: Any) -> None:
    """End the launch on an input error: a respawn cannot fix a parameter or a missing library."""
    if event.returncode == EXIT_INPUT_ERROR and not context.is_shutdown:
        raise RuntimeError(f"{event.process_name} failed to start; its message is above")


def _on_replay_node_exit(event: Any, context: Any) -> Shutdown | None:
    if context.is_shutdown:
        return None
    if event.returncode:
        raise RuntimeError(f"{event.process_name} failed; its message is above")
    return Shutdown(reason="the recording has ended")

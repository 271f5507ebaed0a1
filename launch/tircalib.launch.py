"""The calibrator alone, for a camera whose driver is started elsewhere."""

from launch import LaunchDescription

from tircalib_ros.ros.launch import launch_plan
from tircalib_ros.ros.launch.actions import (
    build_launch_description,
    create_live_nodes,
    declare_common_arguments,
)


def build_actions(arguments: launch_plan.Arguments) -> list:
    return create_live_nodes(launch_plan.plan_calibrator(arguments), arguments)


def generate_launch_description() -> LaunchDescription:
    return build_launch_description(declare_common_arguments(), build_actions)

"""The calibrator, publishing on the topic that SVO 2.0 or DSO subscribes to."""

from launch import LaunchDescription

from tircalib_ros.ros.launch import launch_plan
from tircalib_ros.ros.launch.actions import (
    build_launch_description,
    create_live_nodes,
    declare_common_arguments,
    declare_odometry_arguments,
)


def build_actions(arguments: launch_plan.Arguments) -> list:
    return create_live_nodes(launch_plan.plan_odometry(arguments), arguments)


def generate_launch_description() -> LaunchDescription:
    return build_launch_description(
        [*declare_odometry_arguments("svo"), *declare_common_arguments()], build_actions
    )

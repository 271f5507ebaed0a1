"""Plays a recording through the calibrator on simulated time, loses no frame, and exits."""

from launch import LaunchDescription

from tircalib_ros.ros.launch import launch_plan
from tircalib_ros.ros.launch.actions import (
    build_launch_description,
    create_replay_nodes,
    declare_argument,
    declare_common_arguments,
    declare_odometry_arguments,
)


def build_actions(arguments: launch_plan.Arguments) -> list:
    return create_replay_nodes(launch_plan.plan_replay(arguments), arguments)


def generate_launch_description() -> LaunchDescription:
    declarations = [
        declare_argument("bag", None, "A bag, a video, an image directory, or 'synthetic'."),
        declare_argument("topic", "", "The image topic, in a bag that has several."),
        declare_argument(
            "match", "", "A glob that selects the frames, in a directory with several series."
        ),
        declare_argument("speed", "1.0", "The playback speed. The calibrator may slow it down."),
        declare_argument(
            "record", "", "A new bag for the calibrated topics and other topics without images."
        ),
        *declare_odometry_arguments(),
        *declare_common_arguments(params_file_name="replay.yaml"),
    ]
    return build_launch_description(declarations, build_actions)

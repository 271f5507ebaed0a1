"""An example to copy: a vehicle's launch file that includes the calibrator for two cameras.

The cameras publish /left/image_raw and /right/image_raw. The calibrated images go to the topics of
SVO 2.0's stereo launch files, /cam0/image_raw and /cam1/image_raw.
"""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.substitutions import FindPackageShare


def include_calibrator(**arguments: object) -> GroupAction:
    """Without the scoped group, the arguments of one include would leak into the next."""
    path = PathJoinSubstitution([FindPackageShare("tircalib_ros"), "launch", "odometry.launch.py"])
    include = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(path), launch_arguments=arguments.items()
    )
    return GroupAction([include], scoped=True)


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("left_bias", default_value="", description="The left bias file."),
            DeclareLaunchArgument(
                "right_bias", default_value="", description="The right bias file."
            ),
            include_calibrator(
                namespace="left",
                image_out="/cam0/image_raw",
                bias_file=LaunchConfiguration("left_bias"),
            ),
            include_calibrator(
                namespace="right",
                image_out="/cam1/image_raw",
                bias_file=LaunchConfiguration("right_bias"),
                pose="none",  # with ros1:=true, the left relay forwards the pose
            ),
        ]
    )

"""A FLIR A65 through spinnaker_camera_driver, followed by the calibrator and the ROS 1 relay."""

from pathlib import Path

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from tircalib_ros.ros.common.dds_profile import get_transport_environment
from tircalib_ros.ros.launch import a65_driver, launch_plan
from tircalib_ros.ros.launch.actions import (
    RESPAWN_OPTIONS,
    build_launch_description,
    create_live_nodes,
    create_temporary_directory,
    declare_argument,
    declare_common_arguments,
    declare_odometry_arguments,
)


def find_default_definitions() -> Path:
    try:
        path = Path(get_package_share_directory(a65_driver.PACKAGE_NAME), "config", "flir_ax5.yaml")
    except PackageNotFoundError:
        raise FileNotFoundError(
            f"the camera's driver, {a65_driver.PACKAGE_NAME}, is not installed;"
            " run: sudo apt install ros-$ROS_DISTRO-spinnaker-camera-driver"
        ) from None
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist; upgrade {a65_driver.PACKAGE_NAME}")
    return path


def create_driver_node(arguments: launch_plan.Arguments) -> Node:
    is_enhanced = launch_plan.get_boolean_argument(arguments, "detail_enhancement")
    values = a65_driver.build_parameters(
        arguments["serial"], arguments["pixel_format"], is_enhanced, arguments["shutter"]
    )
    values["camerainfo_url"] = arguments["camera_info_url"]
    values["frame_id"] = arguments["frame_id"]
    features = a65_driver.parse_features(values["pixel_format"], arguments["features"])
    values |= a65_driver.write_definitions(
        features, find_default_definitions(), create_temporary_directory() / "a65.yaml"
    )
    parameters: list = [
        {name: ParameterValue(value, value_type=type(value)) for name, value in values.items()}
    ]
    if arguments["driver_params_file"]:
        parameters.append(str(launch_plan.get_file_argument(arguments, "driver_params_file")))
    return Node(
        package=a65_driver.PACKAGE_NAME,
        executable="camera_driver_node",
        name="flir_camera",
        namespace=arguments["namespace"],
        output="screen",
        parameters=parameters,
        additional_env=get_transport_environment(),
        **RESPAWN_OPTIONS,
    )


def build_actions(arguments: launch_plan.Arguments) -> list:
    # With 16 bits, the camera applies no automatic gain.
    defaults = {"camera_gain": "fixed"} if arguments["pixel_format"].lower() == "mono16" else {}
    driver = create_driver_node(arguments)
    return [driver, *create_live_nodes(launch_plan.plan_odometry(arguments, **defaults), arguments)]


def generate_launch_description() -> LaunchDescription:
    declarations = [
        declare_argument("serial", None, "The camera's serial number."),
        declare_argument(
            "pixel_format", "Mono8", "Mono8 or Mono16. The bit depth is set to match."
        ),
        declare_argument("frame_id", "flir_camera", "The frame_id of the camera's images."),
        declare_argument(
            "camera_info_url", "", "The lens in the ROS format, as file:///path.yaml."
        ),
        declare_argument("detail_enhancement", "false", "Leave the camera's automatic DDE on."),
        declare_argument(
            "driver_params_file", "", "A parameter file that overrides the driver's settings."
        ),
        declare_argument(
            "features",
            "",
            "Further GenICam features: Category/Feature[:type]=value,Category/Feature:command,...",
        ),
        declare_argument(
            "shutter",
            "auto",
            "With manual, the camera does not close its shutter by itself.",
            choices=["auto", "manual"],
        ),
        *declare_odometry_arguments(),
        *declare_common_arguments("flir_camera/image_raw"),
    ]
    return build_launch_description(declarations, build_actions)

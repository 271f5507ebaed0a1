"""The node plans behind the launch files. These tests need no ROS."""

import pytest

from tircalib_ros import InputError
from tircalib_ros.ros.common.dds_profile import find_config_file
from tircalib_ros.ros.launch import launch_plan

DEFAULT_ARGUMENTS = {
    "namespace": "",
    "image": "image_raw",
    "camera_info": "camera_info",
    "params_file": str(find_config_file("a65.yaml")),
    "bag": "flight",
    "speed": "1.0",
}


def build_plans(planner=launch_plan.plan_odometry, **arguments):
    return {plan.name: plan for plan in planner(DEFAULT_ARGUMENTS | arguments)}


@pytest.mark.parametrize(
    ("arguments", "topic"),
    [
        ({}, "calibrated/image"),
        ({"consumer": "svo"}, "/camera/image_raw"),
        ({"consumer": "svo", "output": "screen"}, "/camera/image_raw"),
        ({"consumer": "dso", "output": "log"}, "/image"),
        ({"consumer": "svo", "image_out": "/cam1"}, "/cam1"),
    ],
)
def test_output_topic_follows_consumer_and_image_out(arguments, topic):
    plans = build_plans(ros1="true", **arguments)
    assert dict(plans["tircalib"].remappings)["calibrated/image"] == topic
    assert plans["tircalib_ros1_relay"].parameters["topics"] == [topic]


def test_relay_is_not_remapped_to_raw_topic():
    plans = build_plans(namespace="camera", image="flir/image_raw", consumer="svo", ros1="true")
    assert plans["tircalib_ros1_relay"].remappings == []
    assert plans["tircalib_ros1_relay"].is_essential


@pytest.mark.parametrize(
    "namespace_arguments", [{"namespace": "camera"}, {"ros_namespace": "/camera"}]
)
def test_output_topic_equal_to_input_is_rejected(namespace_arguments):
    with pytest.raises(InputError, match="set image_out"):
        build_plans(consumer="svo", **namespace_arguments)


def test_arguments_are_parsed_to_parameter_types():
    arguments = {"window_sigmas": "4", "max_tracks": "120", "denoise": "False", "bias_file": "2024"}
    parameters = build_plans(**arguments)["tircalib"].parameters
    assert parameters == {
        "window_sigmas": 4,
        "max_tracks": 120,
        "denoise": False,
        "bias_file": "2024",
    }
    assert isinstance(parameters["window_sigmas"], float)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"window_sigmas": "wide"}, "window_sigmas must be a number"),
        ({"params_file": "nowhere"}, "nowhere does not exist"),
        ({"imu": "/imu"}, "set ros1:=true"),
        ({"ros1": "maybe"}, "true or false"),
    ],
)
def test_invalid_argument_is_rejected(arguments, cause):
    with pytest.raises(InputError, match=cause):
        build_plans(**arguments)


def test_argument_overrides_every_section_of_params_file(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    section = "{ros__parameters: {window_sigmas: 9.0}}"
    (tmp_path / "my.yaml").write_text(f"/tircalib: {section}\nleft: {{tircalib: {section}}}\n")
    plan = build_plans(params_file="~/my.yaml", window_sigmas="4")["tircalib"]
    expected_section = {"ros__parameters": {"window_sigmas": 4.0}}
    assert plan.params_file == tmp_path / "my.yaml"
    assert launch_plan.build_override_document(plan) == {
        "/tircalib": expected_section,
        "left": {"tircalib": expected_section},
        "/**": expected_section,
    }


def test_replay_records_other_topics_and_skips_recorded_pose():
    plans = build_plans(launch_plan.plan_replay, record="out", consumer="svo", ros1="true")
    assert plans["tircalib_recorder"].parameters == {"output": "out", "other_topics": True}
    assert plans["tircalib_player"].parameters["skip"] == "/svo/pose_cam_0"
    assert plans["tircalib"].parameters["lossless"]
    assert build_plans(launch_plan.plan_replay)["tircalib_player"].parameters["skip"] == ""

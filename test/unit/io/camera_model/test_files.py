import pytest
from hypothesis import given
from hypothesis import strategies as st

from tircalib_ros.errors import InputError
from tircalib_ros.io.camera_model import dso, read_lens_for_topic

from support.corruption import corrupt_bytes

ROS_YAML = """image_width: 320
image_height: 256
camera_matrix: {rows: 3, cols: 3, data: [260, 0, 160.5, 0, 2.61e2, 128, 0, 0, 1]}
distortion_model: plumb_bob
distortion_coefficients: {rows: 1, cols: 5, data: [-0.3, 0.1, 1e-3, 0.002, 0]}
"""
KALIBR_YAML = """cam0:
  camera_model: omni
  rostopic: /fisheye/image
cam1:
  camera_model: pinhole
  intrinsics: [260, 261, 160.5, 128]
  distortion_model: radtan
  distortion_coeffs: [-0.3, 0.1, 1e-3, 0.002]
  resolution: [320, 256]
  rostopic: /ir/image_raw
"""


@pytest.fixture
def convert_to_dso(tmp_path):
    def write_and_convert(content, topic=None):
        (tmp_path / "c.yaml").write_bytes(content)
        lens = read_lens_for_topic(tmp_path / "c.yaml", topic)
        lens.check_shape((256, 320))
        return dso.format_camera(lens).splitlines()

    return write_and_convert


@pytest.mark.parametrize(
    ("old", "new", "model", "rectification"),
    [
        ("", "", "RadTan 260 261 160.5 128 -0.3 0.1 0.001 0.002", "crop"),
        ("plumb_bob", "equidistant", "EquiDistant 260 261 160.5 128 -0.3 0.1 0.001 0.002", "crop"),
        ("-0.3, 0.1, 1e-3, 0.002", "0, 0, 0, 0", "Pinhole 260 261 160.5 128 0", "none"),
    ],
)
def test_ros_lens_converts_to_dso(convert_to_dso, caplog, old, new, model, rectification):
    content = ROS_YAML.replace(old, new).replace("\n", "\r\n").encode("utf-8-sig")
    assert convert_to_dso(content) == [model, "320 256", rectification, "320 256"]
    assert not caplog.messages


def test_omitted_coefficient_logs_warning(convert_to_dso, caplog):
    convert_to_dso(ROS_YAML.replace("0.002, 0]", "0.002, 0.5]").encode())
    assert "omits k3" in caplog.messages[0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("320", "640", "is for 640x256"),
        ("260, ", "", "camera_matrix must be 9"),
        ("image_height", "tall", "no image_height"),
        ("plumb_bob", "double_sphere", "no distortion model double_sphere"),
    ],
)
def test_invalid_file_error_names_cause(convert_to_dso, old, new, cause):
    with pytest.raises(InputError, match=cause):
        convert_to_dso(ROS_YAML.replace(old, new).encode())


def test_kalibr_camera_is_selected_by_topic(convert_to_dso):
    expected = convert_to_dso(ROS_YAML.encode())
    assert convert_to_dso(KALIBR_YAML.encode(), topic="/ir/image_raw") == expected
    with pytest.raises(InputError, match="no omni-none lens"):
        convert_to_dso(KALIBR_YAML.encode(), topic="/fisheye/image")


@given(text=st.sampled_from([ROS_YAML, KALIBR_YAML[KALIBR_YAML.index("cam1") :]]), data=st.data())
def test_corrupt_file_is_converted_or_rejected(convert_to_dso, text, data):
    assert convert_to_dso(text.encode())[0] == "RadTan 260 261 160.5 128 -0.3 0.1 0.001 0.002"
    content = data.draw(corrupt_bytes(text.encode()))
    try:
        lines = convert_to_dso(content)
    except InputError:
        return
    assert lines[1::2] == ["320 256"] * 2

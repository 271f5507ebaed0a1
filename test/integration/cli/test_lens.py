"""`tircalib lens`."""

import numpy as np
import pytest
import yaml

from support import bags
from support.files import run_tircalib

CAMCHAIN = """cam0:
  camera_model: pinhole
  intrinsics: [260.5, 261.25, 160.5, 128]
  distortion_model: radtan
  distortion_coeffs: [-0.3, 0.1, 1e-5, 0.002]
  resolution: [320, 256]
cam1:
  T_cam_imu:
  - [0.0, -1.0, 0.0, 0.1]
  - [0.0, 0.0, -1.0004, 0.2]
  - [1.0, 0.0, 0.0, 0.3]
  - [0.0, 0.0, 0.0, 1.0]
  timeshift_cam_imu: -0.025
  camera_model: pinhole
  intrinsics: [400, 401, 320, 256]
  distortion_model: equidistant
  distortion_coeffs: [0.01, 0.02, 0.03, 0.04]
  resolution: [640, 512]
"""
EXPECTED_DSO_TEXTS = {
    "cam0": "RadTan 260.5 261.25 160.5 128 -0.3 0.1 1e-05 0.002\n320 256\ncrop\n320 256\n",
    "cam1": "EquiDistant 400 401 320 256 0.01 0.02 0.03 0.04\n640 512\ncrop\n640 512\n",
}


@pytest.fixture
def camchain_path(tmp_path):
    (tmp_path / "camchain.yaml").write_text(CAMCHAIN)
    return tmp_path / "camchain.yaml"


def convert_lens_file(input_path, output_format, *flags):
    output_path = input_path.with_name(f"{input_path.name}.{output_format}")
    assert run_tircalib("lens", input_path, "--to", output_format, "-o", output_path, *flags) == 0
    return output_path


@pytest.mark.parametrize("camera", EXPECTED_DSO_TEXTS)
@pytest.mark.parametrize("intermediate_formats", [(), ("svo",), ("ros",), ("svo", "ros", "svo")])
def test_conversion_is_lossless(camchain_path, camera, intermediate_formats):
    first_format, *other_formats = (*intermediate_formats, "dso")
    path = convert_lens_file(camchain_path, first_format, "--camera", camera)
    for output_format in other_formats:
        path = convert_lens_file(path, output_format)
    assert path.read_text() == EXPECTED_DSO_TEXTS[camera]


def test_svo_output_has_svo_distortion_name_and_identity_extrinsics(camchain_path):
    document = yaml.safe_load(
        convert_lens_file(camchain_path, "svo", "--camera", "cam0").read_text()
    )
    assert document["cameras"][0]["camera"]["distortion"]["type"] == "radial-tangential"
    assert document["cameras"][0]["T_B_C"]["data"] == np.eye(4).ravel().tolist()
    assert "imu_params" not in document


def test_svo_output_has_orthonormal_extrinsics_and_imu_delay(camchain_path, capsys):
    svo_path = convert_lens_file(camchain_path, "svo", "--camera", "cam1")
    assert "typical values" in capsys.readouterr().err
    for path in (svo_path, convert_lens_file(svo_path, "svo")):
        document = yaml.safe_load(path.read_text())
        expected = [[0, 0, 1, -0.3], [-1, 0, 0, 0.1], [0, -1, 0, 0.2], [0, 0, 0, 1]]
        assert document["cameras"][0]["T_B_C"]["data"] == pytest.approx(np.ravel(expected))
        assert document["imu_params"]["delay_imu_cam"] == 0.025


@bags.requires_rosbags
def test_camera_info_from_bag_is_converted(tmp_path):
    with bags.open_bag_writer(tmp_path / "in.bag", "ros1") as bag:
        bag.write_camera_info("/ir/camera_info")
        bag.write_images("/ir/image_raw", [np.zeros((256, 320), np.uint8)] * 2)
    document = yaml.safe_load(convert_lens_file(tmp_path / "in.bag", "ros").read_text())
    assert document["camera_matrix"]["data"] == bags.CAMERA_MATRIX


@pytest.mark.parametrize(
    ("old_text", "new_text", "flags", "expected_message"),
    [
        ("", "", [], "cam0, cam1; choose one with --camera"),
        ("", "", ["--camera", "cam2"], "choose one with --camera"),
        ("-1.0004", "-2", ["--camera", "cam1"], "not a rotation"),
        ("400, ", "", ["--camera", "cam1"], "intrinsics must be 4"),
    ],
)
def test_ambiguous_or_invalid_lens_is_rejected(
    camchain_path, capsys, old_text, new_text, flags, expected_message
):
    camchain_path.write_text(CAMCHAIN.replace(old_text, new_text))
    output_path = camchain_path.with_name("out")
    assert run_tircalib("lens", camchain_path, "--to", "svo", "-o", output_path, *flags) == 2
    assert expected_message in capsys.readouterr().err
    assert not output_path.exists()


def test_overwriting_requires_force_and_excludes_input(camchain_path):
    (existing_path := camchain_path.with_name("existing")).write_text("user data")
    arguments = "lens", camchain_path, "--to", "dso", "--camera", "cam0", "-o"
    assert run_tircalib(*arguments, existing_path) == 2
    assert run_tircalib(*arguments, camchain_path, "--force") == 2
    assert (existing_path.read_text(), camchain_path.read_text()) == ("user data", CAMCHAIN)
    assert run_tircalib(*arguments, existing_path, "--force") == 0
    assert existing_path.read_text() == EXPECTED_DSO_TEXTS["cam0"]

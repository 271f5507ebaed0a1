from pathlib import Path

import pytest
from hypothesis import given

from tircalib_ros.errors import InputError
from tircalib_ros.io.parameter_file import read_parameters
from tircalib_ros.node_config import PARAMETERS

from support.corruption import corrupt_bytes

CONFIG_DIRECTORY = Path(__file__).parents[3] / "config"
PARAMETER_YAML = """# Zürich
/**:
  ros__parameters:
    xi_gap: 1
    spatial: False
    bias_file: 007
"""
EXPECTED_VALUES = {"xi_gap": 1.0, "spatial": False, "bias_file": "007"}


@pytest.fixture
def read_content(tmp_path):
    def write_and_read(content):
        (tmp_path / "p.yaml").write_bytes(content)
        return read_parameters(tmp_path / "p.yaml")

    return write_and_read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_ending", ["\n", "\r\n", "\r"])
def test_file_is_read_in_each_encoding_and_line_ending(read_content, encoding, line_ending):
    assert (
        read_content(PARAMETER_YAML.replace("\n", line_ending).encode(encoding)) == EXPECTED_VALUES
    )


@pytest.mark.parametrize("node", ["tircalib", "/drone/tircalib", "/**/tircalib", "renamed"])
def test_single_section_applies_under_each_node_name(read_content, node):
    assert read_content(PARAMETER_YAML.replace("/**", node).encode()) == EXPECTED_VALUES


def test_named_section_overrides_wildcard_and_other_nodes_are_ignored(read_content):
    sections = "svo:\n  ros__parameters: {grid: 3}\ntircalib:\n  ros__parameters: {xi_gap: 2e-1}\n"
    assert read_content((PARAMETER_YAML + sections).encode()) == {**EXPECTED_VALUES, "xi_gap": 0.2}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("xi_gap", "xi_gapp", "unknown parameter xi_gapp; the nearest is xi_gap"),
        (": 1", ": 0,5", "xi_gap must be a number"),
        (": 1", ": 99", "xi_gap must be from"),
        ("False", "maybe", "spatial must be true or false"),
        ("007", r'"C:\007.npz"', "bias_file contains the invalid character"),
        ("007", r'"\ud800.npz"', "bias_file contains the invalid character"),
        ("ros__", "ros_", "not under a `ros__parameters:`"),
        ("    spatial", "\tspatial", "line 5"),
    ],
)
def test_invalid_file_error_names_cause(read_content, old, new, cause):
    with pytest.raises(InputError, match=f"p.yaml.*{cause}"):
        read_content(PARAMETER_YAML.replace(old, new).encode())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PARAMETER_YAML.replace("007", "é.npz").encode("cp1252"), "bias_file is not UTF-8"),
        (b"", "is empty"),
    ],
)
def test_undecodable_value_and_empty_file_are_rejected(read_content, content, cause):
    with pytest.raises(InputError, match=cause):
        read_content(content)


def test_packaged_files_are_valid_and_a65_file_has_defaults():
    assert read_parameters(CONFIG_DIRECTORY / "replay.yaml")["lossless"] is True
    values = read_parameters(CONFIG_DIRECTORY / "a65.yaml")
    assert values == {name: PARAMETERS[name].default for name in values} != {}


@given(content=corrupt_bytes(PARAMETER_YAML.encode()))
def test_corrupt_file_gives_typed_parameters_or_is_rejected(read_content, content):
    assert read_content(PARAMETER_YAML.encode()) == EXPECTED_VALUES
    try:
        values = read_content(content)
    except InputError:
        return
    assert all(type(value) is type(PARAMETERS[name].default) for name, value in values.items())


STEREO_YAML = """/**: {ros__parameters: {xi_gap: 1}}
/left/**: {ros__parameters: {camera_gain: varying}}
right:
  tircalib: {ros__parameters: {camera_gain: fixed}}
"""


def test_file_with_two_cameras_requires_node(read_content, tmp_path):
    with pytest.raises(InputError, match=r"/left/\*\*, /right/tircalib; choose one with --node"):
        read_content(STEREO_YAML.encode())
    for node, gain in (("left", "varying"), ("/left/**", "varying"), ("/right/tircalib", "fixed")):
        assert read_parameters(tmp_path / "p.yaml", node) == {"xi_gap": 1, "camera_gain": gain}
    with pytest.raises(InputError, match="no section for middle"):
        read_parameters(tmp_path / "p.yaml", "middle")


def test_repeated_sections_are_merged(read_content):
    repeated_section = "/**:\n  ros__parameters:\n    xi_gap: 2\n    pattern: no\n"
    assert read_content((PARAMETER_YAML + repeated_section).encode()) == {
        **EXPECTED_VALUES,
        "xi_gap": 2,
        "pattern": False,
    }

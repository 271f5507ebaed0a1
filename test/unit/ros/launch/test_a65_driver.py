import pytest
import yaml

from tircalib_ros.errors import InputError
from tircalib_ros.ros.launch import a65_driver


@pytest.mark.parametrize("serial", ["12345678", "'12345678'", '"12345678"'])
def test_serial_number_is_unquoted(serial):
    assert a65_driver.build_parameters(serial, "mono16", False)["serial_number"] == "12345678"


def test_features_extend_default_definitions_and_are_set(tmp_path):
    default_path, output_path = tmp_path / "default.yaml", tmp_path / "output.yaml"
    default_path.write_text(
        "parameters:\n  - {name: pixel_format, type: enum, node: A/PixelFormat}\n"
    )
    features = a65_driver.parse_features("Mono16", "Own/Gain=3, Own/Mode=Off")
    parameters = a65_driver.write_definitions(features, default_path, output_path)
    definitions = {
        entry["node"]: (entry["type"], parameters.get(entry["name"]))
        for entry in yaml.safe_load(output_path.read_text())["parameters"]
    }
    assert parameters["parameter_file"] == str(output_path)
    assert definitions["A/PixelFormat"] == ("enum", None)
    assert (definitions["Own/Gain"], definitions["Own/Mode"]) == (("int", 3), ("enum", "Off"))
    bit_depths = {entry for node, entry in definitions.items() if "CMOSBitDepth" in node}
    assert bit_depths == {("enum", "bit14bit")}


def test_feature_type_can_be_explicit():
    features = a65_driver.parse_features(
        "Mono8", "A/Rate:float=30, A/Also=30.0, A/Mode:enum=1, A/Count=30"
    )
    values = [features[f"A/{name}"] for name in ("Rate", "Also", "Mode", "Count")]
    assert list(map(repr, values)) == ["30.0", "30.0", "'1'", "30"]
    with pytest.raises(InputError, match=r"2\.5 is not of type int"):
        a65_driver.parse_features("Mono8", "A/Count:int=2.5")


@pytest.mark.parametrize(("shutter", "mode"), [("auto", "Automatic"), ("manual", "Manual")])
def test_shutter_maps_to_nuc_mode(shutter, mode):
    assert a65_driver.build_parameters("1", "Mono8", False, shutter)["nuc_mode"] == mode


def test_command_is_defined_but_not_executed(tmp_path):
    default_path, output_path = tmp_path / "default.yaml", tmp_path / "output.yaml"
    default_path.write_text("parameters: []")
    parameters = a65_driver.write_definitions(
        a65_driver.parse_features("Mono8", "Own/NUCAction:command"), default_path, output_path
    )
    expected = {"name": "own_nucaction", "type": "command", "node": "Own/NUCAction"}
    assert expected in yaml.safe_load(output_path.read_text())["parameters"]
    assert "own_nucaction" not in parameters


def test_invalid_arguments_are_rejected():
    with pytest.raises(InputError, match="Mono8 or Mono16, not Mono14"):
        a65_driver.build_parameters("1", "Mono14", False)
    with pytest.raises(InputError, match="Category/Feature=value, not Gain=3"):
        a65_driver.parse_features("Mono8", "Gain=3")

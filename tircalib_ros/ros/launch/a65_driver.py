"""Builds the parameters of `spinnaker_camera_driver` for a FLIR A65."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import yaml

from tircalib_ros.errors import InputError

PACKAGE_NAME = "spinnaker_camera_driver"
BIT_DEPTHS = {"Mono8": "bit8bit", "Mono16": "bit14bit"}
# The driver looks a feature up by its category, and only warns if it does not exist.
# No source documents this feature's category, so these are guesses.
BIT_DEPTH_FEATURES = tuple(
    f"{category}/CMOSBitDepth"
    for category in ("ImageFormatControl", "CameraControl", "Mono8VideoControl")
)
NUC_MODES = {"auto": "Automatic", "manual": "Manual"}  # by the launch argument `shutter`
FEATURE_TYPES = {bool: "bool", int: "int", float: "float", str: "enum", type(None): "command"}


def build_parameters(
    serial: str, pixel_format: str, detail_enhancement: bool, shutter: str = "auto"
) -> dict[str, Any]:
    """Return the driver's built-in parameters, and those that its `flir_ax5.yaml` defines."""
    pixel_formats = {name.lower(): name for name in BIT_DEPTHS}
    if pixel_format.lower() not in pixel_formats:
        raise InputError(f"pixel_format must be Mono8 or Mono16, not {pixel_format}")
    return {
        "serial_number": serial.strip("'\" "),  # the driver's own launch file requires quotes
        "pixel_format": pixel_formats[pixel_format.lower()],
        "image_width": 640,
        "image_height": 512,
        "image_adjust_method": "Linear",  # the driver's default, a plateau histogram, is not affine
        "sensor_dde_mode": "Automatic" if detail_enhancement else "Manual",
        "nuc_mode": NUC_MODES[shutter],
        "buffer_queue_size": 1,  # a longer queue is read newest first, so stamps go backwards
    }


def parse_features(pixel_format: str, argument: str) -> dict[str, Any]:
    """Return the GenICam features in the launch argument `features`, and those for the bit depth.

    The driver defines none of them. A command has the value None.
    """
    features: dict[str, Any] = dict.fromkeys(BIT_DEPTH_FEATURES, BIT_DEPTHS[pixel_format])
    for entry in argument.replace(",", " ").split():
        path, _, text = entry.partition("=")
        path, _, feature_type = path.partition(":")
        if "/" not in path or bool(text) == (feature_type == "command"):
            raise InputError(
                f"features takes Category/Feature:command or Category/Feature=value, not {entry}"
            )
        if feature_type == "command":
            features[path] = None
        elif feature_type:
            features[path] = _parse_typed_value(text, feature_type, entry)
        else:
            features[path] = _parse_value(text)
    return features


def write_definitions(
    features: dict[str, Any], default_path: Path, output_path: Path
) -> dict[str, Any]:
    """Write the definitions in `default_path`, extended by `features`, to `output_path`.

    Return the driver parameters that select that file and set the features.
    """
    definitions = yaml.safe_load(default_path.read_text(encoding="utf-8"))
    parameters: dict[str, Any] = {"parameter_file": str(output_path)}
    for path, value in features.items():
        name, feature_type = path.replace("/", "_").lower(), FEATURE_TYPES[type(value)]
        definitions["parameters"].append({"name": name, "type": feature_type, "node": path})
        if value is not None:  # the driver executes a command whenever its parameter is set
            parameters[name] = value
    output_path.write_text(yaml.safe_dump(definitions), encoding="utf-8")
    return parameters


def _parse_typed_value(text: str, feature_type: str, entry: str) -> Any:
    """The driver ignores a value of the wrong type, such as an integer for a float."""
    value = text if feature_type == "enum" else _parse_value(text)
    if feature_type == "float" and type(value) is int:
        value = float(value)
    if FEATURE_TYPES[type(value)] != feature_type:
        raise InputError(
            f"{entry}: {text} is not of type {feature_type};"
            f" the types are {', '.join(FEATURE_TYPES.values())}"
        )
    return value


def _parse_value(text: str) -> Any:
    """Infer the type. Unlike in YAML, `On` and `Off` are enumeration entries, not booleans."""
    for number_type in (int, float):
        try:
            return number_type(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)

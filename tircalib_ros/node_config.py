"""The node's own parameters. They import no ROS, because the CLI reads the same parameter files."""

from __future__ import annotations

import difflib
from dataclasses import dataclass

from tircalib_ros.config import Config, Settings, declare_setting, get_setting_definitions

NODE_NAME = "tircalib"
NODE_DEFAULTS = {"temporal_pool": True}  # the node's defaults that differ from `Config()`


@dataclass(frozen=True)
class InputConfig(Settings):
    """The settings of a node's image subscription."""

    input_reliability: str = declare_setting(
        "auto",
        "The reliability of the image subscription. auto matches that of the publishers.",
        choices=("auto", "reliable", "best_effort"),
    )
    input_transport: str = declare_setting(
        "raw",
        "raw: subscribe to image_raw. compressed: subscribe to image_raw/compressed.",
        choices=("raw", "compressed"),
    )


@dataclass(frozen=True)
class NodeConfig(InputConfig):
    """The calibrator node's parameters that are not in `Config`."""

    lossless: bool = declare_setting(
        False,
        "Under load, queue up to 1000 frames or 512 MiB and track each, at the cost of latency.",
    )
    frozen_frames: str = declare_setting(
        "publish",
        "With drop, no image or camera_info is published for a duplicate of the previous frame.",
        choices=("publish", "drop"),
    )
    bias_file: str = declare_setting(
        "",
        "The bias file to load at start and to save to. A change at run time affects only saving.",
        is_dynamic=True,
    )
    autosave_bias: bool = declare_setting(
        False, "Save a better bias to bias_file every 30 s, and when the node is stopped."
    )
    mask_file: str = declare_setting(
        "", "The path of an image that is zero where the frames do not show the scene."
    )


PARAMETERS = {
    name: definition
    for name, definition in (
        get_setting_definitions(Config) | get_setting_definitions(NodeConfig)
    ).items()
    if definition.is_node_parameter
}


def find_nearest_parameter(name: str, min_similarity: float = 0.0) -> str | None:
    """Return the parameter name most similar to `name`, if any reaches `min_similarity`."""
    return next(iter(difflib.get_close_matches(name.lower(), PARAMETERS, 1, min_similarity)), None)

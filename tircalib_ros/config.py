"""Defines each setting once, for the ROS parameters, the CLI flags and the docs."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from tircalib_ros.errors import InputError

PAPER_DEFAULTS = {"xi_base": 0.025}  # the defaults that differ with `method: paper`


@dataclass(frozen=True)
class Setting:
    """The default, description and valid values of one field of a `Settings` class."""

    default: Any
    description: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    is_dynamic: bool = False  # True if it may change at run time
    is_node_parameter: bool = True  # False if the node does not declare it as a parameter
    affects_paper_method: bool = True  # False if it has no effect with `method: paper`

    def validate_value(self, name: str, value: Any) -> Any:
        """Return `value` converted to the default's type. Raises InputError if it is invalid."""
        value_type = type(self.default)
        if value_type in (int, float):
            if isinstance(value, bool) or not isinstance(value, numbers.Real):
                raise InputError(f"{name} must be a number, not {value!r}")
            number: Any = value
            if self.limits and not self.limits[0] <= number <= self.limits[1]:
                low, high = self.limits
                raise InputError(f"{name} must be from {low:g} to {high:g}, not {value}")
            if value_type is int and int(number) != number:
                raise InputError(f"{name} must be an integer, not {value}")
            return value_type(number)
        if self.choices and isinstance(value, str) and value.lower() in self.choices:
            return value.lower()
        if self.choices:
            raise InputError(f"{name} must be one of {', '.join(self.choices)}, not {value!r}")
        if not isinstance(value, value_type):
            expected = "true or false" if value_type is bool else "a string"
            raise InputError(f"{name} must be {expected}, not {value!r}")
        return value


class DependentDefault(float):
    """Marks a default that depends on other settings, and is replaced on construction."""


def declare_setting(default: Any, description: str, **options: Any) -> Any:
    """Declare a field of a `Settings` class."""
    plain_default = float(default) if isinstance(default, DependentDefault) else default
    return field(
        default=default, metadata={"setting": Setting(plain_default, description, **options)}
    )


@dataclass(frozen=True)
class Settings:
    """A frozen dataclass whose fields each have a `Setting`, and are validated on construction."""

    def __post_init__(self) -> None:
        for name, definition in get_setting_definitions(type(self)).items():
            value = getattr(self, name)
            if isinstance(value, DependentDefault):
                value = self.get_default(name, vars(self))
            object.__setattr__(self, name, definition.validate_value(name, value))

    @classmethod
    def get_default(cls, name: str, values: Mapping[str, Any]) -> Any:
        """Return the default of the setting `name`, given the `values` of the other settings."""
        return get_setting_definitions(cls)[name].default


def get_setting_definitions(settings_class: type[Settings]) -> dict[str, Setting]:
    """Return the definition of each field, by name."""
    return {entry.name: entry.metadata["setting"] for entry in fields(settings_class)}


@dataclass(frozen=True)
class Config(Settings):
    """The calibrator's settings. Pass them as keywords; docs/parameters.md lists them all.

    Raises:
        InputError: A value has the wrong type, or is out of its range.
    """

    output_map: str = declare_setting(
        "detail",
        "The mapping from radiance to 8 bits. detail preserves local contrast everywhere. Outside"
        " the display range, linear saturates and cyclic_gray folds back. cyclic_rainbow gives"
        " RGB hues.",
        choices=("detail", "linear", "cyclic_gray", "cyclic_rainbow"),
        is_dynamic=True,
    )
    window_sigmas: float = declare_setting(
        5.5,
        "The width of the display range, in standard deviations of the scene's radiance."
        " Lower values give more contrast.",
        affects_paper_method=False,
        limits=(2.5, 20.0),
        is_dynamic=True,
    )
    xi_gap: float = declare_setting(
        0.1,
        "The rate at which the output contrast adapts to the scene, in 1/s. With method paper, it"
        " is the gap term of AdjustForDrift.",
        limits=(0.0, 10.0),
        is_dynamic=True,
    )
    xi_base: float = declare_setting(
        DependentDefault(0.1),
        "The rate at which the output brightness adapts to the scene, in 1/s. With method paper,"
        " it is the base term of AdjustForDrift, and defaults to 0.025.",
        limits=(0.0, 10.0),
        is_dynamic=True,
    )
    max_tracks: int = declare_setting(
        200, "The maximum number of points that are tracked at a time.", limits=(50, 2000)
    )
    past_frames: int = declare_setting(
        5,
        "The number of past frames that a keyframe is fitted against. With method paper, every"
        " frame is fitted against this many past frames.",
        limits=(2, 16),
    )
    temporal_pool: bool = declare_setting(
        False,
        "Run the fits against past frames on a thread pool, with one worker for each past frame."
        " The results are the same.",
    )
    spatial: bool = declare_setting(True, "Estimate and remove the sensor's spatial bias.")
    spatial_cells: int = declare_setting(
        16, "The number of cells of the bias grid along the image's longer side.", limits=(4, 32)
    )
    spatial_period: float = declare_setting(
        0.1,
        "The time between solves for the bias, in seconds. A solve is skipped if the camera has"
        " not moved.",
        limits=(0.05, 600.0),
    )
    pattern: bool = declare_setting(
        True,
        "Learn and remove stripes and speckle, and fill dead pixels. Requires spatial.",
        affects_paper_method=False,
    )
    auto_mask: bool = declare_setting(
        True,
        "Detect and mask parts of the vehicle, overlays and black bars.",
        affects_paper_method=False,
    )
    camera_gain: str = declare_setting(
        "auto",
        "fixed: keep the gain at 1. varying: always estimate it. auto: assume a constant gain for"
        " 16-bit and float input, until a change is detected.",
        affects_paper_method=False,
        choices=("auto", "fixed", "varying"),
    )
    method: str = declare_setting(
        "extended",
        "extended: this package's estimator. paper: the method of Das et al. as published.",
        choices=("extended", "paper"),
    )
    correspondences: str = declare_setting(
        "klt",
        "klt: track corners in the frames. features: use the tracks that the caller supplies.",
        choices=("klt", "features"),
        is_node_parameter=False,
    )
    readout_time: float = declare_setting(
        0.0,
        "The time between reading the sensor's top and bottom rows, in seconds; negative if the"
        " bottom row is read first. If it is not 0, the output image is warped to correct the"
        " rolling shutter.",
        limits=(-0.2, 0.2),
    )
    denoise: bool = declare_setting(
        True,
        "Suppress the measured noise in the detail map.",
        is_dynamic=True,
        affects_paper_method=False,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.method == "paper" and self.xi_base + 2 * self.xi_gap > 1:
            raise InputError(
                "with method paper, xi_base + 2 * xi_gap must be at most 1, or each step of the"
                f" gain would be reversed; they are {self.xi_base:g} and {self.xi_gap:g}"
            )

    @classmethod
    def get_default(cls, name: str, values: Mapping[str, Any]) -> Any:
        if str(values.get("method")).lower() == "paper" and name in PAPER_DEFAULTS:
            return PAPER_DEFAULTS[name]
        return super().get_default(name, values)


def parse_boolean(text: str) -> bool | None:
    """Return the value of a YAML or launch-file boolean, or None if `text` is not one."""
    if text.lower() in ("true", "yes", "y", "on", "1"):
        return True
    return False if text.lower() in ("false", "no", "n", "off", "0") else None


def can_load_bias(config: Config) -> bool:
    return config.method != "paper"


def describe_ignored_settings(config: Config, *bias_options: str) -> str:
    """Return a message that lists the settings that `config.method` ignores, or an empty string.

    Only settings that differ from their defaults are listed. `bias_options` are the caller's names
    for any options that were set to load a saved bias.
    """
    if config.method != "paper":
        return ""
    names = [
        name
        for name, definition in get_setting_definitions(Config).items()
        if not definition.affects_paper_method and getattr(config, name) != definition.default
    ]
    names += bias_options
    return f"with method paper, these have no effect: {', '.join(names)}" if names else ""

"""Reads a ROS 2 parameter file without ROS, so that the command line can use the node's."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tircalib_ros.config import parse_boolean
from tircalib_ros.errors import InputError, prefix_input_errors
from tircalib_ros.io.text_files import read_yaml
from tircalib_ros.node_config import NODE_NAME, PARAMETERS, find_nearest_parameter

ROS_PARAMETERS_KEY = "ros__parameters"
ROS_BUILTIN_PARAMETERS = ("use_sim_time", "qos_overrides", "start_type_description_service")
NUMBER_PATTERN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# A YAML escape can produce NUL or a lone surrogate, which no path or ROS string may contain.
INVALID_CHARACTER_PATTERN = re.compile(r"[\x00\ud800-\udfff]")
MAX_NAMESPACE_DEPTH = 16  # limits the recursion


def read_parameters(path: Path, node: str | None = None) -> dict[str, Any]:
    """Return the calibrator's validated parameters. Raises InputError, which names the cause."""
    document = read_yaml(path)
    with prefix_input_errors(path):
        sections: dict[str, dict[str, Any]] = {}
        for name, values in _iter_sections(document, []):
            sections[name] = sections.get(name, {}) | values
        raw_values = _merge_matching_sections(sections, node) if sections else document
        return {
            name: parse_parameter(name, text)
            for name, text in raw_values.items()
            if name.partition(".")[0] not in ROS_BUILTIN_PARAMETERS
        }


def _iter_sections(
    tree: dict[str, Any], parent_keys: list[str]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the fully qualified node name and the parameters of each section."""
    if ROS_PARAMETERS_KEY in tree:
        if sibling_keys := tree.keys() - {ROS_PARAMETERS_KEY}:
            raise InputError(
                f"{min(sibling_keys)} is at the same level as {ROS_PARAMETERS_KEY};"
                " indent it further"
            )
        if not isinstance(values := tree[ROS_PARAMETERS_KEY] or {}, dict):
            raise InputError(f"{ROS_PARAMETERS_KEY} must contain `name: value` lines")
        yield "/".join(key.strip("/") for key in parent_keys), values
    elif len(parent_keys) < MAX_NAMESPACE_DEPTH:
        for key, subtree in tree.items():
            if isinstance(subtree, dict):
                yield from _iter_sections(subtree, [*parent_keys, key])
            elif parent_keys and key in PARAMETERS:
                raise InputError(
                    f"{key} is not under a `{ROS_PARAMETERS_KEY}:` line; add or correct it"
                )


def _merge_matching_sections(
    sections: dict[str, dict[str, Any]], node: str | None
) -> dict[str, Any]:
    """Merge the sections that apply to `node`. One with its name overrides a wildcard section."""
    names = list(sections)
    selected = _select_node_sections(names, node) if node else _select_default_sections(names)
    selected.sort(key=lambda name: not name.endswith("*"))
    return {key: value for name in selected for key, value in sections[name].items()}


def _select_default_sections(names: list[str]) -> list[str]:
    """Return the sections of the file's only calibrator. A single section may have any name."""
    selected = [name for name in names if name.rpartition("/")[2] in (NODE_NAME, "*", "**")]
    namespaces = {name.rpartition("/")[0].removesuffix("/**") for name in selected}
    if len(names) > 1 and (len(namespaces - {"", "*", "**"}) > 1 or not selected):
        raise InputError(f"it has the sections {_format_names(names)}; choose one with --node")
    return selected or names


def _select_node_sections(names: list[str], node: str) -> list[str]:
    """`node` is a section's name, a node's full name, or the namespace of a node `tircalib`."""
    node_name = node.strip("/").removesuffix("/**")
    selected = [
        name
        for name in names
        if name == node_name
        or _is_wildcard_match(name, node_name)
        or _is_wildcard_match(name, f"{node_name}/{NODE_NAME}")
    ]
    if set(selected) <= {"**"} and len(names) > len(selected):
        raise InputError(f"it has no section for {node}; choose --node from {_format_names(names)}")
    return selected


def _is_wildcard_match(section_name: str, node_name: str) -> bool:
    """As in ROS, `*` matches one token of a name, and `**` any number of them."""
    wildcards = {"*": "/[^/]+", "**": "(/[^/]+)*"}
    tokens = section_name.split("/")
    pattern = "".join(wildcards.get(token, f"/{re.escape(token)}") for token in tokens)
    return re.fullmatch(pattern, f"/{node_name}") is not None


def _format_names(names: list[str]) -> str:
    return ", ".join(f"/{name}" for name in names)


def parse_parameter(name: str, text: Any) -> Any:
    """Convert and validate a parameter's `text`, from a file or a launch argument."""
    if name not in PARAMETERS:
        raise InputError(f"unknown parameter {name}; the nearest is {find_nearest_parameter(name)}")
    definition, value = PARAMETERS[name], text
    if isinstance(text, str):
        if "\N{REPLACEMENT CHARACTER}" in text:
            raise InputError(f"the value of {name} is not UTF-8; save the file as UTF-8")
        if match := INVALID_CHARACTER_PATTERN.search(text):
            raise InputError(
                f"the value of {name} contains the invalid character {match[0]!r};"
                " in YAML, put a value with backslashes in single quotes"
            )
        if isinstance(definition.default, bool) and (boolean := parse_boolean(text)) is not None:
            value = boolean
        elif definition.limits and NUMBER_PATTERN.fullmatch(text):
            value = float(text)
    return definition.validate_value(name, value)

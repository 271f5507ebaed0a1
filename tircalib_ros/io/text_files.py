"""Reads text and YAML files, with any common encoding and line ending."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import yaml

from tircalib_ros.errors import InputError


class _MergingLoader(yaml.BaseLoader):
    """Merges two blocks that have the same key, as ROS does. PyYAML would keep only the last."""

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        mapping: dict[Any, Any] = {}
        for pair in node.value:
            single_pair = yaml.MappingNode(node.tag, [pair], node.start_mark, node.end_mark)
            mapping = _merge_recursively(mapping, super().construct_mapping(single_pair, deep))
        return mapping


def _merge_recursively(first: Any, second: Any) -> Any:
    if not (isinstance(first, dict) and isinstance(second, dict)):
        return second
    return first | {key: _merge_recursively(first.get(key), value) for key, value in second.items()}


def read_lines(path: Path) -> list[str]:
    """Return the right-stripped lines. Raises InputError if the file is unreadable or empty."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}); check the path") from None
    encoding = json.detect_encoding(content)  # detects UTF-8, UTF-16 and UTF-32 in any text
    # Bytes from a legacy code page become U+FFFD: harmless in a comment, and rejected in a value.
    text = content.decode(encoding, errors="replace").replace("\N{NO-BREAK SPACE}", " ")
    if not text.strip():
        raise InputError(f"{path} is empty; save or copy it again")
    return [line.rstrip() for line in text.rstrip("\x1a").splitlines()]


def read_yaml(path: Path) -> dict[str, Any]:
    """Return the first document's mapping. Scalars stay strings, for the caller to convert."""
    lines = read_lines(path)
    # OpenCV writes a non-standard %YAML: directive.
    text = "\n".join("" if line.startswith("%YAML:") else line for line in lines)
    try:
        document: Any = next(filter(None, yaml.load_all(text, _MergingLoader)), {})
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        mark = getattr(error, "problem_mark", None)
        location = f"{path}, line {mark.line + 1}" if mark else path
        problem = getattr(error, "problem", None) or getattr(error, "reason", error)
        raise InputError(
            f"{location}: invalid YAML ({problem}); use UTF-8, and indent with spaces"
        ) from None
    if not isinstance(document, dict):
        raise InputError(f"{path} has no `name: value` lines; check the path")
    return document

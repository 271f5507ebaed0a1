"""The YAML constructs that the lens formats share."""

from __future__ import annotations

from typing import Any

import numpy as np
import yaml

from tircalib_ros.core.model import Array
from tircalib_ros.errors import InputError

Fields = dict[str, Any]  # a YAML mapping, with its keys in lower case

ROTATION_TOLERANCE = 0.01  # for each element of a rotation matrix that was rounded in a file


def normalise_keys(mapping: Any) -> Fields:
    """Return `mapping` with lower-case keys, or an empty dict if it is not a mapping."""
    if not isinstance(mapping, dict):
        return {}
    return {key.lower(): value for key, value in mapping.items()}


def parse_numbers(
    fields: Fields, *keys: str, count: int | None = None, default: Array | None = None
) -> Array:
    """Return the numbers under the first of the `keys` that is present, as a flat array."""
    key = next((key for key in keys if key in fields), None)
    if key is None:
        if default is None:
            raise InputError(f"it has no {keys[0]}; give a lens file of ROS, Kalibr or SVO")
        return default
    entry = fields[key].get("data") if isinstance(fields[key], dict) else fields[key]
    try:
        values = np.array(entry, dtype=float).ravel()
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not np.isfinite(values).all() or count not in (None, len(values)):
        raise InputError(f"{key} must be {count or 'a list of'} number(s), not {entry}")
    return values


def parse_transform(fields: Fields, key: str) -> Array:
    """Return the nearest exact rigid transform, because SVO aborts on a rounded rotation."""
    rounded = parse_numbers(fields, key, count=16).reshape(4, 4)
    left, _, right = np.linalg.svd(rounded[:3, :3])
    exact = np.eye(4)
    exact[:3, :3], exact[:3, 3] = left @ right, rounded[:3, 3]
    if np.abs(exact - rounded).max() > ROTATION_TOLERANCE or np.linalg.det(exact) < 0:
        raise InputError(f"{key} is not a rotation with a translation; check its numbers")
    return exact


def format_matrix(values: Array, row_count: int) -> Fields:
    return {"rows": row_count, "cols": values.size // row_count, "data": values.ravel().tolist()}


def format_yaml(document: dict[str, Any]) -> str:
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True)

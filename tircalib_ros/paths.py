"""Converts a user-supplied string to a path. Call it once, where the string is received."""

from __future__ import annotations

import os
from pathlib import Path

from tircalib_ros.errors import InputError


def expand_user_path(text: str | os.PathLike[str]) -> Path:
    """Expand a leading ``~``, which a shell leaves in ``--flag=~/file`` and ``name:=~/file``."""
    name = os.fspath(text)
    try:
        return Path(name).expanduser() if name.startswith("~") else Path(name)
    except RuntimeError:
        raise InputError(
            f"{name} starts with ~ but matches no home directory; write ~/{name[1:]} or ./{name}"
        ) from None

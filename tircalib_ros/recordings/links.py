"""Symbolic links with safe names, for rosbags, which cannot open every path."""

from __future__ import annotations

import re
import tempfile
from contextlib import ExitStack
from pathlib import Path

# rosbags inserts paths into SQLite URIs without escaping ?, # and %. Surrogates represent a name
# that is not UTF-8.
UNSAFE_CHARACTER = re.compile("[?#%\ud800-\udfff]")


def create_temporary_directory(resources: ExitStack) -> Path:
    return Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="tircalib")))


def make_safe_path(path: Path, resources: ExitStack) -> Path:
    """Return `path`, or a link to it that has no unsafe character and a lower-case suffix."""
    if not UNSAFE_CHARACTER.search(str(path.absolute())) and path.suffix == path.suffix.lower():
        return path
    suffix = "" if path.is_dir() else UNSAFE_CHARACTER.sub("", path.suffix.lower())
    link = create_temporary_directory(resources) / f"link{suffix}"
    link.symlink_to(path.absolute())
    return link

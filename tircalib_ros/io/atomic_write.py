"""Replaces a file atomically, so that no reader sees a partial write."""

from __future__ import annotations

import os
import uuid
import zlib
from pathlib import Path

TEMPORARY_FILE_PATTERN = f".{'[0-9a-f]' * 8}.{'[0-9a-f]' * 32}.tmp"


def write_atomically(path: Path, content: bytes, is_durable: bool = True) -> None:
    """Write a temporary file and rename it to `path`.

    With `is_durable`, the old or the new file also survives a power loss, and the temporary files
    of killed processes are deleted. Both steps are too slow to run for every frame.
    """
    target = path.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    # The target's name may be too long to extend, so its temporary files carry its checksum.
    prefix = f".{zlib.crc32(os.fsencode(target.name)):08x}."
    if is_durable:
        for stale_file in target.parent.glob(f"{prefix}*.tmp"):
            stale_file.unlink(missing_ok=True)
    temporary_file = target.with_name(f"{prefix}{uuid.uuid4().hex}.tmp")
    try:
        with temporary_file.open("xb") as stream:
            stream.write(content)
            if is_durable:
                stream.flush()
                os.fsync(stream.fileno())
        temporary_file.replace(target)
    finally:
        temporary_file.unlink(missing_ok=True)

"""Reads frames from `.npy` and `.npz` files. Nothing is unpickled."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from zipfile import ZipInfo

import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.errors import InputError, convert_parser_errors
from tircalib_ros.io.decoding import check_size
from tircalib_ros.recordings.stamps.file_names import compute_natural_key

LOG = logging.getLogger(__name__)

SUFFIXES = {".npy", ".npz"}
CHANNEL_COUNTS = (1, 3, 4)
# An array with a shorter side is a matrix or a table that was saved with the frames.
MIN_IMAGE_SIDE = 16
MAX_ARCHIVED_ARRAY_BYTES = 2**30  # an array in an archive is loaded into memory entirely

FrameReader = Callable[[], Array]


def iter_frame_readers(path: Path) -> Iterator[FrameReader]:
    """Yield a function for each frame, which reads it."""
    if path.suffix.lower() == ".npy":
        yield from iter_stack_readers(partial(_map_array, path))
        return
    with convert_parser_errors("it is corrupt, or not a NumPy archive"):
        archive = np.load(path, mmap_mode="r")
    if isinstance(archive, np.ndarray):
        raise InputError("it holds a plain array, not an archive; rename it to .npy")
    with archive:
        for name in _find_frame_arrays(archive):
            yield from iter_stack_readers(_load_array(archive, name).view)


def iter_stack_readers(get_stack: Callable[[], Array]) -> Iterator[FrameReader]:
    """Split an array into frames.

    `get_stack` is called again for each frame, so that a memory map keeps no pages resident.
    """

    def read_frame(index: int) -> Array:
        return np.array(_reshape_to_frames(get_stack())[index])

    for index in range(len(_reshape_to_frames(get_stack()))):
        yield partial(read_frame, index)


def _reshape_to_frames(stack: Array) -> Array:
    if stack.dtype.kind not in "uif":
        raise InputError(f"it holds {stack.dtype}, not real numbers")
    frame_shape = _get_frame_shape(stack.shape)
    leading_shape = stack.shape[: -len(frame_shape)]
    if stack.ndim < 2 or sum(side > 1 for side in leading_shape) > 1:
        raise InputError(f"it is shaped {stack.shape}, not (frames, height, width)")
    check_size(frame_shape[1], frame_shape[0])
    return stack.reshape(math.prod(leading_shape), *frame_shape)


def _get_frame_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    return shape[-3:] if len(shape) > 2 and shape[-1] in CHANNEL_COUNTS else shape[-2:]


def _map_array(path: Path) -> Array:
    with convert_parser_errors("it is corrupt, or not a NumPy array of numbers"):
        return np.load(path, mmap_mode="r").view(np.ndarray)


def _find_frame_arrays(archive: Any) -> list[str]:
    """Return the names of the archive's arrays that hold frames, in their order."""
    sizes = (_measure_entry_bytes(archive, entry) for entry in archive.zip.infolist())
    if any(size > MAX_ARCHIVED_ARRAY_BYTES for size in sizes):
        raise InputError(
            f"it holds an array above the limit of {MAX_ARCHIVED_ARRAY_BYTES // 2**20} MiB;"
            " unzip it, and give the .npy file"
        )
    with convert_parser_errors("it holds an array with an unusable name"):
        names = sorted(archive.files, key=lambda name: compute_natural_key(Path(f"{name}.npy")))
    if len(names) > 1:
        names = [name for name in names if _is_image_sized(archive, name)]
    if not names or (len(names) > 1 and not all(name[-1:].isdigit() for name in names)):
        raise InputError(f"it holds {', '.join(names) or 'no image'}; save the frames alone")
    return names


def _measure_entry_bytes(archive: Any, entry: ZipInfo) -> int:
    """Return the entry's size or, if larger, the size that NumPy would allocate for its header."""
    npy = np.lib.format
    # _load_array reports an unreadable header.
    with suppress(InputError), convert_parser_errors("header"), archive.zip.open(entry) as stream:
        is_version_1 = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        return max(entry.file_size, math.prod(shape) * dtype.itemsize)
    return entry.file_size


def _is_image_sized(archive: Any, name: str) -> bool:
    try:
        shape = _load_array(archive, name).shape
    except InputError as error:  # such as pickled metadata
        LOG.warning("skipped an array of %s: %s", archive.zip.filename, error)
        return False
    return len(shape) > 1 and min(_get_frame_shape(shape)[:2]) >= MIN_IMAGE_SIDE


def _load_array(archive: Any, name: str) -> Array:
    with convert_parser_errors(f"{name} is corrupt, or not an array of numbers"):
        return np.asarray(archive[name])

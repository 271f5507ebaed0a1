"""The bias file: its format, the state of loading it, and the policy for replacing it.

The format is an ``.npz`` archive of ``version``, ``bias`` and ``travel``; see docs/files.md.
"""

from __future__ import annotations

import io
import itertools
import math
import os
import zipfile
from enum import Enum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tircalib_ros.core.frame_loop import FrameLoop
from tircalib_ros.core.model import Array
from tircalib_ros.core.saved_bias import SavedBias, describe_regression
from tircalib_ros.errors import InputError, convert_parser_errors, prefix_input_errors
from tircalib_ros.io.atomic_write import write_atomically
from tircalib_ros.paths import expand_user_path

FORMAT_VERSION = 1
MAX_ARRAY_BYTES = 2**28  # 8192 x 8192 float32


class BiasFileState(str, Enum):
    """The result of loading a bias file, as the node's diagnostics report it."""

    NONE = "none"
    MISSING = "missing"
    UNUSABLE = "unusable"
    LOADED = "loaded"


class BetterFileExistsError(InputError):
    """A bias was not saved, because the file holds a better one."""


class SaveResult(NamedTuple):
    is_written: bool  # False if the file already holds the same bias
    renamed_path: Path | None = None  # the new path of an unusable file that had the name


class BiasStore:
    """Loads bias files into a frame loop, and saves its bias without losing an existing file."""

    def __init__(self, loop: FrameLoop) -> None:
        self.file_state = BiasFileState.NONE
        self._loop = loop
        self._backed_up_paths: set[Path] = set()

    def load_file(self, name: str) -> None:
        """Raises OSError or InputError if the file cannot be opened or used."""
        try:
            self._loop.load_bias(read_bias_file(expand_user_path(name)))
        except (InputError, OSError) as error:
            is_missing = isinstance(error, FileNotFoundError)
            self.file_state = BiasFileState.MISSING if is_missing else BiasFileState.UNUSABLE
            raise
        self.file_state = BiasFileState.LOADED

    def save_file(self, path: Path) -> SaveResult:
        """Save the loop's best bias. Raises BetterFileExistsError if the file's is better."""
        bias, renamed_path = select_best_bias(self._loop), None
        try:
            existing = read_bias_file(path)
            existing.check_shape(bias.field.shape)
        except FileNotFoundError:
            pass
        except InputError:  # the file is corrupt, from a later release, or for another image size
            renamed_path = path.rename(_find_unused_old_path(path))
        else:
            if np.array_equal(existing.field, bias.field):
                return SaveResult(is_written=False)
            if reason := describe_regression(bias, existing):
                raise BetterFileExistsError(
                    f"kept {path}, which holds a better calibration: this run {reason}."
                    " To replace it anyway, delete it first"
                )
            self._copy_to_previous(path)
        write_bias_file(path, bias.field, bias.travel)
        return SaveResult(True, renamed_path)

    def _copy_to_previous(self, path: Path) -> None:
        """Copy the file to NAME.previous, before this store replaces it for the first time."""
        if path.resolve() not in self._backed_up_paths:
            write_atomically(path.with_name(f"{path.name}.previous"), path.read_bytes())
            self._backed_up_paths.add(path.resolve())


def select_best_bias(loop: FrameLoop) -> SavedBias:
    """Return the loop's learnt bias, unless its loaded one is still better. Thread-safe."""
    loaded, model = loop.loaded_bias, loop.bias_model
    if model is None:
        if loaded is None:
            raise InputError("there is no bias to save before the first frame")
        return loaded
    learnt = model.get_best_bias()
    if loaded is None or loaded.field.shape != learnt.field.shape:
        return learnt
    return loaded if describe_regression(learnt, loaded) else learnt


def write_bias_file(path: Path, field: Array, travel: float = math.inf) -> None:
    content = io.BytesIO()
    np.savez(content, version=FORMAT_VERSION, bias=field.astype("<f4"), travel=travel)
    write_atomically(path, content.getvalue())


def read_bias_file(path: Path) -> SavedBias:
    """Raises OSError if the file cannot be opened, and InputError if its content is unusable."""
    with (
        path.open("rb") as stream,
        prefix_input_errors(f"bias file {path}"),
        convert_parser_errors("it is corrupt or not a bias file"),
        zipfile.ZipFile(stream) as archive,
    ):
        version = int(_read_array(archive, "version").item())
        if version != FORMAT_VERSION:
            raise InputError(
                f"it has format version {version}, and this release reads {FORMAT_VERSION};"
                " upgrade tircalib_ros"
            )
        field, travel = _read_array(archive, "bias"), math.inf
        if "travel.npy" in archive.namelist():
            travel = float(_read_array(archive, "travel").item())
    if field.ndim != 2 or not field.size or field.dtype != "<f4" or not np.isfinite(field).all():
        raise InputError(f"bias file {path}: it is corrupt (it holds no finite float32 image)")
    return SavedBias(field, travel, path)


def _read_array(archive: zipfile.ZipFile, name: str) -> Array:
    """Unlike `np.load`, this limits the size and always verifies the checksum."""
    entry = archive.getinfo(f"{name}.npy")
    if entry.file_size > MAX_ARRAY_BYTES:
        raise InputError(f"it is corrupt ({name} exceeds {MAX_ARRAY_BYTES} bytes)")
    with archive.open(entry) as stream:
        array = np.lib.format.read_array(stream, allow_pickle=False)
        if stream.read(1):  # zipfile verifies the checksum at the end of the entry
            raise InputError(f"it is corrupt ({name} is longer than its header states)")
        return array


def _find_unused_old_path(path: Path) -> Path:
    candidates = (path.with_name(f"{path.name}.old{number or ''}") for number in itertools.count())
    return next(candidate for candidate in candidates if not os.path.lexists(candidate))

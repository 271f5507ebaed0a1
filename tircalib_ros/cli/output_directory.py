"""Manages the output directory. Only an earlier run's outputs are replaced, and only with --force.

An output is a file or subdirectory of that directory. The manifest lists those that were written.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tircalib_ros import outputs
from tircalib_ros.cli import output_files
from tircalib_ros.errors import InputError
from tircalib_ros.io.atomic_write import TEMPORARY_FILE_PATTERN, write_atomically

# For each subdirectory, the glob patterns of the files that a run writes. Others are the user's.
GENERATED_FILE_PATTERNS = {
    **{
        output.file_name: ("[0-9]" * 8 + output.frame_suffix, TEMPORARY_FILE_PATTERN)
        for output in outputs.ALL
        if output.frame_suffix
    },
    output_files.BAGS["bag"]: ("bag.db3*", "metadata.yaml"),
}


@contextmanager
def lock_directory(directory: Path) -> Iterator[None]:
    """Lock `directory` against other runs. If it is created here and stays empty, it is removed."""
    if os.path.lexists(directory) and not directory.is_dir():
        raise InputError(f"{directory} is not a directory; set -o to a new or empty directory")
    created_paths = [path for path in (directory, *directory.parents) if not path.exists()]
    directory.mkdir(parents=True, exist_ok=True)
    with ExitStack() as exit_stack:
        _acquire_lock(directory, exit_stack)
        try:
            yield
        finally:
            with suppress(OSError):
                for path in created_paths:
                    path.rmdir()


def _acquire_lock(directory: Path, exit_stack: ExitStack) -> None:
    """Lock the directory itself, so that a killed process leaves no stale lock file."""
    if sys.platform == "win32":
        return
    import fcntl

    exit_stack.callback(os.close, descriptor := os.open(directory, os.O_RDONLY))
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(
            f"another run is writing to {directory}; wait, or set -o to another directory"
        ) from None
    except OSError:  # some network file systems do not support flock
        pass


def check_conflicts(
    directory: Path,
    output_names: Sequence[str],
    planned_names: Collection[str],
    input_paths: Iterable[Path],
    force: bool,
) -> None:
    """Raise InputError unless a command may write to `directory`.

    `output_names` are all outputs of the command; `planned_names` are those of this run.
    """
    root, previous_names = directory.resolve(), _read_manifest(directory).intersection(output_names)
    replaced_paths = {root / name for name in (*previous_names, *planned_names)}
    for input_path in input_paths:
        # If the input is a symbolic link, protect both its target and the link.
        for path in (input_path.resolve(), input_path.parent.resolve() / input_path.name):
            if path == root or not replaced_paths.isdisjoint((path, *path.parents)):
                raise InputError(
                    f"writing to {directory} would overwrite the input {input_path};"
                    " set -o to another directory"
                )
    if not force and directory.exists() and any(directory.iterdir()):
        raise InputError(f"{directory} is not empty; set -o to another directory, or add --force")
    for name in planned_names:
        if conflicts := sorted(_find_conflicts(directory / name, name in previous_names)):
            raise InputError(
                f"{conflicts[0]} conflicts with an output, and no earlier run wrote it;"
                " move it, or set -o to another directory"
            )


def remove_previous_outputs(directory: Path, output_names: Sequence[str]) -> None:
    """Remove those of `output_names` that the manifest lists. All other files are kept."""
    manifest_names = _read_manifest(directory)
    for path in (directory / name for name in manifest_names.intersection(output_names)):
        if _is_real_directory(path):
            for file in _find_generated_files(path):
                file.unlink()
            if not any(path.iterdir()):
                path.rmdir()
        else:
            path.unlink(missing_ok=True)
    text = "".join(f"{name}\n" for name in sorted(manifest_names.difference(output_names)))
    write_atomically(directory / output_files.MANIFEST, text.encode())


def register_file(directory: Path, name: str) -> Path:
    """Add an output to the manifest before it is written, and return its path."""
    with (directory / output_files.MANIFEST).open("a") as manifest:
        manifest.write(f"{name}\n")
    return directory / name


def _read_manifest(directory: Path) -> set[str]:
    """Return the names of the outputs that earlier runs wrote in `directory`."""
    with suppress(FileNotFoundError):
        return set((directory / output_files.MANIFEST).read_text(errors="replace").split())
    return set()


def _find_conflicts(path: Path, is_in_manifest: bool) -> set[Path]:
    """Return the user's files that writing the output `path` would overwrite, or be blocked by."""
    if not _is_real_directory(path):
        return {path} if os.path.lexists(path) and not is_in_manifest else set()
    if any(output.frame_suffix and output.file_name == path.name for output in outputs.ALL):
        return set() if is_in_manifest else _find_generated_files(path)
    user_files = set(path.iterdir()) - (_find_generated_files(path) if is_in_manifest else set())
    return user_files or (set() if is_in_manifest else {path})


def _is_real_directory(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def _find_generated_files(subdirectory: Path) -> set[Path]:
    patterns = GENERATED_FILE_PATTERNS.get(subdirectory.name, ())
    return {file for pattern in patterns for file in subdirectory.glob(pattern)}

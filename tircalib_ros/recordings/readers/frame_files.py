"""Reads image and array files: a directory of them, or one stack that holds all the frames."""

from __future__ import annotations

import logging
from collections.abc import Callable, Generator, Iterator
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

from tircalib_ros.core.frame import FrameInput
from tircalib_ros.core.timing import DEFAULT_RATE_HZ
from tircalib_ros.errors import InputError
from tircalib_ros.recordings.items import RecordedFrame
from tircalib_ros.recordings.readers import numpy_files, tiff_files
from tircalib_ros.recordings.readers.series import check_single_series
from tircalib_ros.recordings.recording import LazyFrame, Recording, compute_stamp_ns
from tircalib_ros.recordings.stamps.exif import read_exif_stamps
from tircalib_ros.recordings.stamps.file_names import compute_natural_key, parse_name_stamps
from tircalib_ros.recordings.stamps.options import StampOptions
from tircalib_ros.recordings.stamps.table_files import load_stamp_table

LOG = logging.getLogger(__name__)

IMAGE_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".pgm", *tiff_files.SUFFIXES}
STACK_MODULES = {
    suffix: module for module in (numpy_files, tiff_files) for suffix in module.SUFFIXES
}
SUFFIXES = IMAGE_SUFFIXES | set(STACK_MODULES)


class FrameFileRecording(Recording):
    def __init__(self, path: Path, options: StampOptions, match: str | None = None) -> None:
        super().__init__(path)
        files = self._find_frame_files(match) if path.is_dir() else [path]
        self._frame_counts = {file: _count_frames(file, strict=file is path) for file in files}
        self.files, self.frame_count = files, sum(self._frame_counts.values())
        if self.frame_count == 1 and not path.is_dir():
            raise InputError(f"{path} is a single image; give the directory that holds the frames")
        self._stamps_ns = self._load_stamps(files, options)

    def _load_stamps(self, files: list[Path], options: StampOptions) -> list[int]:
        """Use the first available source. docs/inputs.md lists the sources in this order."""
        has_file_per_frame = self.frame_count == len(files)
        if (
            has_file_per_frame
            and not options.requires_table
            and (stamps_ns := parse_name_stamps(files))
        ):
            self._frame_counts = {file: 1 for _, file in sorted(zip(stamps_ns, files, strict=True))}
            self.stamp_source = "the files' names"
            return sorted(stamps_ns)
        if options.rate_hz:
            self.stamp_source = "--rate"
            return [compute_stamp_ns(index, options.rate_hz) for index in range(self.frame_count)]
        if table := load_stamp_table(self.path, files, self.frame_count, options):
            self.files, self.stamp_source = [*files, table.path], table.description
            return table.stamps_ns
        if has_file_per_frame and (stamps_ns := read_exif_stamps(files)):
            self.stamp_source = "the photos' EXIF data"
            return stamps_ns
        self.stamp_source = "an assumed rate, as none were found (give --rate or --stamps)"
        return [compute_stamp_ns(index, DEFAULT_RATE_HZ) for index in range(self.frame_count)]

    def _iter_entries(self, include_messages: bool) -> Generator[LazyFrame]:
        first_index = 0
        for file, frame_count in self._frame_counts.items():
            readers = self._iter_frame_readers(file)
            stamps_ns = self._stamps_ns[first_index : first_index + frame_count]
            for index, (read, stamp_ns) in enumerate(zip(readers, stamps_ns, strict=False)):
                name = f"frame {index} of {file}" if frame_count > 1 else str(file)
                yield LazyFrame(name, partial(_read_frame, read, stamp_ns))
            first_index += frame_count

    def _iter_frame_readers(self, file: Path) -> Iterator[Callable[[], FrameInput]]:
        if (module := STACK_MODULES.get(file.suffix.lower())) is None:
            yield lambda: self._decoder.decode_file(file.read_bytes())
            return
        try:
            for read in module.iter_frame_readers(file):
                yield partial(self._decode_array, read)
        except (InputError, OSError) as error:
            yield partial(_raise_error, error)

    def _decode_array(self, read: numpy_files.FrameReader) -> FrameInput:
        return self._decoder.decode_pixels(read(), rgb=True)

    def _find_frame_files(self, match: str | None) -> list[Path]:
        """Return the images or the arrays, whichever are more numerous.

        If most of them are numbered, the others (such as `preview.png`) are skipped.
        """
        matching_files = all_files = list_files(self.path, SUFFIXES)
        if match is not None:
            matching_files = [file for file in all_files if fnmatchcase(file.name, match)]
            if not matching_files:
                raise InputError(f"no image in {self.path} is named like {match}; check --match")
        check_single_series(self.path, matching_files, all_files)
        images = [file for file in matching_files if file.suffix.lower() in IMAGE_SUFFIXES]
        arrays = [file for file in matching_files if file.suffix.lower() not in IMAGE_SUFFIXES]
        files = max(images, arrays, key=len)
        if not files:
            raise InputError(
                f"{self.path} holds no images (PNG, TIFF, JPEG, BMP, PGM, NumPy) and no bag;"
                " give the directory that does, or a video file"
            )
        unnumbered_files = {file for file in files if not any(map(str.isdigit, file.stem))}
        if 2 * len(unnumbered_files) >= len(files):
            return files
        for file in sorted(unnumbered_files):
            LOG.warning(f"skipped {file}: unlike the frames, it has no number in its name")
        return [file for file in files if file not in unnumbered_files]


def list_files(directory: Path, suffixes: set[str]) -> list[Path]:
    """Return the files in natural order, without hidden ones such as macOS's `._0001.png`."""
    files = (
        file
        for file in directory.iterdir()
        if file.suffix.lower() in suffixes and not file.name.startswith(".") and not file.is_dir()
    )
    return sorted(files, key=compute_natural_key)


def _count_frames(file: Path, strict: bool) -> int:
    """Unless `strict`, a corrupt file counts as one frame, which is reported when it is read."""
    module = STACK_MODULES.get(file.suffix.lower())
    try:
        return 1 if module is None else sum(1 for _ in module.iter_frame_readers(file))
    except (InputError, OSError) as error:
        if strict:
            raise InputError(f"{file}: {error}") from None
        return 1


def _read_frame(read: Callable[[], FrameInput], stamp_ns: int) -> RecordedFrame:
    return RecordedFrame.from_input(read(), stamp_ns)


def _raise_error(error: Exception) -> FrameInput:
    raise error

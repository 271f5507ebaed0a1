"""Detects the format of a recording, and opens it with the matching reader."""

from __future__ import annotations

from tircalib_ros.errors import InputError
from tircalib_ros.paths import expand_user_path
from tircalib_ros.recordings.readers import frame_files, synthetic
from tircalib_ros.recordings.recording import Recording
from tircalib_ros.recordings.stamps.options import StampOptions

BAG_SUFFIXES = {".bag", ".active", ".db3", ".mcap", ".zstd"}
FLIR_SIGNATURES = b"FFF\0", b"AFF\0"  # the second is from older cameras


def open_recording(
    name: str,
    topic: str | None = None,
    rate_hz: float | None = None,
    match: str | None = None,
    stamp_options: StampOptions = StampOptions(),  # noqa: B008  # it is immutable
) -> Recording:
    """Raises InputError or OSError, with the cause and a remedy, if `name` cannot be read."""
    path, options = expand_user_path(name), stamp_options._replace(rate_hz=rate_hz)
    if rate_hz and options.requires_table:
        raise InputError("--rate conflicts with a stamp table; give only one of them")
    if not name or not path.exists():
        if name == synthetic.NAME:
            return synthetic.SyntheticRecording()
        raise InputError(
            f"{name or 'the input'} does not exist; give a bag, an image directory or a video"
        )
    if match is not None:
        if topic or not path.is_dir():
            raise InputError("--match selects among the images of a directory; omit it")
        return frame_files.FrameFileRecording(path, options, match)
    if path.name == "metadata.yaml":
        path = path.parent
    if path.is_dir():
        bag_files = frame_files.list_files(path, BAG_SUFFIXES)
        if len(frame_files.list_files(path, frame_files.SUFFIXES)) > max(len(bag_files), 2):
            bag_files = []  # the directory holds frames, and the bag that they were exported from
    else:
        with path.open("rb") as stream:
            signature = stream.read(len(FLIR_SIGNATURES[0]))
        if not signature:
            raise InputError(f"{path} is empty (0 bytes); copy or record it again")
        if signature in FLIR_SIGNATURES:
            raise InputError(
                f"{path} is a FLIR radiometric sequence (.seq or .csq); export its frames as TIFF"
                " with FLIR's own software, or split a .seq with flirpy, and give their directory"
            )
        bag_files = [path] if path.suffix.lower() in BAG_SUFFIXES else []

    if bag_files:
        # Only bags need rosbags, which has no apt package.
        from tircalib_ros.recordings.readers.bag import BagRecording

        if options.requires_table:
            raise InputError(f"{path} is a bag, which has its own stamps; omit the --stamp flags")
        return BagRecording(path, bag_files, topic)
    if topic:
        raise InputError(f"{path} is not a bag, so it has no topic {topic}; omit the topic")
    if path.is_dir() or path.suffix.lower() in frame_files.SUFFIXES:
        return frame_files.FrameFileRecording(path, options)
    from tircalib_ros.recordings.readers.video import VideoRecording  # only videos need PyAV

    return VideoRecording(path, options)

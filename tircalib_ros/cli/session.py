"""The setup that `run` and `evaluate` share: settings, recording and output directory."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tircalib_ros.cli import output_directory
from tircalib_ros.cli.arguments import FLAGGED_SETTINGS
from tircalib_ros.cli.progress import Progress
from tircalib_ros.config import (
    Config,
    can_load_bias,
    describe_ignored_settings,
    get_setting_definitions,
)
from tircalib_ros.errors import EXIT_INTERRUPTED, InputError
from tircalib_ros.io.feature_table import read_features
from tircalib_ros.io.mask_file import MaskFile, read_mask
from tircalib_ros.io.parameter_file import read_parameters
from tircalib_ros.node_config import PARAMETERS
from tircalib_ros.paths import expand_user_path
from tircalib_ros.recordings.opening import open_recording
from tircalib_ros.recordings.recording import Recording
from tircalib_ros.recordings.stamps.options import StampOptions

LOG = logging.getLogger(__name__)


@dataclass(frozen=True)
class SessionSettings:
    """The parameter file's values, overridden by the flags."""

    config: Config
    bias_path: Path | None
    mask: MaskFile | None
    frozen_frames: str
    two_pass: bool


@dataclass(frozen=True)
class Session:
    recording: Recording
    progress: Progress

    def build_result(self, summary: list[str]) -> tuple[int, list[str]]:
        """Return the exit status, and the command's `summary` with the input's statistics added."""
        lines = [self.progress.describe_stamps(), *summary]
        if skipped := self.recording.skipped_frames:
            lines[-1] = f"{lines[-1].rstrip('.')}. Frames skipped: {len(skipped)}."
        if self.progress.is_interrupted:
            return EXIT_INTERRUPTED, ["Interrupted; the files written so far are valid.", *lines]
        return 0, lines


def read_settings(options: argparse.Namespace) -> SessionSettings:
    if options.node and not options.config:
        raise InputError("--node selects a section of a parameter file, so it requires --config")
    values = read_parameters(options.config, options.node) if options.config else {}
    for name in (*FLAGGED_SETTINGS, "frozen_frames"):
        if (flag := getattr(options, name, None)) is not None:
            values[name] = flag
    if options.features:
        values["correspondences"] = "features"
    config_names = values.keys() & get_setting_definitions(Config).keys()
    config = Config(**{name: values[name] for name in config_names})

    bias_path, mask_path = options.bias, options.mask
    if bias_path is None and (path := expand_user_path(values.get("bias_file", ""))).is_file():
        bias_path = path
    if mask_path is None and values.get("mask_file"):
        mask_path = expand_user_path(values["mask_file"])
    two_pass = getattr(options, "two_pass", False)
    bias_flags = [
        flag for flag, value in (("--bias", bias_path), ("--two-pass", two_pass)) if value
    ]
    if notice := describe_ignored_settings(config, *bias_flags):
        LOG.warning(notice)
    if not can_load_bias(config):
        bias_path, two_pass = None, False
    mask = read_mask(mask_path) if mask_path else None
    frozen_frames = values.get("frozen_frames", PARAMETERS["frozen_frames"].default)
    return SessionSettings(config, bias_path, mask, frozen_frames, two_pass)


@contextmanager
def open_session(
    options: argparse.Namespace,
    settings: SessionSettings,
    output_names: Sequence[str],
    planned_names: Collection[str],
) -> Iterator[Session]:
    """Open the input, lock the output directory, and check it for conflicts.

    `output_names` are all the outputs of the command, and `planned_names` those of this run.
    """
    stamp_options = StampOptions(
        table=options.stamps, column=options.stamp_column, unit=options.stamp_unit
    )
    with (
        open_recording(
            options.input, options.topic, options.rate, options.match, stamp_options
        ) as recording,
        output_directory.lock_directory(options.output),
    ):
        recording.set_time_range(options.start, options.duration)
        if options.features:
            recording.features = read_features(options.features)
        input_paths = [recording.path, *recording.files, options.config, options.features]
        input_paths += [settings.bias_path, getattr(options, "camera_info", None)]
        if settings.mask:
            recording.mask = settings.mask.region
            input_paths.append(settings.mask.path)
        output_directory.check_conflicts(
            options.output, output_names, planned_names, filter(None, input_paths), options.force
        )
        with Progress(recording) as progress:
            yield Session(recording, progress)

"""The options of `tircalib run` that select its outputs."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from pathlib import Path

from tircalib_ros import outputs
from tircalib_ros.cli import output_directory, output_files
from tircalib_ros.errors import InputError


@dataclass(frozen=True)
class OutputOptions:
    directory: Path
    format: str
    has_video: bool
    has_radiance: bool
    namespace: str  # empty, or with a leading slash

    @classmethod
    def from_arguments(cls, options: argparse.Namespace) -> OutputOptions:
        if options.namespace and options.format not in output_files.BAGS:
            raise InputError("--namespace applies to bag topics; add --format bag or bag1")
        return cls(
            options.output, options.format, options.video, options.radiance, options.namespace
        )

    @property
    def is_bag(self) -> bool:
        return self.format in output_files.BAGS

    @property
    def selected_outputs(self) -> list[outputs.Output]:
        return [output for output in outputs.ALL if self.has_radiance or not output.is_optional]

    @property
    def frame_file_outputs(self) -> list[outputs.Output]:
        """The outputs that are written as one image file for each frame."""
        return [] if self.is_bag else [each for each in self.selected_outputs if each.frame_suffix]

    @property
    def planned_names(self) -> list[str]:
        """The files and directories that this run may write."""
        names = [output.file_name for output in (outputs.GAIN_OFFSET, outputs.BIAS, outputs.MASK)]
        names += [output_files.REPORT, output_files.RESERVE]
        names += [output.file_name for output in self.frame_file_outputs]
        if self.is_bag:
            names.append(output_files.BAGS[self.format])
        if self.format == "dso":
            names += [output_files.DSO_TIMES, outputs.CAMERA_INFO.file_name]
        if self.has_video:
            names.append(output_files.VIDEO)
        return names

    def register_file(self, name: str) -> Path:
        return output_directory.register_file(self.directory, name)

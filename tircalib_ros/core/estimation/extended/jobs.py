"""The work that is too slow to do for every frame: masks, the fixed pattern and the solve."""

from __future__ import annotations

import math
from typing import NamedTuple

from tircalib_ros.config import Config
from tircalib_ros.core.calibration import Calibration
from tircalib_ros.core.estimation.extended.schedule import RunOptions, Schedule
from tircalib_ros.core.estimation.extended.spatial import Bias
from tircalib_ros.core.preprocessing import Preprocessor


class JobContext(NamedTuple):
    """What a job is told about the last frame."""

    calibration: Calibration
    now: float  # in seconds


class BackgroundJobs:
    """Runs at most one job after each frame.

    No job refers back to the estimator. Such a cycle would keep an old estimator's images in memory
    until the garbage collector runs.
    """

    def __init__(
        self, config: Config, preprocessor: Preprocessor, bias: Bias, runs_solves: bool
    ) -> None:
        self._schedule = Schedule[JobContext]()
        self._mask_jobs = [
            RunOptions[JobContext](lambda _: preprocessor.detect_dead_pixels(), period=1.0)
        ]
        if config.auto_mask:
            self._mask_jobs += [
                RunOptions(lambda _: preprocessor.detect_overlays(), period=1.0),
                RunOptions(
                    lambda c: preprocessor.detect_occluders(c.calibration.tracks),
                    period=0.4,
                    warm_up=24,
                ),
            ]

        self._pattern_job = RunOptions[JobContext](
            lambda c: bias.learn_pattern(c.calibration), period=1.0, warm_up=40
        )
        self._pattern_jobs = [self._pattern_job] if config.spatial and config.pattern else []
        solve = RunOptions[JobContext](
            lambda _: bias.solve_field(), config.spatial_period, last_run=-math.inf
        )
        self._solve_jobs = [solve] if config.spatial and runs_solves else []

    def run_any(self, context: JobContext, is_keyframe: bool) -> None:
        """Run a job after a frame of the established view."""
        jobs = self._mask_jobs + self._pattern_jobs + self._solve_jobs
        self._schedule.run_one(jobs, context, context.now, heavy_frame=is_keyframe)

    def run_solve(self, context: JobContext) -> None:
        """Run only the solve. Like the node's timer, it goes on while the other jobs give way."""
        self._schedule.run_one(self._solve_jobs, context, context.now, heavy_frame=False)

    def run_for_mask(self, context: JobContext) -> None:
        """Run a job after any other frame. Such a frame says nothing reliable about the bias."""
        self._schedule.run_one(self._mask_jobs, context, context.now, heavy_frame=False)

    def restart_pattern_warm_up(self) -> None:
        """Learn the fixed pattern as often as at the start."""
        self._pattern_job.runs = 0

"""The public interface: calibrates one frame at a time, on the caller's thread."""

from __future__ import annotations

import logging
import math
import numbers
import os
from fractions import Fraction
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from tircalib_ros.config import Config, can_load_bias, describe_ignored_settings
from tircalib_ros.core.features import Features
from tircalib_ros.core.frame import FrameInput
from tircalib_ros.core.frame_loop import FrameLoop
from tircalib_ros.core.model import Array, Result
from tircalib_ros.core.region import Region
from tircalib_ros.errors import InputError
from tircalib_ros.io.bias_file import BetterFileExistsError, BiasStore, read_bias_file
from tircalib_ros.paths import expand_user_path

LOG = logging.getLogger(__name__)
Self = TypeVar("Self", bound="Calibrator")


class Calibrator:
    """Undoes a thermal camera's automatic gain and spatial bias, from its images alone.

    The same frames and stamps give the same results. Use one instance for each camera, from one
    thread at a time.

    Args:
        config: The settings. The default is `Config()`.
        mask: An array of the frames' size, which is zero where a pixel does not show the scene.

    Raises:
        InputError: The mask is not a 2-D array, or it is zero everywhere.
    """

    def __init__(self, config: Config | None = None, mask: Array | None = None) -> None:
        self._loop = FrameLoop(config or Config(), None if mask is None else Region.from_mask(mask))
        self._bias_store = BiasStore(self._loop)
        if warning := describe_ignored_settings(self._loop.config):
            LOG.warning(warning)

    def process(
        self, frame: Array, stamp: float | None = None, features: Features | None = None
    ) -> Result:
        """Calibrate the next frame. A change of its size or type restarts the estimate.

        Args:
            frame: A grey image of any real number type. It is neither modified nor retained.
            stamp: The frame's time in seconds. The default is 1/30 s after the last frame.
            features: This frame's tracks, with `Config(correspondences="features")`. If there are
                too few of them, or none, the frame is `lost`.

        Returns:
            The output image, with the frame's gain, offset, confidence and status.

        Raises:
            InputError: An argument is invalid. The calibrator's state is unchanged.
        """
        stamp_ns = None if stamp is None else _convert_to_nanoseconds(stamp)
        return self._loop.process_frame(FrameInput(frame, stamp_ns, features=features))

    @property
    def bias(self) -> NDArray[np.float32]:
        """A copy of the bias that was subtracted from the last frame. Empty before the first."""
        if not self._loop.has_frame:
            return np.zeros((0, 0), np.float32)
        return self._loop.calibration.compute_bias_image()

    @property
    def mask(self) -> NDArray[np.uint8]:
        """A copy of the last frame's mask: 255 for the scene, else 0. Empty before the first."""
        if not self._loop.has_frame:
            return np.zeros((0, 0), np.uint8)
        return self._loop.calibration.frame.mask

    @property
    def radiance(self) -> NDArray[np.float32]:
        """A copy of the last frame's radiance, NaN where it is masked. Empty before the first."""
        if not self._loop.has_frame:
            return np.zeros((0, 0), np.float32)
        return self._loop.calibration.compute_radiance()

    def save_bias(self, path: str | os.PathLike[str]) -> None:
        """Write the bias to a file, atomically.

        An existing file is kept if it holds a better calibration, and renamed if it is not a bias
        file for this frame size. Both cases are logged as warnings. Before this calibrator first
        replaces a file, it copies the file to ``NAME.previous``.

        Args:
            path: The file to write. Missing directories are created.

        Raises:
            InputError: No frame has been processed, and no bias has been loaded.
            OSError: The file cannot be written.
        """
        try:
            renamed_path = self._bias_store.save_file(expand_user_path(path)).renamed_path
        except BetterFileExistsError as error:
            LOG.warning("the bias was not saved: %s", error)
        else:
            if renamed_path is not None:
                LOG.warning(
                    "%s is not a bias file for these frames; renamed it to %s", path, renamed_path
                )

    def load_bias(self, path: str | os.PathLike[str]) -> None:
        """Continue from a saved bias. Its scale is estimated from the frames.

        Args:
            path: A file that `save_bias`, the node or `tircalib run` has written.

        Raises:
            InputError: The file is corrupt, or its size differs from that of the frames so far.
            OSError: The file cannot be opened.
        """
        saved_bias, config = read_bias_file(expand_user_path(path)), self._loop.config
        if can_load_bias(config):
            self._loop.load_bias(saved_bias)
        else:
            LOG.warning(describe_ignored_settings(config, "load_bias"))

    def reset(self) -> None:
        """Discard the entire estimate and any loaded bias. The constructor's mask is kept."""
        self._loop.reset()

    def close(self) -> None:
        """Stop the worker threads, if there are any."""
        self._loop.close()

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _convert_to_nanoseconds(stamp: float) -> int:
    if not (isinstance(stamp, numbers.Real) and math.isfinite(stamp)):
        raise InputError(f"a stamp must be a finite number of seconds, not {stamp!r}")
    return round(Fraction(float(stamp)) * 10**9)  # a float product would round, or overflow

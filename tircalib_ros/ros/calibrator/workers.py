"""The node's threads around the frame loop."""

from __future__ import annotations

import logging
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from tircalib_ros.core.calibration import Calibration
from tircalib_ros.core.estimation.readout import ReadoutMeter
from tircalib_ros.core.frame import FrameInput
from tircalib_ros.core.frame_loop import FrameLoop
from tircalib_ros.core.model import Result
from tircalib_ros.errors import InputError
from tircalib_ros.io.decoding import Decoder
from tircalib_ros.io.mask_file import MaskFile
from tircalib_ros.logs import throttle_by
from tircalib_ros.ros.calibrator.health import Health
from tircalib_ros.ros.calibrator.load_shedder import LoadShedder
from tircalib_ros.ros.common.diagnostic_level import Level
from tircalib_ros.ros.common.drop_oldest_queue import DropOldestQueue

LOG = logging.getLogger(__name__)

# This covers one descriptor match on a slow computer, after which bridging catches up.
LIVE_QUEUE_FRAMES = 6
LOSSLESS_QUEUE_FRAMES = 1000
MAX_QUEUE_BYTES = 512 * 2**20
FRAME_TIMEOUT_S = 2.0


@dataclass(frozen=True)
class QueuedImage:
    """An image message that waits for the KLT thread."""

    message: Any
    topic: str
    stamp_ns: int
    receive_time: float = field(default_factory=time.monotonic)


class Workers:
    """The KLT thread, which runs the frame loop on the queued images, and the spatial thread."""

    def __init__(
        self,
        loop: FrameLoop,
        lossless: bool,
        mask: MaskFile | None,
        health: Health,
        on_result: Callable[[QueuedImage, Calibration, Result], object],
    ) -> None:
        self._loop, self._mask, self._health, self._on_result = loop, mask, health, on_result
        self._decoder = Decoder(mask=mask.region if mask else None)
        self._mask_checked_shape: tuple[int, ...] | None = None
        self.readout_meter = ReadoutMeter()
        self._load_shedder = None if lossless else LoadShedder()
        self._lock, self._fairness_lock = threading.Lock(), threading.Lock()
        max_frames = LOSSLESS_QUEUE_FRAMES if lossless else LIVE_QUEUE_FRAMES
        self._images = DropOldestQueue[QueuedImage](max_frames, MAX_QUEUE_BYTES)
        self._solve_requests = DropOldestQueue[bool](max_items=1, max_bytes=0)
        # These are daemon threads, so that a blocked one cannot keep the process from exiting. The
        # spatial one is kept between solves, because malloc reserves an arena for each new thread.
        self._threads = [
            threading.Thread(target=self._run_klt_thread, name="klt", daemon=True),
            threading.Thread(target=self._run_spatial_thread, name="spatial", daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def submit_image(self, image: QueuedImage) -> int:
        """Queue an image, and return the number of older ones that were dropped for it."""
        return self._images.put(image, len(image.message.data))

    def request_solve(self) -> None:
        """Request a spatial solve if there is new evidence. At most one request is pending."""
        if (model := self._loop.bias_model) is not None and model.needs_solve:
            self._solve_requests.put(True, size=0)

    @contextmanager
    def lock_pipeline(self) -> Iterator[FrameLoop]:
        """Hold the frame loop between two frames. Raises TimeoutError after FRAME_TIMEOUT_S."""
        with self._fairness_lock:  # without it, a busy KLT thread would starve other callers
            if not self._lock.acquire(timeout=FRAME_TIMEOUT_S):
                raise TimeoutError(
                    f"a frame has been in the calibrator for over {FRAME_TIMEOUT_S:g} s"
                )
        try:
            yield self._loop
        finally:
            self._lock.release()

    def close(self) -> None:
        """Drop the queued images, and wait up to the timeout for the work in progress."""
        self._images.close()
        self._solve_requests.close()
        for thread in self._threads:
            thread.join(FRAME_TIMEOUT_S)
        self._loop.close()

    def _run_klt_thread(self) -> None:
        for image in iter(self._images.get, None):
            with self._health.catch_faults("KLT thread"), self.lock_pipeline():
                self._process_image(image)

    def _run_spatial_thread(self) -> None:
        while self._solve_requests.get():
            with self._health.catch_faults("spatial solve"):
                self._loop.solve_bias()

    def _process_image(self, image: QueuedImage) -> None:
        loop, shedder = self._loop, self._load_shedder
        try:
            frame_input = self._decode_image(image)
            delay_s = time.monotonic() - image.receive_time
            is_late = shedder is not None and shedder.should_skip_tracking(
                len(self._images), delay_s
            )
            result = loop.calibrate_frame(frame_input, skip_tracking=is_late)
        except InputError as error:
            self._report_rejection(image, error)
            return
        # Decide before publishing: a sender that waits for each result must not look like overload.
        should_update_bias = shedder is None or shedder.should_update_bias(len(self._images))
        self._on_result(image, loop.calibration, result)
        loop.finish_frame(should_update_bias)
        if shedder is None or not self._images:  # the readout time has the lowest priority
            self.readout_meter.add_frame(loop.calibration)
        else:
            self.readout_meter.skip_frame()

    def _decode_image(self, image: QueuedImage) -> FrameInput:
        """Also applies the mask file, or warns of it, whenever the image size changes."""
        decoded = self._decoder.decode_message(image.message)
        shape = decoded.pixels.shape
        if self._mask is not None and shape != self._mask_checked_shape:
            self._mask_checked_shape, self._loop.user_mask, warning = shape, None, None
            try:
                self._loop.user_mask = self._mask.get_region(shape)
            except InputError as error:
                warning = f"{error}; running without it"
            self._health.set_warning("mask", warning)
        return replace(decoded, stamp_ns=image.stamp_ns)

    def _report_rejection(self, image: QueuedImage, error: InputError) -> None:
        message = f"skipped an image on {image.topic}: {error}"
        self._health.report_event("rejected", Level.WARN, message, is_logged=True)
        cause = tuple(re.findall("[a-z]+", str(error))[:2])  # the same for any sizes or values
        LOG.error(message, extra=throttle_by(cause))

"""The node's use of its bias file: loading at start, `~/save_bias` and `autosave_bias`."""

from __future__ import annotations

import logging
from concurrent.futures import ThreadPoolExecutor

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from tircalib_ros.core.frame_loop import FrameLoop
from tircalib_ros.core.interfaces import LoadedBiasState
from tircalib_ros.errors import InputError
from tircalib_ros.io.bias_file import BetterFileExistsError, BiasStore, select_best_bias
from tircalib_ros.paths import expand_user_path
from tircalib_ros.ros.calibrator.health import Health
from tircalib_ros.ros.common.base_node import BaseNode
from tircalib_ros.ros.common.diagnostic_level import Level

LOG = logging.getLogger(__name__)

AUTOSAVE_PERIOD_S = 30.0


class BiasService:
    """Saves on its own thread, so that a slow disk never delays a frame."""

    def __init__(
        self, node: BaseNode, loop: FrameLoop, health: Health, should_autosave: bool
    ) -> None:
        self._node, self._loop, self._health = node, loop, health
        self._should_autosave = should_autosave
        self._store = BiasStore(loop)
        self._loaded_state = LoadedBiasState.NONE
        self._executor = ThreadPoolExecutor(1, thread_name_prefix="saving")
        # The service's callback group is blocked during a save, so the images use another.
        group = MutuallyExclusiveCallbackGroup()
        node.create_service(Trigger, "~/save_bias", self._on_request, callback_group=group)
        if should_autosave:
            node.create_steady_timer(AUTOSAVE_PERIOD_S, self._start_autosave)

    def load_file(self, name: str) -> None:
        """Call this before the first frame. An unusable file is reported and ignored."""
        try:
            self._store.load_file(name)
            LOG.info("starting from the bias in %s", name)
        except FileNotFoundError:
            LOG.info("no bias in %s yet; ~/save_bias will write it", name)
        except (InputError, OSError) as error:
            text = f"{error}; continuing without it"
            self._health.report_event("warnings", Level.WARN, text, is_logged=True)
            LOG.warning(text)

    def collect_diagnostics(self) -> dict[str, str]:
        """Also logs a confirmation of the loaded bias. The frame loop logs a rejection."""
        state = self._loop.loaded_bias_state
        if state is LoadedBiasState.CONFIRMED and state is not self._loaded_state:
            LOG.info("the frames confirm the loaded bias")
        self._loaded_state = state
        return {"bias_file": self._store.file_state.value, "loaded_bias": state.value}

    def close(self) -> None:
        if self._should_autosave:
            self._start_autosave()
        self._executor.shutdown()

    async def _on_request(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        completion = Future(executor=self._node.executor)
        self._executor.submit(self._save_on_request, response).add_done_callback(
            completion.set_result
        )
        await completion
        return response

    def _save_on_request(self, response: Trigger.Response) -> None:
        with self._health.catch_faults("saving"):
            try:
                _, response.message = self._save_file()
                response.success = True
                LOG.info(response.message)
            except (InputError, OSError) as error:
                response.message = f"the bias was not saved: {error}"
                LOG.error(response.message)

    def _start_autosave(self) -> None:
        self._executor.submit(self._autosave_file)

    def _autosave_file(self) -> None:
        """Unlike `~/save_bias`, this does not report that there is no better bias to save."""
        with self._health.catch_faults("saving"):
            try:
                if not select_best_bias(self._loop).field.any():
                    return
            except InputError:  # no frame has arrived yet
                return
            warning = None
            try:
                is_written, message = self._save_file()
                if is_written:
                    LOG.info(message)
            except BetterFileExistsError:
                pass
            except (InputError, OSError) as error:
                warning = f"autosave_bias has failed: {error}"
                LOG.error(warning)
            self._health.set_warning("autosave", warning)

    def _save_file(self) -> tuple[bool, str]:
        """Return whether the file was written, and a message for the user."""
        if not (name := self._node.get_parameter("bias_file").value):
            raise InputError("the parameter bias_file is empty; set it to a path")
        is_written, renamed_path = self._store.save_file(expand_user_path(name))
        if not is_written:
            return False, f"kept {name}, which already holds this calibration"
        note = f"; the unusable file that was there is now {renamed_path}" if renamed_path else ""
        return True, f"wrote the bias to {name}{note}"

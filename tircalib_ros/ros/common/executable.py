"""The start-up, signal handling and exit status that every node's executable shares."""

from __future__ import annotations

import os
import signal
from contextlib import ExitStack
from pkgutil import resolve_name

from tircalib_ros.errors import InputError, convert_environment_errors, run_with_error_handling
from tircalib_ros.ros.common.dds_profile import get_transport_environment

SIGNAL_POLL_PERIOD_S = 0.1


def run_node(class_reference: str) -> int:
    """Run the node class `package.module:Class`, and return the exit status.

    The class is imported only after the signal handlers are set, because that takes seconds.
    """
    received_signals: list[int] = []
    stop_signals = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # under nohup it stays ignored
        stop_signals.append(signal.SIGHUP)
    for signal_number in stop_signals:
        signal.signal(signal_number, lambda received, _: received_signals.append(received))
    os.environ.update(get_transport_environment())
    try:
        return run_with_error_handling(lambda: _spin_node(class_reference, received_signals))
    finally:
        for signal_number in stop_signals:  # launch repeats them while Python exits
            signal.signal(signal_number, signal.SIG_IGN)


def _spin_node(class_reference: str, received_signals: list[int]) -> int:
    """Run a node until it is done or a signal arrives.

    A missing library or file counts as bad input only at start. Later, the node is respawned.
    """
    with ExitStack() as cleanup:
        with convert_environment_errors():
            import rclpy
            from rclpy.executors import SingleThreadedExecutor
            from rclpy.signals import SignalHandlerOptions

            from tircalib_ros.threads import single_threaded

            node_class = resolve_name(class_reference)
            cleanup.enter_context(single_threaded)
            try:
                # rclpy's own handlers would shut the context down while threads still publish.
                rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
            except RuntimeError as error:  # arguments or a parameter file that rcl cannot parse
                raise InputError(str(error)) from None
            cleanup.callback(rclpy.shutdown)
            node, executor = node_class(), SingleThreadedExecutor()
        cleanup.callback(node.destroy_node)
        cleanup.callback(node.on_shutdown, executor)
        executor.add_node(node)
        while not received_signals and not node.is_done:
            executor.spin_once(timeout_sec=SIGNAL_POLL_PERIOD_S)
    return node.exit_status

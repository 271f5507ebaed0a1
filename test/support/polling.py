"""Waits for a condition that another thread brings about."""

import time

TIMEOUT_S = 30


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT_S
    while not condition():
        assert time.monotonic() < deadline, f"the condition is still false after {TIMEOUT_S} s"
        time.sleep(0.01)

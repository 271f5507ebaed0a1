import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Replaces the `pythonpath` option, which Ubuntu 22.04's pytest ignores.
sys.path[:0] = [str(directory) for directory in Path(__file__).resolve().parents[:2]]

# Tests run in parallel processes, so the libraries' thread pools would only compete for cores.
for name in ("OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
    os.environ.setdefault(name, "1")
for name, max_examples, derandomize in (("quick", 60, True), ("fuzz", 4000, False)):
    settings.register_profile(
        name,
        max_examples=max_examples,
        derandomize=derandomize,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
settings.load_profile(os.environ.get("TIRCALIB_PROPERTIES", "quick"))

# `--require-ros` allows a skip whose reason names one of these, since none is on PyPI.
OPTIONAL_DEPENDENCIES = ("launch_ros", "message_filters", "cv_bridge", "TIRCALIB_FOOTAGE")


def pytest_addoption(parser):
    parser.addoption(
        "--require-ros",
        action="store_true",
        help="fail a test that is skipped for a missing dependency such as rclpy",
    )


def _fail_unexpected_skip(report, config):
    if report.skipped and config.getoption("--require-ros"):
        reason = report.longrepr[2]
        if not any(name in reason for name in OPTIONAL_DEPENDENCIES):
            report.outcome, report.longrepr = "failed", f"skipped despite --require-ros: {reason}"


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    _fail_unexpected_skip((yield).get_result(), item.config)


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    _fail_unexpected_skip((yield).get_result(), collector.config)

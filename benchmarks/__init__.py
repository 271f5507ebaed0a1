"""Measurements that are too slow or too machine-dependent to be tests.

Run each from the repository's root as `python -m benchmarks.NAME`. See docs/results.md.
"""

import os

# The baseline filters and trackers get one thread, as the calibrator does.
for name in ("OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
    os.environ.setdefault(name, "1")

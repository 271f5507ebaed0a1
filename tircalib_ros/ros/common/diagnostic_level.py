"""The levels of `diagnostic_msgs`, for the code that evaluates health without importing ROS."""

from enum import IntEnum


class Level(IntEnum):
    OK = 0
    WARN = 1  # images are published, but fewer or worse than expected
    ERROR = 2  # no image is published, or the software has failed

"""Captures the package's log."""

import logging
import math
from contextlib import contextmanager

from tircalib_ros.logs import attach_handler


@contextmanager
def capture_warnings():
    """Yield a list that gets each distinct warning once, as the command line prints them."""
    messages, handler = [], logging.Handler(logging.WARNING)
    handler.emit = lambda record: messages.append(record.getMessage())
    with attach_handler(handler, repeat_interval_s=math.inf):
        yield messages

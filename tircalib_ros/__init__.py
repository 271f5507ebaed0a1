"""Online photometric calibration of automatic-gain thermal cameras."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tircalib_ros.calibrator import Calibrator
    from tircalib_ros.config import Config
    from tircalib_ros.core.features import Features
    from tircalib_ros.core.model import Result, Status
    from tircalib_ros.errors import InputError

__all__ = ["Calibrator", "Config", "Features", "InputError", "Result", "Status"]
__version__ = "0.5.0"

_MODULES_BY_NAME = {
    "Calibrator": "calibrator",
    "Config": "config",
    "Features": "core.features",
    "InputError": "errors",
    "Result": "core.model",
    "Status": "core.model",
}


def __getattr__(name: str) -> object:
    # Import lazily, so that executables can set thread counts and signal handlers before NumPy is
    # loaded.
    if name not in _MODULES_BY_NAME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES_BY_NAME[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

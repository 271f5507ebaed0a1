"""Locates the files in `config/`, and decides whether to apply the Fast DDS profile among them."""

from __future__ import annotations

import os
import shutil
from importlib import metadata
from pathlib import Path

PACKAGE_NAME = "tircalib_ros"
PROFILE_FILE_NAME = "fastdds.xml"
PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
KILTED_RCLPY_MAJOR_VERSION = 9
SHARED_MEMORY_DIRECTORY = Path("/dev/shm")
# Each process allocates 34 MiB, and a container often has only 64 MiB.
MIN_FREE_SHARED_MEMORY_BYTES = 256 * 2**20


def find_config_file(name: str) -> Path:
    """Search the checkout, then the install prefix of pip or colcon. The path may not exist."""
    parents = Path(__file__).resolve().parents
    directories = [parents[3], *(prefix / "share" / PACKAGE_NAME for prefix in parents)]
    paths = [directory / "config" / name for directory in directories]
    return next((path for path in paths if path.is_file()), paths[0])


def get_transport_environment() -> dict[str, str]:
    """Return the environment variables that select the profile, or none if it must not apply."""
    profile_path = find_config_file(PROFILE_FILE_NAME)
    if (
        _has_user_transport_settings()
        or os.environ.get("ROS_LOCALHOST_ONLY") == "1"  # the profile's UDP transport overrides it
        or not _has_enough_shared_memory()
        or not profile_path.is_file()
    ):
        return {}
    # From Kilted on, the older FASTRTPS variable causes a warning.
    variables = PROFILE_VARIABLES[1:] if _is_kilted_or_later() else PROFILE_VARIABLES
    return dict.fromkeys(variables, str(profile_path))


def _has_user_transport_settings() -> bool:
    return any(map(os.environ.get, (*PROFILE_VARIABLES, "FASTDDS_BUILTIN_TRANSPORTS"))) or any(
        Path(f"DEFAULT_{name}_PROFILES.xml").exists() for name in ("FASTRTPS", "FASTDDS")
    )


def _has_enough_shared_memory() -> bool:
    return (
        SHARED_MEMORY_DIRECTORY.is_dir()
        and shutil.disk_usage(SHARED_MEMORY_DIRECTORY).free >= MIN_FREE_SHARED_MEMORY_BYTES
    )


def _is_kilted_or_later() -> bool:
    installed = (*metadata.distributions(name="rclpy"), *metadata.distributions(name="ros-rclpy"))
    return any(
        int(distribution.version.partition(".")[0]) >= KILTED_RCLPY_MAJOR_VERSION
        for distribution in installed
    )

from pathlib import Path

import pytest

from tircalib_ros.ros.common import dds_profile


@pytest.fixture(autouse=True)
def clean_environment(monkeypatch, tmp_path):
    for name in (
        *dds_profile.PROFILE_VARIABLES,
        "FASTDDS_BUILTIN_TRANSPORTS",
        "ROS_LOCALHOST_ONLY",
    ):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(dds_profile, "SHARED_MEMORY_DIRECTORY", tmp_path)


def test_profile_is_selected_by_default():
    profile = dds_profile.get_transport_environment()["FASTDDS_DEFAULT_PROFILES_FILE"]
    assert "segment_size" in Path(profile).read_text()


@pytest.mark.parametrize("name", [*dds_profile.PROFILE_VARIABLES, "ROS_LOCALHOST_ONLY"])
def test_profile_is_omitted_if_user_configures_transport(monkeypatch, name):
    monkeypatch.setenv(name, "1")
    assert dds_profile.get_transport_environment() == {}


def test_profile_is_omitted_if_shared_memory_is_too_small(monkeypatch):
    monkeypatch.setattr(dds_profile, "MIN_FREE_SHARED_MEMORY_BYTES", 2**62)
    assert dds_profile.get_transport_environment() == {}

"""The bias file's format and save policy. Cases that need a flight are in test/scenario."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

from tircalib_ros import Calibrator, InputError
from tircalib_ros.io.bias_file import read_bias_file, write_bias_file

from support.corruption import corrupt_bytes

VERSION_1_PATH = Path(__file__).parents[2] / "data" / "bias_version_1.npz"
FIELD = np.array([[-1.5, 0.25, 0.0], [1.0, 0.5, -0.25]], np.float32)  # the bias in that file


@pytest.fixture
def frame():
    return np.random.default_rng(0).integers(0, 256, (256, 320), np.uint8)


def test_version_1_file_is_read():
    assert np.array_equal(read_bias_file(VERSION_1_PATH).field, FIELD)


def test_size_mismatch_is_reported_with_both_sizes(caplog, frame):
    with Calibrator() as calibrator:
        calibrator.load_bias(VERSION_1_PATH)
        calibrator.process(frame)
        assert "bias_version_1.npz is for 3x2 images, not 320x256" in caplog.text
        with pytest.raises(InputError, match="3x2"):
            calibrator.load_bias(VERSION_1_PATH)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"version": 2, "bias": FIELD}, "version 2"),
        ({"version": 1, "bias": np.array([{}])}, "corrupt"),
        ({"version": 1, "bias": FIELD * np.nan}, "finite"),
        ({"bias": FIELD}, "not a bias file"),
    ],
)
def test_load_error_names_file_and_cause(tmp_path, arrays, cause):
    np.savez(tmp_path / "b.npz", **arrays)
    with pytest.raises(InputError, match=f"b.npz: .*{cause}"):
        Calibrator().load_bias(tmp_path / "b.npz")


@given(content=corrupt_bytes(VERSION_1_PATH.read_bytes()))
def test_corrupt_file_is_rejected_or_read_correctly(tmp_path, content):
    path = tmp_path / "b"
    path.write_bytes(VERSION_1_PATH.read_bytes())
    assert np.array_equal(read_bias_file(path).field, FIELD)
    path.write_bytes(content)
    try:
        field = read_bias_file(path).field
    except InputError:
        return
    assert np.array_equal(field, FIELD)


@pytest.mark.parametrize(
    "arrays",
    [{"version": 2, "bias": FIELD}, {"version": 1, "bias": FIELD}, {"notes": FIELD}],
    ids=["later version", "other size", "other format"],
)
def test_save_renames_unusable_file_to_unused_name(tmp_path, caplog, frame, arrays):
    np.savez(path := tmp_path / "b.npz", **arrays)
    content = path.read_bytes()
    (tmp_path / "b.npz.old").write_text("renamed earlier")
    with Calibrator() as calibrator:
        calibrator.process(frame)
        calibrator.save_bias(path)
    assert (tmp_path / "b.npz.old").read_text() == "renamed earlier"
    assert (tmp_path / "b.npz.old1").read_bytes() == content
    assert "b.npz.old1" in caplog.text
    assert read_bias_file(path).field.shape == (256, 320)


def test_process_killed_during_write_leaves_existing_file_intact(tmp_path):
    write_bias_file(path := tmp_path / "b", FIELD)
    program = f"""
import pathlib, resource, signal, numpy
from tircalib_ros.io import bias_file
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
bias_file.write_bias_file(pathlib.Path({os.fspath(path)!r}), numpy.ones((512, 640)))
"""
    assert subprocess.call([sys.executable, "-c", program]) == -signal.SIGXFSZ
    assert np.array_equal(read_bias_file(path).field, FIELD)
    write_bias_file(path, FIELD)
    assert list(tmp_path.iterdir()) == [path]  # the temporary file has been removed

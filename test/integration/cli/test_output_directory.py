"""The commands never overwrite or delete a file that an earlier run did not write."""

import numpy as np
import pytest

from tircalib_ros.cli.output_directory import lock_directory
from tircalib_ros.io.bias_file import write_bias_file

from support import bags
from support.files import read_gains, run_rejected_command, run_tircalib, write_image_directory

pytestmark = pytest.mark.usefixtures("frames", "stub_report")

USER_DATA = "user data"
CONFLICT_MESSAGE = "conflicts with an output"


def read_all_files(directory):
    return {path: path.read_bytes() for path in directory.rglob("*") if path.is_file()}


def test_overwriting_requires_force_and_keeps_user_files(tmp_path, capfd):
    assert run_tircalib("run", "frames", "-o", "out") == 0
    for name in ("out/notes.txt", "out/images/notes.txt"):
        (tmp_path / name).write_text(USER_DATA)
    snapshot = read_all_files(tmp_path)
    assert "--force" in run_rejected_command(capfd, "run", "frames", "-o", "out")
    assert read_all_files(tmp_path) == snapshot
    (tmp_path / "frames/5.png").unlink()
    assert run_tircalib("run", "frames", "-o", "out", "--force") == 0
    assert len(read_gains(tmp_path / "out")) == len(list(tmp_path.glob("out/images/*.png"))) == 5
    assert [path.read_text() for path in tmp_path.rglob("notes.txt")] == [USER_DATA] * 2


@pytest.mark.parametrize("output_name", ["bag", "side_by_side.mp4"])
@bags.requires_rosbags
def test_force_deletes_nothing_if_user_file_conflicts(tmp_path, capfd, output_name):
    arguments = "run", "frames", "-o", "out", "--format", "bag", "--force"
    assert run_tircalib(*arguments) == 0
    (tmp_path / "out" / output_name).mkdir(exist_ok=True)
    (tmp_path / "out" / output_name / "notes.txt").write_text(USER_DATA)
    snapshot = read_all_files(tmp_path)
    assert f"notes.txt {CONFLICT_MESSAGE}" in run_rejected_command(capfd, *arguments, "--video")
    assert read_all_files(tmp_path) == snapshot


@pytest.mark.parametrize(
    "arguments",
    ["frames -o frames", "out/images -o out", "link -o out", "frames -o out --bias out/bias.npz"],
)
def test_force_does_not_overwrite_input(tmp_path, capfd, frames, arguments):
    write_image_directory(tmp_path / "out/images", frames)
    write_bias_file(tmp_path / "out/bias.npz", np.ones((256, 320)))
    (tmp_path / "link").symlink_to("out/images")
    snapshot = read_all_files(tmp_path)
    error = run_rejected_command(capfd, "run", *arguments.split(), "--force")
    assert "would overwrite the input" in error
    assert read_all_files(tmp_path) == snapshot


@pytest.mark.parametrize(
    ("name", "expected_status"),
    [("times.txt", 0), ("camera.txt", 0), ("mask.png", 2), ("images/00000000.png", 2)],
)
def test_force_keeps_user_file_with_output_name(tmp_path, capfd, name, expected_status):
    (tmp_path / "out/images").mkdir(parents=True)
    (tmp_path / "out" / name).write_text(USER_DATA)
    arguments = "run", "frames", "-o", "out", "--force"
    assert CONFLICT_MESSAGE in run_rejected_command(capfd, *arguments, "--format", "dso")
    for _ in range(2):  # the second run reads the manifest of the first
        assert run_tircalib(*arguments) == expected_status
    assert (tmp_path / "out" / name).read_text() == USER_DATA


def test_force_deletes_nothing_without_manifest(tmp_path, capfd):
    assert run_tircalib("run", "frames", "-o", "out") == 0
    (tmp_path / "out/.tircalib-products").unlink()
    (tmp_path / "out/side_by_side.mp4").write_text(USER_DATA)
    snapshot = read_all_files(tmp_path)
    assert CONFLICT_MESSAGE in run_rejected_command(capfd, "run", "frames", "-o", "out", "--force")
    assert read_all_files(tmp_path) == snapshot


def test_locked_directory_is_rejected(tmp_path, capfd):
    with lock_directory(tmp_path / "out"):
        for command in ("run", "evaluate"):
            error = run_rejected_command(capfd, command, "frames", "-o", "out", "--force")
            assert "another run" in error
    assert run_tircalib("run", "frames", "-o", "out") == 0

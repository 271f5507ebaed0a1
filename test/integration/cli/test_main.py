"""The arguments, messages and exit statuses of `tircalib`."""

import subprocess

import cv2
import numpy as np
import pytest

from tircalib_ros import __version__
from tircalib_ros.io import bias_file

from support import bags
from support.files import (
    TIRCALIB_COMMAND,
    read_gains,
    run_rejected_command,
    run_tircalib,
    write_image_directory,
    write_video,
)

pytestmark = pytest.mark.usefixtures("frames")


def test_version_and_help_are_printed(capfd):
    assert run_tircalib("--version") == run_tircalib("run", "--help") == 0
    stdout = capfd.readouterr().out
    assert __version__ in stdout
    assert "tircalib run flight.mp4 -o out" in stdout


@pytest.mark.parametrize("command", ["run", "evaluate"])
@pytest.mark.parametrize(
    ("arguments", "expected_message"),
    [
        ("nowhere", "nowhere does not exist"),
        ("empty", "holds no images"),
        ("zero.mp4", "is empty"),
        ("text.mp4", "nor a video that FFmpeg can read"),
        ("text.bag", "not a ROS 1 bag"),
        ("text.mcap", "not a ROS 2 bag"),
        ("text.db3", "not a ROS 2 bag"),
        ("frames/0.png", "single image"),
        ("frames --topic /ir", "no topic /ir"),
        ("bag --topic /rgb", "choose --topic from /ir"),
        ("flir.seq", "FLIR radiometric sequence"),
        ("frames --match *.tif", "is named like *.tif"),
        ("jet.avi --match *", "images of a directory"),
        ("jet.avi", "false colour"),
        ("frames --config nowhere.yaml", "cannot read nowhere.yaml"),
        ("frames --bias text.bag", "text.bag: it is corrupt"),
        ("frames --bias small.npz", "is for 4x3 images"),
        ("frames --bias nowhere.npz", "nowhere.npz: No such file"),
        ("frames --rate 0", "--rate"),
        ("frames --xi-gap -1", "xi_gap must be from"),
    ],
)
def test_invalid_input_is_rejected_without_creating_output(
    tmp_path, capfd, frames, command, arguments, expected_message
):
    (tmp_path / "empty").mkdir()
    (tmp_path / "zero.mp4").touch()
    (tmp_path / "flir.seq").write_bytes(b"FFF".ljust(999, b"\0"))
    for suffix in ("mp4", "bag", "mcap", "db3"):
        (tmp_path / f"text.{suffix}").write_text("not a binary file\n" * 50)
    write_video(tmp_path / "jet.avi", [cv2.applyColorMap(frames[0], cv2.COLORMAP_JET)])
    bias_file.write_bias_file(tmp_path / "small.npz", np.ones((3, 4)))
    if arguments.startswith(("bag", "text.bag", "text.mcap", "text.db3")):
        with bags.open_bag_writer(tmp_path / "bag") as bag:
            bag.write_images("/ir", frames[:2])
    assert expected_message in run_rejected_command(capfd, command, *arguments.split(), "-o", "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("byte_count", [0, 5000])
def test_truncated_frame_is_skipped_with_one_warning(tmp_path, capfd, stub_report, byte_count):
    path = tmp_path / "frames/2.png"
    path.write_bytes(path.read_bytes()[:byte_count])
    assert run_tircalib("run", "frames", "-o", "out") == 0
    (warning,) = capfd.readouterr().err.splitlines()
    assert "2.png" in warning
    assert len(read_gains(tmp_path / "out")) == 5


@pytest.mark.parametrize(
    "build_frames",
    [
        lambda frames: frames[:1],
        lambda frames: [np.zeros((1, 1), np.uint8)] * 3,
        lambda frames: [*frames[:2], frames[2][:101, :75].astype(np.uint16), *frames[3:5]],
    ],
    ids=["one frame", "one pixel", "changing size"],
)
def test_report_is_written_for_degenerate_recording(tmp_path, frames, build_frames):
    input_frames = build_frames(frames)
    write_image_directory(tmp_path / "degenerate", input_frames)
    assert run_tircalib("run", "degenerate", "-o", "out", "--video") == 0
    assert len(read_gains(tmp_path / "out")) == len(input_frames)
    assert (tmp_path / "out/report.png").exists()


def test_start_and_duration_select_time_range(tmp_path, capfd, stub_report):
    flags = "--rate", 10, "--start", 0.2, "--duration", 0.3
    assert run_tircalib("run", "frames", "-o", "out", *flags) == 0
    assert [float(row["stamp"]) for row in read_gains(tmp_path / "out")] == [0.2, 0.3, 0.4]
    assert "it has 0.2 s" in run_rejected_command(
        capfd, "run", "frames", "-o", "new/out", "--start", 9
    )
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("signature", [b"FFF\0", b"AFF\0"])
def test_flir_sequence_is_identified_in_error(tmp_path, capfd, signature):
    (tmp_path / "flight.seq").write_bytes(signature + bytes(999))
    assert "FLIR radiometric sequence" in run_rejected_command(
        capfd, "run", "flight.seq", "-o", "out"
    )


@pytest.mark.parametrize(
    "allocate",
    [
        lambda *_: np.empty(2**60, np.uint8),
        lambda *_: cv2.resize(np.zeros((1, 1), np.float64), (2**29, 2**29)),
    ],
    ids=["NumPy", "OpenCV"],
)
def test_out_of_memory_is_reported_in_one_line(capfd, monkeypatch, allocate):
    monkeypatch.setattr(cv2, "imdecode", allocate)
    assert "out of memory" in run_rejected_command(capfd, "run", "frames", "-o", "out")


def test_unexpected_value_error_propagates(monkeypatch):
    monkeypatch.setattr(cv2, "imdecode", lambda *_: np.ones(3).reshape(2, 2))
    with pytest.raises(ValueError, match="cannot reshape"):
        run_tircalib("run", "frames", "-o", "out")


@pytest.mark.parametrize(
    ("library", "arguments"),
    [("av", ["a.avi"]), ("av", ["frames", "--video"]), ("tifffile", ["a.tif"])],
)
def test_missing_library_is_named_in_error(tmp_path, frames, library, arguments):
    write_video(tmp_path / "a.avi", frames)
    cv2.imwritemulti("a.tif", frames)
    (tmp_path / f"{library}.py").write_text(f"raise ModuleNotFoundError(name={library!r})")
    process = subprocess.run(
        [*TIRCALIB_COMMAND, "run", *arguments, "-o", "out"], capture_output=True
    )
    assert process.returncode == 2
    assert process.stderr.startswith(f"tircalib: {library} is missing; install it".encode())
    assert not (tmp_path / "out").exists()


def test_tilde_in_path_is_expanded_or_rejected(tmp_path, capfd, monkeypatch, stub_report):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert run_tircalib("run", "frames", "--output=~/out") == 0
    assert (tmp_path / "home/out/gains.csv").exists()
    assert "--force" in run_rejected_command(capfd, "run", "frames", "--output=~/out")
    assert "write ~/a65.npz" in run_rejected_command(
        capfd, "run", "frames", "-o", "out", "--bias=~a65.npz"
    )
    assert not (tmp_path / "~").exists()


@pytest.mark.parametrize(
    ("flags", "expected_source", "expected_timing"),
    [
        ("", "an assumed rate", "6 frames over 0.17 s, at 30 Hz"),
        ("--stamps log --stamp-column 2 --stamp-unit ms", "log, column 2", "over 2.50 s, at 2 Hz"),
    ],
)
def test_stamp_source_duration_and_rate_are_printed(
    tmp_path, capfd, stub_report, flags, expected_source, expected_timing
):
    (tmp_path / "log").write_text("".join(f"{9 * index} {500 * index}\n" for index in range(6)))
    assert run_tircalib("run", "frames", "-o", "out", *flags.split()) == 0
    line = capfd.readouterr().out.splitlines()[0]
    assert expected_source in line
    assert expected_timing in line


@bags.requires_rosbags
def test_ros1_topic_is_renamed_to_valid_ros2_name(tmp_path, frames, stub_report):
    with bags.open_bag_writer(tmp_path / "in.bag", "ros1") as bag:
        bag.write(
            "/svo/pose_cam/0", bags.START_NS, bag.build_message("std_msgs/String", data="pose")
        )
        bag.write_images("/ir", frames)
    assert run_tircalib("run", "in.bag", "-o", "out", "--format", "bag") == 0
    assert bags.read_bag(tmp_path / "out/bag")[0]["/svo/pose_cam_0"][0].data == "pose"

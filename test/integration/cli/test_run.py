"""The outputs of `tircalib run`."""

import os
import pty
import resource
import signal
import subprocess
import time
import tracemalloc
from functools import cache
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml

from tircalib_ros import Calibrator
from tircalib_ros.io.decoding import view_message

from support import bags
from support.files import (
    TIRCALIB_COMMAND,
    read_gains,
    read_images,
    read_recording,
    run_tircalib,
    write_image_directory,
    write_video,
)
from support.flights import calibrate_frames, get_images, measure_flicker, simulate_flight

FRAME_COUNT = 50
SYNTHETIC_FRAME_COUNT = 450  # of the input "synthetic"
BAG_FORMAT = pytest.param("bag", marks=bags.requires_rosbags)


def get_frames():
    return get_images(simulate_flight(bias=0.3))[:FRAME_COUNT]


@cache
def get_expected_results():
    """Return the library's results for `get_frames()`, at 25 Hz."""
    return calibrate_frames(get_frames(), np.arange(FRAME_COUNT) / 25)[0]


@pytest.fixture
def output_directory(tmp_path):
    return tmp_path / "résultats 1"


@pytest.fixture(scope="module")
def input_directory(tmp_path_factory):
    """The name has non-ASCII characters and mathtext delimiters, for the report's title."""
    return write_image_directory(tmp_path_factory.mktemp("in") / "$vol_à^ 夜$", get_frames())


def write_bag(path, storage, frame_count=FRAME_COUNT, **options):
    frames = get_frames()[:frame_count]
    with bags.open_bag_writer(path, storage) as bag:
        bag.define_type("acme/msg/Battery", "uint8 cells\nstring note")
        battery = bag.build_message("acme/Battery", cells=6, note="ok")
        bag.write("/battery", bags.START_NS, battery, latched=True)
        bag.write_camera_info("/ir/camera_info")
        bag.write_images("/ir/image_raw", frames, before_frame=bag.write_imu, **options)
    return path


CONTAINER_WRITERS = {
    "grey as colour": lambda path: write_image_directory(
        path, [np.dstack([frame] * 3) for frame in get_frames()], "{}.bmp"
    ),
    "video": lambda path: write_video(path.with_suffix(".avi"), get_frames()),
    "ros1": lambda path: write_bag(path.with_suffix(".bag"), "ros1"),
    "sqlite3": lambda path: write_bag(path, "sqlite3", compressed=True),
    "mcap": lambda path: write_bag(path, "mcap"),
}


@pytest.mark.parametrize("container", CONTAINER_WRITERS)
def test_lossless_container_matches_library(tmp_path, output_directory, stub_report, container):
    input_path = CONTAINER_WRITERS[container](tmp_path / "in")
    assert run_tircalib("run", input_path, "-o", output_directory, "--rate", 25) == 0
    rows = read_gains(output_directory)
    assert [(float(row["gain"]), float(row["offset"]), row["status"]) for row in rows] == [
        (result.gain, result.offset, result.status) for result in get_expected_results()
    ]
    assert np.array_equal(
        read_images(output_directory), [result.image for result in get_expected_results()]
    )


def test_output_files_and_summary_are_written(input_directory, output_directory, capfd):
    assert run_tircalib("run", input_directory, "-o", output_directory, "--video") == 0
    expected_names = {"gains.csv", "bias.npz", "report.png", "images", "side_by_side.mp4"}
    written_names = {path.name for path in output_directory.iterdir()}
    assert written_names == {*expected_names, ".tircalib-products"}
    assert (output_directory / "gains.csv").read_text().splitlines()[:2] == [
        "frame,stamp,gain,offset,confidence,status",
        "0,0.000000000,1.0,0.0,0,starting",
    ]
    assert read_gains(output_directory)[3]["stamp"] == "0.100000000"
    assert np.load(output_directory / "bias.npz")["bias"].std() > 0.02
    assert cv2.imread(str(output_directory / "report.png")).shape[1] > 1500
    video = cv2.VideoCapture(str(output_directory / "side_by_side.mp4"))
    assert (video.get(cv2.CAP_PROP_FRAME_COUNT), video.get(cv2.CAP_PROP_FRAME_WIDTH)) == (50, 640)
    captured = capfd.readouterr()
    assert "Calibrated 50 frames" in captured.out
    assert not captured.err


def test_flags_override_parameter_file(input_directory, output_directory, tmp_path):
    text = "/**:\n  ros__parameters:\n    output_map: cyclic_rainbow\n    window_sigmas: 9\n"
    (config_path := tmp_path / "parameters.yaml").write_text(text)
    flags = "--config", config_path, "--window-sigmas", 3, "--duration", 0.1
    assert run_tircalib("run", input_directory, "-o", output_directory, *flags) == 0
    (expected,), _ = calibrate_frames(
        get_frames()[:1], output_map="cyclic_rainbow", window_sigmas=3
    )
    assert np.array_equal(read_images(output_directory)[0][..., ::-1], expected.image)


@pytest.mark.parametrize("storage", ["ros1", "mcap"])
def test_ros2_bag_has_output_and_input_topics(tmp_path, output_directory, stub_report, storage):
    input_path = write_bag(tmp_path / ("in.bag" if storage == "ros1" else "in"), storage)
    assert run_tircalib("run", input_path, "-o", output_directory, "--format", "bag") == 0
    document = yaml.safe_load((output_directory / "bag/metadata.yaml").read_text())
    metadata = document["rosbag2_bagfile_information"]
    assert (metadata["version"], metadata["storage_identifier"]) == (8, "sqlite3")
    messages, connections = bags.read_bag(output_directory / "bag")
    stamps = [bags.START_NS + index * bags.PERIOD_NS for index in range(FRAME_COUNT)]
    for topic in ("image", "gain_offset", "camera_info"):
        assert list(map(bags.get_stamp_ns, messages[f"/calibrated/{topic}"])) == stamps
    assert list(map(bags.get_stamp_ns, messages["/imu"])) == stamps
    assert messages["/imu"][0].linear_acceleration.z == 9.81
    assert messages["/battery"][0].note == "ok"
    assert list(messages["/calibrated/camera_info"][0].k) == bags.CAMERA_MATRIX
    assert messages["/ir/image_raw"][7].data.tobytes() == get_frames()[7].tobytes()
    image = messages["/calibrated/image"][-1]
    assert (image.encoding, image.header.frame_id) == ("mono8", "optical é")
    assert image.data.tobytes() == get_expected_results()[-1].image.tobytes()
    assert messages["/calibrated/gain_offset"][-1].vector.x == get_expected_results()[-1].gain
    assert messages["/calibrated/bias"][0].encoding == "32FC1"
    for topic in ("/battery", "/calibrated/bias"):
        assert connections[topic].ext.offered_qos_profiles[0].durability.name == "TRANSIENT_LOCAL"


@pytest.mark.parametrize("storage", ["ros1", "mcap"])
def test_ros1_bag_has_noetic_types_and_skips_custom_types(
    tmp_path, capfd, output_directory, stub_report, storage
):
    input_path = write_bag(
        tmp_path / ("in.bag" if storage == "ros1" else "in"), storage, frame_count=5
    )
    assert run_tircalib("run", input_path, "-o", output_directory, "--format", "bag1") == 0
    messages, connections = bags.read_bag(output_directory / "calibrated.bag")
    assert "/battery" in capfd.readouterr().err
    assert "/battery" not in messages
    assert connections["/calibrated/camera_info"].digest == "c9a58c1b0b154e0e6da7578cb991d214"
    assert list(messages["/calibrated/camera_info"][0].K) == bags.CAMERA_MATRIX
    assert [imu.linear_acceleration.z for imu in messages["/imu"]] == [9.81] * 5
    expected_image = get_expected_results()[4].image
    assert messages["/calibrated/image"][4].data.tobytes() == expected_image.tobytes()


def test_dso_dataset_has_times_camera_and_images(tmp_path, output_directory):
    input_path = write_bag(tmp_path / "in", "sqlite3", frame_count=3)
    assert run_tircalib("run", input_path, "-o", output_directory, "--format", "dso") == 0
    assert (output_directory / "times.txt").read_text().splitlines()[1:] == [
        "00000001 1700000000.040000000 1",
        "00000002 1700000000.080000000 1",
    ]
    camera_text = (output_directory / "camera.txt").read_text()
    assert camera_text.startswith("RadTan 260 261 160 128 -0.3 0.1 ")
    assert len(read_images(output_directory)) == 3


def test_two_pass_and_saved_bias_reduce_initial_flicker(tmp_path, stub_report):
    captures = simulate_flight(bias=0.3)
    input_path = write_image_directory(tmp_path / "in", get_images(captures))

    def calibrate_recording(name, *flags):
        assert run_tircalib("run", input_path, "-o", tmp_path / name, *flags) == 0
        return read_images(tmp_path / name)

    def measure_flicker_from(images, start_index):
        pair = slice(start_index, start_index + 21, 20)
        return measure_flicker(*images[pair], *captures[pair])

    one_pass = calibrate_recording("one_pass")
    two_pass = calibrate_recording("two_pass", "--two-pass")
    assert measure_flicker_from(two_pass, 0) < 0.5 * measure_flicker_from(one_pass, 0)
    flags = "--bias", tmp_path / "one_pass/bias.npz", "--duration", 1.5  # includes frame 42
    with_bias = calibrate_recording("with_bias", *flags)
    assert measure_flicker_from(with_bias, 22) < 0.9 * measure_flicker_from(one_pass, 22)


def test_peak_memory_does_not_grow_with_frame_count(tmp_path, monkeypatch):
    from tircalib_ros.cli.run import report  # importing Matplotlib takes about 1 s

    frames, write_report, peaks_before_report = get_frames(), report.write_report, []

    def record_peak_and_write_report(*arguments):
        """The report has the highest peak, which would hide any growth in the frame loop."""
        peaks_before_report.append(tracemalloc.get_traced_memory()[1])
        write_report(*arguments)

    def measure_peak_bytes(repeat_count):
        """Return the peaks before and after the report is drawn."""
        directory = tmp_path / str(repeat_count)
        write_image_directory(directory, (frames + frames[::-1]) * repeat_count)
        tracemalloc.start()
        try:
            assert run_tircalib("run", directory, "-o", directory / "out") == 0
            peak_bytes = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        assert np.load(directory / "out/bias.npz")["bias"].any()  # the spatial step has run
        return np.array([peaks_before_report.pop(), peak_bytes])

    monkeypatch.setattr(report, "write_report", record_peak_and_write_report)
    # The longer run is first, so that one-time allocations cannot hide any growth.
    growth_bytes = measure_peak_bytes(2) - measure_peak_bytes(1)
    assert growth_bytes.max() < 50 * frames[0].nbytes  # the longer run has 100 more frames


def count_written_frames(output_directory, output_format):
    """Return the number of frames in each output."""
    if output_format == "bag":
        messages = bags.read_bag(output_directory / "bag")[0]
        return len(read_gains(output_directory)), len(messages["/calibrated/image"])
    valid_images = [image for image in read_images(output_directory) if image is not None]
    time_rows = (output_directory / "times.txt").read_text().splitlines()
    return len(read_gains(output_directory)), len(valid_images), len(time_rows)


def wait_for_first_frame(process, output_directory):
    """Return once `process` has written a frame or has exited."""
    gains_path = output_directory / "gains.csv"
    while process.poll() is None and not (gains_path.exists() and read_gains(output_directory)):
        time.sleep(0.02)


@pytest.mark.parametrize("output_format", ["dso", BAG_FORMAT])
def test_sigint_leaves_valid_outputs(output_directory, output_format):
    command = [
        *TIRCALIB_COMMAND,
        "run",
        "synthetic",
        "-o",
        output_directory,
        "--format",
        output_format,
    ]
    with subprocess.Popen(command) as process:
        wait_for_first_frame(process, output_directory)
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130
    (count,) = set(count_written_frames(output_directory, output_format))
    assert 0 < count < SYNTHETIC_FRAME_COUNT
    assert (output_directory / "report.png").exists()


def restore_default_sighup():
    """SIGHUP is inherited as ignored if the tests run under nohup."""
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


def test_terminal_hangup_leaves_valid_outputs(output_directory):
    controller_fd, terminal_fd = pty.openpty()
    command = [*TIRCALIB_COMMAND, "run", "synthetic", "-o", output_directory, "--video"]
    with subprocess.Popen(
        command, stdout=terminal_fd, stderr=terminal_fd, preexec_fn=restore_default_sighup
    ) as process:
        wait_for_first_frame(process, output_directory)
        os.close(controller_fd)
        process.send_signal(signal.SIGHUP)
    os.close(terminal_fd)
    assert process.returncode == 130
    video_frames = read_recording(output_directory / "side_by_side.mp4")[0]
    assert len(video_frames) == len(read_gains(output_directory)) < SYNTHETIC_FRAME_COUNT


@pytest.mark.parametrize("output_format", ["images", BAG_FORMAT])
def test_radiance_is_written_only_with_flag(
    input_directory, output_directory, stub_report, output_format
):
    flags = "--rate", 25, "--duration", 0.2, "--format", output_format
    assert run_tircalib("run", input_directory, "-o", output_directory, *flags, "--radiance") == 0
    if output_format == "bag":
        messages = bags.read_bag(output_directory / "bag")[0]
        radiances = list(map(view_message, messages["/calibrated/radiance"]))
    else:
        paths = [output_directory / f"radiance/{index:08}.tiff" for index in range(5)]
        radiances = [cv2.imread(str(path), cv2.IMREAD_UNCHANGED) for path in paths]
    assert len(radiances) == 5
    with Calibrator() as calibrator:
        for index, radiance in enumerate(radiances):
            calibrator.process(get_frames()[index], index / 25)
            assert np.array_equal(radiance, calibrator.radiance)
    assert run_tircalib("run", input_directory, "-o", output_directory, *flags, "--force") == 0
    assert not (output_directory / "radiance").exists()


@bags.requires_rosbags
@pytest.mark.parametrize(("output_format", "name"), [("bag", "bag"), ("bag1", "calibrated.bag")])
def test_full_disk_leaves_valid_bag(input_directory, output_directory, output_format, name):
    size_limits = (2_000_000, 2_000_000)
    process = subprocess.run(
        [
            *TIRCALIB_COMMAND,
            "run",
            input_directory,
            "-o",
            output_directory,
            "--format",
            output_format,
        ],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, size_limits),
        capture_output=True,
        text=True,
    )
    assert process.returncode == 2
    assert "free some space" in process.stderr
    assert 10 < len(bags.read_bag(output_directory / name)[0]["/calibrated/image"]) < 25
    if output_format == "bag":
        assert len(set(count_written_frames(output_directory, "bag"))) == 1


def test_real_16_bit_footage_without_automatic_gain_has_unit_gain(output_directory):
    if "TIRCALIB_FOOTAGE" not in os.environ:
        pytest.skip("TIRCALIB_FOOTAGE is not set")
    input_path = Path(os.environ["TIRCALIB_FOOTAGE"], "drive")
    assert run_tircalib("run", input_path, "-o", output_directory) == 0
    gains = [float(row["gain"]) for row in read_gains(output_directory)]
    assert gains == pytest.approx([1] * 100, abs=0.04)


@pytest.mark.parametrize("output_format", ["dso", BAG_FORMAT])
def test_frozen_frames_are_dropped_with_flag(tmp_path, output_directory, output_format):
    frames = [get_frames()[index] for index in (0, 1, 1, 1, 4, 5)]
    input_path = write_image_directory(tmp_path / "in", frames)
    flags = "--format", output_format, "--frozen-frames", "drop"
    assert run_tircalib("run", input_path, "-o", output_directory, *flags) == 0
    assert set(count_written_frames(output_directory, output_format)) == {4}
    rows = read_gains(output_directory)
    indices = [(row["frame"], round(30 * float(row["stamp"]))) for row in rows]
    assert indices == [("0", 0), ("1", 1), ("2", 4), ("3", 5)]
    if output_format == "bag":
        assert len(bags.read_bag(output_directory / "bag")[0]["/calibrated/gain_offset"]) == 6


def test_stereo_bag_keeps_outputs_of_both_cameras(tmp_path, stub_report):
    with bags.open_bag_writer(input_path := tmp_path / "in") as bag:
        for side in ("left", "right"):
            bag.write_images(f"/{side}/image_raw", get_frames()[:4])
    for side in ("left", "right"):
        flags = "--topic", f"/{side}/image_raw", "--namespace", side, "--format", "bag"
        assert run_tircalib("run", input_path, "-o", tmp_path / side, *flags) == 0
        input_path = tmp_path / side / "bag"
    messages = bags.read_bag(input_path)[0]
    assert [len(messages[f"/{side}/calibrated/image"]) for side in ("left", "right")] == [4, 4]


def test_summary_ends_with_skipped_frame_count(tmp_path, capfd, stub_report):
    input_path = write_image_directory(tmp_path / "in", get_frames()[:5])
    for name in ("1.png", "3.png"):
        (input_path / name).write_text("corrupt")
    assert run_tircalib("run", input_path, "-o", tmp_path / "out") == 0
    assert capfd.readouterr().out.splitlines()[-1].endswith("Frames skipped: 2.")

"""The `--features` flag of `tircalib run` and `tircalib evaluate`."""

import json

import pytest

from tircalib_ros import Calibrator, Config

from support.files import read_gains, run_rejected_command, run_tircalib, write_image_directory
from support.flights import calibrate_frames, get_images, simulate_features, simulate_flight


@pytest.fixture(scope="module")
def captures():
    return simulate_flight()[:12]


@pytest.fixture(scope="module")
def frame_features(captures):
    return simulate_features(captures)


@pytest.fixture(scope="module")
def input_directory(tmp_path_factory, captures):
    return write_image_directory(tmp_path_factory.mktemp("in"), get_images(captures))


@pytest.fixture(scope="module")
def table_path(tmp_path_factory, frame_features):
    rows = [
        f"{frame_index},{feature_id},{x},{y}\n"
        for frame_index, features in enumerate(frame_features)
        for feature_id, (x, y) in zip(features.ids, features.points, strict=True)
    ]
    path = tmp_path_factory.mktemp("table") / "features.csv"
    path.write_text("frame,id,x,y\n" + "".join(rows))
    return path


def estimate_gains(captures, frame_features, **settings):
    """Return the gains that the library estimates from `frame_features`."""
    with Calibrator(Config(correspondences="features", **settings)) as calibrator:
        return [
            calibrator.process(capture.image, features=features).gain
            for capture, features in zip(captures, frame_features, strict=True)
        ]


@pytest.mark.parametrize("method", ["extended", "paper"])
def test_run_matches_library_and_counts_frames_before_start(
    tmp_path, stub_report, input_directory, table_path, captures, frame_features, method
):
    flags = "--features", table_path, "--method", method, "--start", 0.09
    assert run_tircalib("run", input_directory, "-o", tmp_path, *flags) == 0
    expected = estimate_gains(captures[3:], frame_features[3:], method=method)
    assert len(set(expected)) == 9
    assert [float(row["gain"]) for row in read_gains(tmp_path)] == pytest.approx(expected)


def test_evaluate_estimates_gain_from_features(
    tmp_path, input_directory, table_path, captures, frame_features
):
    assert run_tircalib("evaluate", input_directory, "-o", tmp_path, "--features", table_path) == 0
    camera = json.loads((tmp_path / "evaluation.json").read_text())["verdict"]["camera"]
    gains = estimate_gains(captures, frame_features)
    klt_gains = [result.gain for result in calibrate_frames(get_images(captures))[0]]
    assert camera["gain_swing"] > 1
    assert camera["gain_swing"] == pytest.approx(max(gains) / min(gains), rel=1e-6)
    assert camera["gain_swing"] != pytest.approx(max(klt_gains) / min(klt_gains), rel=1e-5)


@pytest.mark.parametrize(
    ("row", "expected_message"),
    [
        ("1,2,3", "it has 3 cells"),
        ("1,2,3,5,4,5", "it has 6 cells"),
        ("1,2,left,4", "x must be a finite number"),
        ("1,2,3,nan", "y must be a finite number"),
        ("1,2.5,3,4", "id must be a whole number"),
        ("-1,2,3,4", "frame is -1"),
        ("0,1,3,4", "frame 0 already has a feature with id 1"),
    ],
)
def test_malformed_row_is_rejected_with_row_number(
    tmp_path, capfd, input_directory, row, expected_message
):
    (path := tmp_path / "features.csv").write_text(f"frame,id,x,y\n0,1,2,3\n{row}\n")
    arguments = input_directory, "-o", tmp_path / "out", "--features", path
    error = run_rejected_command(capfd, "run", *arguments)
    assert f"features.csv, row 3: {expected_message}" in error
    assert not (tmp_path / "out").exists()

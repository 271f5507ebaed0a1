import pytest

from tircalib_ros.evaluation.verdict import VerdictContext, build_verdict

METRIC_KEYS = "persistence_frames", "worst_event_features", "flicker_percent"
# The scores of one method, in the order of METRIC_KEYS.
BASELINE_SCORES = 20, 200, 30
GOOD_SCORES = 40, 280, 10
CAMERA = {
    "gain_swing": 1.0,
    "readout_time_s": None,
    "stripes_percent": None,
    "vignette_percent": None,
    "shutter_seconds": [],
    "gap_seconds": [],
}


def build_verdict_from_scores(calibrated, is_high_bit_depth=False, frame_ms=10.0, **overrides):
    """All other methods have BASELINE_SCORES, unless they are in `overrides`."""
    method_scores = dict.fromkeys(("raw", "stretch", "clahe", "high_pass"), BASELINE_SCORES)
    method_scores |= {"calibrated": calibrated, **overrides}
    scores = {
        key: {method: values[index] for method, values in method_scores.items()}
        for index, key in enumerate(METRIC_KEYS)
    }
    context = VerdictContext(
        tracked_step_ratio=1.0, span_count=20, is_high_bit_depth=is_high_bit_depth
    )
    timing = {"frame_ms": frame_ms, "camera_period_ms": 33.3}
    return build_verdict({**scores, "frames": 300}, context, CAMERA, timing)


@pytest.mark.parametrize(
    ("calibrated_scores", "expected"),
    [
        ((30, 200, 30), "helps"),
        ((21, 215, 26), "no_difference"),
        ((15, 280, 10), "mixed"),
        ((20, 200, 45), "harms"),
    ],
)
def test_outcome_depends_on_relevant_changes(calibrated_scores, expected):
    assert build_verdict_from_scores(calibrated_scores)["calibration"] == expected


def test_high_bit_depth_input_is_compared_with_stretch():
    verdict = build_verdict_from_scores(GOOD_SCORES, is_high_bit_depth=True, stretch=GOOD_SCORES)
    assert verdict["calibration"] == "no_difference"


def test_equivalent_baseline_is_reported():
    verdict = build_verdict_from_scores(GOOD_SCORES, clahe=GOOD_SCORES)
    assert "faster: CLAHE." in verdict["lines"][-1]
    assert "faster" not in build_verdict_from_scores(GOOD_SCORES)["lines"][-1]


@pytest.mark.parametrize(("frame_ms", "expected"), [(10.0, True), (30.0, False)])
def test_keeps_up_requires_margin_below_frame_period(frame_ms, expected):
    verdict = build_verdict_from_scores(BASELINE_SCORES, frame_ms=frame_ms)
    assert verdict["computer"]["keeps_up"] is expected


def test_best_method_is_reported():
    assert build_verdict_from_scores(GOOD_SCORES)["best"] == "calibrated"
    verdict = build_verdict_from_scores(GOOD_SCORES, high_pass=(41, 285, 9))
    assert verdict["best"] == "high_pass"
    assert any("best scores come from a high-pass filter" in line for line in verdict["lines"])

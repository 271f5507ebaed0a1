"""The load shedder's decisions, for simulated queue lengths and delays."""

from tircalib_ros.ros.calibrator.load_shedder import (
    BIAS_UPDATE_INTERVAL_FRAMES,
    TRACKING_INTERVAL_FRAMES,
    LoadShedder,
)


def simulate_decisions(frame_count, queue_length, delay_s, queue_length_after):
    """Return a letter for each frame: b if bridged, t if only tracked, u if it updates the bias."""
    load_shedder, decisions = LoadShedder(), ""
    for _ in range(frame_count):
        is_bridged = load_shedder.should_skip_tracking(queue_length, delay_s)
        if load_shedder.should_update_bias(queue_length_after):
            decisions += "u"
        else:
            decisions += "b" if is_bridged else "t"
    return decisions


def test_empty_queue_updates_bias_on_every_frame():
    assert simulate_decisions(20, 0, 1.0, 0) == "u" * 20


def test_burst_without_delay_is_tracked():
    assert "b" not in simulate_decisions(20, 2, 0.001, 2)


def test_bias_updates_are_skipped_before_tracking():
    interval = BIAS_UPDATE_INTERVAL_FRAMES
    assert simulate_decisions(2 * interval, 0, 0.0, 1) == ("t" * (interval - 1) + "u") * 2


def test_overload_starves_neither_tracking_nor_bias_updates():
    interval = TRACKING_INTERVAL_FRAMES
    decisions = simulate_decisions(10 * interval, 1, 0.1, 1)
    assert decisions.replace("u", "t") == ("b" * (interval - 1) + "t") * 10
    assert decisions.count("u") == 5
    assert simulate_decisions(10 * interval, 5, 0.1, 5).replace("b", "") == "u" * 5

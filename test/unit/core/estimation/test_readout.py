"""The advice that follows from a measured readout time."""

from tircalib_ros.core.estimation.readout import ReadoutEstimate


def test_advice_requires_significant_difference_from_setting():
    assert "set readout_time to 0.014" in ReadoutEstimate(0.014, 0.001).format_advice(0.0)
    assert not ReadoutEstimate(0.014, 0.001).format_advice(0.012)
    assert not ReadoutEstimate(0.008, 0.003).format_advice(0.0)

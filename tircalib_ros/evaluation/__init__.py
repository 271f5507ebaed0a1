"""Evaluates a calibration without ground truth, for `tircalib evaluate`."""

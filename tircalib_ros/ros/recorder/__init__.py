"""`tircalib_recorder`: writes the calibrated topics to a bag."""

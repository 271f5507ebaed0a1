"""`tircalib_monitor`: publishes the raw and the calibrated image side by side."""

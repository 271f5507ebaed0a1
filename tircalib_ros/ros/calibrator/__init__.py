"""`tircalib_node`: calibrates a live image topic."""

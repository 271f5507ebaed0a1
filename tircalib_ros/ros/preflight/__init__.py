"""`tircalib_check`: the pre-flight check of a running vehicle."""

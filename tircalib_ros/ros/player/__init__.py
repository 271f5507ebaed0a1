"""`tircalib_player`: publishes a recording as a live camera would."""

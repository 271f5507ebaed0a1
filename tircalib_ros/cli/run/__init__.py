"""`tircalib run`: calibrates a recording into an output directory."""

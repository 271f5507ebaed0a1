"""The `tircalib` executable, with one module or package for each subcommand."""

"""File formats and pixel decoding that the live node and the command line share."""

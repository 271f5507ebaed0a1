"""Draws images and figures for the command line, the monitor node and the demo."""

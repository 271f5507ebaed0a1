"""Finds the timestamps of frames in file names, tables and EXIF data."""

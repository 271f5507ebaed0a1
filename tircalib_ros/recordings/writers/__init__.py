"""Writes bags and videos."""

"""Prepares a raw frame for the estimator: time, masks, dead pixels and duplicates."""

from tircalib_ros.core.preprocessing.preprocessor import PreprocessedFrame, Preprocessor

__all__ = ["PreprocessedFrame", "Preprocessor"]

"""The method of Das, Matthies and Daftry (RA-L 2021), as published.

`temporal` is the section "Estimating Temporal Parameters" with Algorithm 1, `spatial` is
"Estimating Spatial Parameters", and `colormaps` is "Photometric Calibration". `estimator` finds the
pixel correspondences and runs those steps for each frame.

docs/method.md lists the choices that were made where the paper is silent.
"""

from tircalib_ros.core.estimation.paper.colormaps import PaperToneMap
from tircalib_ros.core.estimation.paper.estimator import PaperEstimator

__all__ = ["PaperEstimator", "PaperToneMap"]

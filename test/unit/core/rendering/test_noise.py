"""The split of the measured noise into white, fixed-pattern and codec noise."""

import numpy as np
import pytest

from tircalib_ros.core.rendering.noise import NoiseModel


@pytest.mark.parametrize(
    ("white", "fixed", "codec_ratio"),
    [(0.5, 0, 1), (0.95, 0, 0.195), (1, 0, 0), (3, 0, 0), (0.6, 0.8, 0), (0.6, 0.7, 0.3)],
)
def test_codec_noise_excludes_white_and_fixed_pattern_noise(white, fixed, codec_ratio):
    noise = NoiseModel()
    for _ in range(100):
        noise.update(total=1.0, white=white, fixed=fixed, seconds=0.1)
    assert np.hypot(noise.white, noise.structured) == pytest.approx(1.0)
    assert noise.from_codec == pytest.approx(codec_ratio * noise.structured)

"""The stages of one frame: preprocessing, estimation, tone mapping and rolling-shutter warp.

Start reading the core here.
"""

from __future__ import annotations

from tircalib_ros.config import Config
from tircalib_ros.core.calibration import Calibration
from tircalib_ros.core.estimation.extended.estimator import ExtendedEstimator
from tircalib_ros.core.estimation.paper import PaperEstimator, PaperToneMap
from tircalib_ros.core.frame import Frame
from tircalib_ros.core.interfaces import Estimator, PipelineContext, ToneMap
from tircalib_ros.core.model import Result
from tircalib_ros.core.preprocessing import Preprocessor
from tircalib_ros.core.rendering import AdaptiveToneMap
from tircalib_ros.core.rendering.rolling_shutter import RollingShutter
from tircalib_ros.core.saved_bias import SavedBias
from tircalib_ros.core.tracking.feature_source import FeatureSource
from tircalib_ros.core.tracking.klt import KltSource


class Pipeline:
    """Calibrates a sequence of frames of one size and type. To restart, build a new one."""

    def __init__(
        self,
        preprocessor: Preprocessor,
        estimator: Estimator,
        tone_map: ToneMap,
        rolling_shutter: RollingShutter,
    ) -> None:
        self._preprocessor, self.estimator, self.tone_map = preprocessor, estimator, tone_map
        self._rolling_shutter = rolling_shutter
        self.calibration: Calibration  # of the last frame

    def process(self, raw_frame: Frame, skip_tracking: bool = False) -> Result:
        """Compute the output image. Call `finish_frame` after publishing it."""
        # Apply the masks, fill dead pixels, and detect a duplicate frame.
        preprocessed = self._preprocessor.process_frame(raw_frame)

        # Estimate the gain, the offset and the bias.
        if preprocessed.is_duplicate:
            calibration = self.calibration.copy_for_duplicate(preprocessed.frame)
        elif skip_tracking:
            calibration = self.estimator.predict(preprocessed)
        else:
            calibration = self.estimator.update(preprocessed)
        self.calibration = calibration

        # Map the radiance to 8 bits, and correct the rolling shutter.
        self._rolling_shutter.update(calibration)
        image = self.tone_map.render(calibration, self._rolling_shutter.warp)
        return Result(image, *calibration.gain_offset, calibration.confidence, calibration.status)

    def finish_frame(self, should_update_bias: bool) -> None:
        self.estimator.finish_frame(self.calibration, should_update_bias)

    def load_bias(self, saved: SavedBias) -> None:
        self.calibration = self.estimator.load_bias(saved, self.calibration)

    def update_config(self, config: Config) -> None:
        self.estimator.update_config(config)
        self.tone_map.update_config(config)


def build_pipeline(config: Config, first_frame: Frame, context: PipelineContext) -> Pipeline:
    """Build the stages that `config` selects, for frames with the format of `first_frame`."""
    source = KltSource() if config.correspondences == "klt" else FeatureSource()
    rolling_shutter = RollingShutter(config.readout_time, first_frame.pixels.shape)
    if config.method == "paper":
        preprocessor = Preprocessor(first_frame, context.static_region, fills_display_pixels=False)
        return Pipeline(
            preprocessor,
            PaperEstimator(config, first_frame, source, context),
            PaperToneMap(config),
            rolling_shutter,
        )

    preprocessor = Preprocessor(
        first_frame, context.static_region, fills_display_pixels=config.spatial and config.pattern
    )
    preprocessor.inspect_first_frame(config.auto_mask)
    estimator = ExtendedEstimator(config, first_frame, source, preprocessor, context)
    tone_map = AdaptiveToneMap(config, first_frame.pixels.shape, context.initial_display_range)
    return Pipeline(preprocessor, estimator, tone_map, rolling_shutter)

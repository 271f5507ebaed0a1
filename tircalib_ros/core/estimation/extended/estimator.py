"""The default method's estimator. It ties together the steps in this folder."""

from __future__ import annotations

from dataclasses import replace

from tircalib_ros.config import Config
from tircalib_ros.core.calibration import Calibration, Continuity, Motion
from tircalib_ros.core.estimation.extended.correspondences import Chain
from tircalib_ros.core.estimation.extended.jobs import BackgroundJobs, JobContext
from tircalib_ros.core.estimation.extended.photometric_fit import PhotometricFit, fit_exposure
from tircalib_ros.core.estimation.extended.recovery import Recovery, State
from tircalib_ros.core.estimation.extended.spatial import Bias
from tircalib_ros.core.estimation.extended.temporal import (
    BRIDGE_SIGMA,
    Bridge,
    DriftControl,
    Prior,
    Refinement,
)
from tircalib_ros.core.estimation.overflow import detect_overflow
from tircalib_ros.core.frame import Frame
from tircalib_ros.core.interfaces import PipelineContext
from tircalib_ros.core.model import GainOffset, Status
from tircalib_ros.core.preprocessing import PreprocessedFrame, Preprocessor
from tircalib_ros.core.robust import compute_median
from tircalib_ros.core.saved_bias import SavedBias
from tircalib_ros.core.tracking import Tracker, WorkingImage
from tircalib_ros.core.tracking.source import TrackSource

CONTINUITY = {
    State.TRACKING: Continuity.TRACKED,
    State.ON_CANDIDATE: Continuity.CANDIDATE,
    State.JUMPED: Continuity.UNKNOWN,
}


class ExtendedEstimator:
    """An `Estimator` that also recovers from lost frames, bounds drift and learns the pattern."""

    def __init__(
        self,
        config: Config,
        first: Frame,
        source: TrackSource,
        preprocessor: Preprocessor,
        context: PipelineContext,
    ) -> None:
        self._config, self._source, self._intake, self._context = (
            config,
            source,
            preprocessor,
            context,
        )
        self.bias = Bias(config, first.pixels.shape, context.saved_bias, context.is_withheld)
        self._recovery, self._drift = Recovery(), DriftControl(config, first)
        self._jobs = BackgroundJobs(config, preprocessor, self.bias, not context.timed_solves)
        self._exposure = GainOffset()  # of the last measured frame, as its chain holds it
        self._fit: PhotometricFit | None = None  # of that frame, for `finish_frame`
        self._refinement: Refinement | None = None  # of the last keyframe, while it is under way
        self._bridge: Bridge | None = None  # None while there is no frame to predict from
        self._bridged_s = 0.0  # the time since the last call of `update`, less any gaps
        self._is_blank = False
        self._travel_at_last_evidence = 0.0  # the travel grows with each keyframe

    def update(self, preprocessed: PreprocessedFrame) -> Calibration:
        frame = preprocessed.frame
        if preprocessed.number == 0:
            self.bias.initialise(frame, self._exposure.gain)
        self._apply_refinement()
        bridged_s, self._bridged_s = self._bridged_s, 0.0
        if bridged_s > 0 and self._bridge is not None:
            # The scene may have moved out of the tracker's reach, but the bridge has followed it.
            self._exposure = self._bridge.predict(frame, self._drift.gain_is_fixed).gain_offset

        # Track the scene from past frames, and fit the gain and offset to its brightness.
        image = self.bias.working_image(frame)
        self._is_blank = image.is_featureless
        self._fit = None if image.is_featureless else self._measure(preprocessed, image, bridged_s)
        if self._fit is None:
            return self._hold(preprocessed, image)

        # Correct the gain for drift, and add the frame to its chain.
        calibration = self._extend(preprocessed, self._fit, bridged_s + preprocessed.time.elapsed_s)
        if self._recovery.state is State.TRACKING:
            self._advance_bias(self._fit, calibration.motion)
            calibration = self._prevent_overflow(calibration)
        self._bridge = Bridge(frame, self._exposure)
        return calibration

    def predict(self, preprocessed: PreprocessedFrame) -> Calibration:
        frame, time = preprocessed.frame, preprocessed.time
        if not time.is_gap(time.elapsed_s):
            self._bridged_s += time.elapsed_s
        if self._bridge is None:
            return self._unmeasured(frame, self._exposure, Status.BRIDGED, Continuity.UNKNOWN)
        gain_offset, is_related = self._bridge.predict(frame, self._drift.gain_is_fixed)
        self.bias.carry_pattern_over(gain_offset.gain / frame.full_scale)
        continuity = Continuity.ASSUMED if is_related else Continuity.UNKNOWN
        return self._unmeasured(frame, gain_offset, Status.BRIDGED, continuity)

    def finish_frame(self, calibration: Calibration, should_update_bias: bool) -> None:
        if calibration.status in (Status.FROZEN, Status.BRIDGED):
            return
        fit, self._fit = self._fit, None
        context = JobContext(calibration, self._intake.now_s)
        if fit is not None and (fit.after_gap or fit.tracker.needs_keyframe):
            self._add_keyframe(fit, context)
        if fit is not None and self._recovery.state is State.TRACKING:
            if should_update_bias:
                self._learn(fit, context)
            else:
                self._jobs.run_solve(context)
        elif should_update_bias and not self._recovery.is_waiting(context.now):
            # An overlay, or an outdated mask, may be the reason that nothing can be tracked.
            self._jobs.run_for_mask(context)

    def load_bias(self, saved: SavedBias, calibration: Calibration) -> Calibration:
        self.bias.load(saved, calibration.frame, self._exposure.gain)
        gain_offset, bias = self.bias.for_frame(calibration.frame, self._exposure)
        return replace(calibration, gain_offset=gain_offset, bias=bias)

    def update_config(self, config: Config) -> None:
        self._config = config

    # A frame that can be measured

    def _measure(
        self, preprocessed: PreprocessedFrame, image: WorkingImage, bridged_s: float
    ) -> PhotometricFit | None:
        """Fit the frame against the first chain that it matches."""
        time, recovery = preprocessed.time, self._recovery
        prior = Prior(self._exposure.gain, BRIDGE_SIGMA) if bridged_s > 0 else None
        for chain in recovery.chains_to_try(time.now_s):
            matches = chain.match(
                image, preprocessed.number, time.now_s, recovery.may_search(time.now_s)
            )
            if matches is None:
                continue
            after_gap = time.is_gap(time.now_s - chain.previous.seconds - bridged_s)
            scale_is_known = recovery.scale_is_known(chain)
            fit = fit_exposure(chain, matches, self.bias.field, scale_is_known, after_gap, prior)
            if fit is None:
                continue
            if after_gap or not scale_is_known:  # the pattern's size says nothing then
                return fit
            before = chain.previous.gain_offset.gain
            checked = self._drift.cross_checked(fit.measured, before, preprocessed.frame)
            return fit._replace(measured=checked)
        return None

    def _extend(
        self, preprocessed: PreprocessedFrame, fit: PhotometricFit, elapsed: float
    ) -> Calibration:
        """Add the frame to the chain that it was measured against, with its drift removed."""
        origin, measured, tracks = fit.origin, fit.measured, fit.tracker.tracks
        before, uncorrected = origin.previous.gain_offset.gain, self.bias.field.uncorrected
        scale_is_known = self._recovery.scale_is_known(origin)
        gain = self._drift.gain(measured, before, tracks, elapsed, uncorrected)
        self._exposure = measured.gain_offset.with_gain(gain, measured.centre)
        # The past frames get the same correction, so that they stay consistent with this one.
        past = origin.rebased(measured.gain_offset.find_reference(self._exposure))
        extended = past.extended(fit.matches, self._exposure, preprocessed.number)

        jumped = not fit.after_gap and origin.jumps_to(fit.matches, elapsed)
        is_new_view = self._recovery.extend(origin, extended, jumped)
        if is_new_view and not scale_is_known:
            self._change_units(reference=None)

        step_seconds = preprocessed.time.now_s - origin.previous.seconds
        gain_offset, bias = self.bias.for_frame(preprocessed.frame, self._exposure, fit.field)
        return Calibration(
            preprocessed.frame,
            gain_offset,
            bias,
            Status.TRACKING,
            Continuity.NEW_VIEW if is_new_view else CONTINUITY[self._recovery.state],
            measured.confidence,
            Motion(elapsed, fit.distance, fit.tracker.step_frame_count, step_seconds),
            tracks,
        )

    def _advance_bias(self, fit: PhotometricFit, motion: Motion) -> None:
        """Prepare the bias for the next frame."""
        if fit.bias_remaining < 1:
            self.bias.rescale_field(fit.bias_remaining)
        self.bias.field.blend(motion.elapsed_s, motion.distance)
        if fit.after_gap:  # a shutter may have changed the fixed pattern
            self._jobs.restart_pattern_warm_up()
            self._drift.reset_gauge()

    def _prevent_overflow(self, calibration: Calibration) -> Calibration:
        """Make this frame the reference, if the gain or offset has drifted very far."""
        reference, frame = self._exposure, calibration.frame
        if not detect_overflow(reference, frame):
            return calibration
        self._exposure = GainOffset()
        self._recovery.latest = self._recovery.latest.rebased(reference)
        self._change_units(reference)
        gain_offset, bias = self.bias.for_frame(frame, self._exposure)
        return replace(calibration, gain_offset=gain_offset, bias=bias, new_reference=reference)

    def _change_units(self, reference: GainOffset | None) -> None:
        """Switch to the units in which `reference` has gain 1 and offset 0, or to unknown ones."""
        self._drift.reset_scale()
        if reference is None:
            self.bias.reset_scale()
        else:
            self.bias.rebase(reference)

    # A frame that cannot

    def _hold(self, preprocessed: PreprocessedFrame, image: WorkingImage) -> Calibration:
        """Keep the last exposure, and get ready to continue from this frame if it has texture."""
        frame, is_first = preprocessed.frame, preprocessed.number == 0
        self._recovery.mark_lost()
        if not image.is_featureless:
            if not is_first and self._recovery.established is None:
                # As after a lens cap: nothing was tracked yet, so this frame sets the scale.
                self.bias.initialise(frame, self._exposure.gain)
                image = self.bias.working_image(frame)
            self._start_candidate(preprocessed, image)
        status = Status.STARTING if is_first else Status.LOST
        return self._unmeasured(frame, self._exposure, status, Continuity.UNKNOWN)

    def _start_candidate(self, preprocessed: PreprocessedFrame, image: WorkingImage) -> None:
        frame, number, time, _ = preprocessed
        established, gain_offset = self._recovery.established, self._exposure
        gain: float | None = gain_offset.gain
        if established is not None:
            if time.is_gap(time.now_s - established.previous.seconds):
                self._drift.reset_gauge()
            gain = self._drift.gain_across_a_cut(frame, gain_offset.gain)
        if gain is not None:
            gain_offset = gain_offset.with_gain(
                gain, compute_median(frame.sample) / frame.full_scale
            )
        tracker = Tracker.start(self._source, image, self._config.max_tracks, number, time.now_s)
        chain = Chain.start(tracker, gain_offset, number, time.now_s, self._config.past_frames)
        self._recovery.start_candidate(chain, scale_is_known=gain is not None)
        if established is None:
            self._bridge = Bridge(frame, gain_offset)

    def _unmeasured(
        self, frame: Frame, gain_offset: GainOffset, status: Status, continuity: Continuity
    ) -> Calibration:
        gain_offset, bias = self.bias.for_frame(frame, gain_offset)
        return Calibration(frame, gain_offset, bias, status, continuity, is_blank=self._is_blank)

    # After the frame has been published

    def _add_keyframe(self, fit: PhotometricFit, context: JobContext) -> None:
        self._recovery.latest = self._recovery.latest.with_keyframe(fit.after_gap)
        if self._recovery.state is State.TRACKING and not fit.after_gap:
            frame, gain, error = context.calibration.frame, self._exposure.gain, fit.measured.error
            self._drift.add_keyframe(frame, gain, error, self.bias.pattern, context.now)
            if self._config.spatial:
                self.bias.travel += fit.tracker.distance

    def _learn(self, fit: PhotometricFit, context: JobContext) -> None:
        """Learn from a frame of the established view."""
        is_keyframe, field = self._recovery.latest.ends_in_keyframe, self.bias.field
        has_moved = self.bias.travel != self._travel_at_last_evidence
        if self._config.spatial and not fit.after_gap and (has_moved or field.is_rescaling_prior):
            self._travel_at_last_evidence = self.bias.travel
            field.collect(fit.matches, fit.measured.gain_offset)
        if is_keyframe:
            pool, published = (
                self._context.pool,
                Prior(fit.measured.gain_offset.gain, fit.prior.sigma),
            )
            self._refinement = Refinement(fit.matches, fit.fits, published, fit.fit_function, pool)
        self._jobs.run_any(context, is_keyframe)

    def _apply_refinement(self) -> None:
        refinement, self._refinement = self._refinement, None
        if refinement is not None:
            correction = refinement.correction(self._drift.gain_is_fixed)
            self._recovery.latest = self._recovery.latest.refined(correction)

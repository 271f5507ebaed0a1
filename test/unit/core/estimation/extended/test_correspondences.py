"""The chain, its patches and the refinement, on frames with a known shift and gain."""

from functools import partial

import numpy as np
import pytest

from tircalib_ros.core.estimation.extended.correspondences import Chain
from tircalib_ros.core.estimation.extended.spatial import Field, Grid
from tircalib_ros.core.estimation.extended.temporal import Prior, Refinement, fit_past_frames, fuse
from tircalib_ros.core.frame import Frame
from tircalib_ros.core.model import GainOffset
from tircalib_ros.core.pool import TemporalPool
from tircalib_ros.core.tracking import Tracker, WorkingImage
from tircalib_ros.core.tracking.klt import KltSource
from tircalib_ros.core.tracking.tracks import NO_ID

from support.flights import SIZE, simulate_flight

GRID = Grid(SIZE[::-1], 4)
NO_FIELD = Field(np.zeros(GRID.size))
fit_without_bias = partial(
    fit_past_frames, grid=GRID, best=NO_FIELD, applied=NO_FIELD, bias_remaining=1.0
)


def create_image(shift, gain=1.0):
    scene = simulate_flight(1, noise=0.0)[0].signal
    frame = Frame.from_array(scene[:, shift : shift + 280] / gain)
    return WorkingImage(frame, frame.pixels, frame.noise)


def start_chain(past_frames=5):
    return Chain.start(
        Tracker.start(KltSource(), create_image(0), 200, 0, 0.0), GainOffset(), 0, 0.0, past_frames
    )


def add_keyframes(chain, gains):
    for number, gain in enumerate(gains, 1):
        matches = chain.match(create_image(2 * number), number, number / 30, False)
        chain = chain.extended(matches, GainOffset(gain), number).with_keyframe(after_gap=False)
    return chain


def test_patch_keeps_radiance_and_follows_scene():
    matches = start_chain().match(create_image(3, gain=2.0), 1, 1 / 30, False)
    (shared,) = matches.shared
    assert shared.sum() > 150
    assert 2 * matches.current.mean[shared] == pytest.approx(
        matches.past_radiance[0, shared], abs=0.02
    )
    assert np.median(matches.distance[0, shared]) == pytest.approx(3 / 280, rel=0.02)


def test_patch_ends_when_vertex_track_ends():
    chain = start_chain()
    is_active, row = chain.tracker.tracks.is_active.copy(), chain.patches.vertices[1, 0]
    is_active[row] = False
    ended = chain.patches.surviving(is_active).ids == NO_ID
    assert np.array_equal(
        ended, (chain.patches.vertices == row).any(axis=0) | (chain.patches.ids == NO_ID)
    )
    assert ended[0]


def test_unrelated_frame_fails_to_match_and_leaves_chain_unchanged():
    chain, other = start_chain(), Frame.from_array(simulate_flight(1, seed=5)[0].signal[:, :280])
    before = chain.match(create_image(3), 1, 1 / 30, False).current.mean
    assert chain.match(WorkingImage(other, other.pixels, other.noise), 1, 1 / 30, True) is None
    assert np.array_equal(chain.match(create_image(3), 1, 1 / 30, False).current.mean, before)


def test_chain_keeps_latest_keyframes_and_drops_them_after_gap():
    chain = add_keyframes(start_chain(past_frames=4), [1.0] * 5)
    assert [frame.number for frame in chain.keyframes] == [5, 4, 3]
    assert len(chain.with_keyframe(after_gap=True).keyframes) == 1


@pytest.mark.parametrize("gain_is_fixed", [False, True])
def test_refinement_moves_gain_towards_older_keyframes(gain_is_fixed):
    """The two latest keyframes have a gain that is 10% too high, and the two older are correct."""
    chain = add_keyframes(start_chain(), [1.0, 1.1, 1.1])
    matches = chain.match(create_image(8), 4, 4 / 30, False)
    fits = fit_without_bias(matches.latest)
    assert fuse(fits, matches.pivot).gain_offset.gain == pytest.approx(1.1, abs=0.005)
    refinement = Refinement(matches, fits, Prior(1.1, sigma=1.0), fit_without_bias, TemporalPool(0))
    gain = refinement.correction(gain_is_fixed).gain
    assert gain == 1 if gain_is_fixed else 1 / 1.1 < gain < 0.99


def test_refinement_ignores_fit_error_that_was_not_published():
    """The latest fit is a hundred times too small, but the correct gain was published."""
    matches = add_keyframes(start_chain(), [1.0, 1.0, 1.0]).match(create_image(8), 4, 4 / 30, False)
    fits = fit_without_bias(matches.latest)
    outlier_fits = fits._replace(
        log_gain=fits.log_gain - np.log(100), log_gain_error=fits.log_gain_error + 10
    )
    refinement = Refinement(
        matches, outlier_fits, Prior(1.0, sigma=5.0), fit_without_bias, TemporalPool(0)
    )
    assert refinement.correction(gain_is_fixed=False).gain == pytest.approx(1, abs=0.01)

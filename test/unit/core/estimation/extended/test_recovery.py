"""The recovery state machine, on stub chains that have only a time."""

from types import SimpleNamespace

import pytest

from tircalib_ros.core.estimation.extended.recovery import Recovery, State


def create_chain(seconds):
    return SimpleNamespace(previous=SimpleNamespace(seconds=seconds))


@pytest.fixture
def recovery():
    """A `Recovery` that has tracked up to 1 s."""
    recovery = Recovery()
    recovery.start_candidate(first := create_chain(0.9), scale_is_known=True)
    assert recovery.extend(first, create_chain(1.0), jumped=False)
    return recovery


def lose_tracking(recovery, seconds):
    recovery.mark_lost()
    recovery.start_candidate(candidate := create_chain(seconds), scale_is_known=False)
    return candidate


def test_established_view_resumes_after_lost_frame(recovery):
    established, candidate = recovery.established, lose_tracking(recovery, 1.1)
    assert recovery.chains_to_try(1.2) == [established, candidate]
    assert not recovery.extend(established, create_chain(1.2), jumped=False)
    assert (recovery.state, recovery.chains_to_try(1.3)) == (State.TRACKING, [create_chain(1.2)])


def test_candidate_replaces_established_view_after_timeout(recovery):
    assert not recovery.extend(
        lose_tracking(recovery, 1.1), candidate := create_chain(1.2), jumped=False
    )
    assert recovery.state is State.ON_CANDIDATE
    assert not recovery.scale_is_known(candidate)
    assert recovery.extend(candidate, create_chain(2.6), jumped=False)
    assert (recovery.state, recovery.established) == (State.TRACKING, create_chain(2.6))


def test_jump_is_accepted_after_next_frame_confirms_it(recovery):
    recovery.extend(recovery.established, jump := create_chain(1.1), jumped=True)
    assert (recovery.state, recovery.established) == (State.JUMPED, create_chain(1.0))
    assert not recovery.extend(jump, create_chain(1.2), jumped=True)
    assert (recovery.state, recovery.established) == (State.TRACKING, create_chain(1.2))


def test_search_backs_off_after_failure(recovery):
    lose_tracking(recovery, 1.1)
    assert [recovery.may_search(now) for now in (1.2, 1.5)] == [False, True]

"""The schedule of background jobs, on synthetic times."""

from tircalib_ros.core.estimation.extended.schedule import RunOptions, Schedule


def run_schedule(heavy_frames, idle_job=None):
    """Return the names of the jobs that run on each frame. Jobs "a" and "b" are always due."""
    schedule, names_by_frame = Schedule(), []

    def create_job(name):
        def run_job(_):
            if name == idle_job:
                return False
            names_by_frame[-1] += name
            return True

        return RunOptions(run_job, period=0.5)

    jobs = [create_job("a"), create_job("b")]
    for now_s, is_heavy in enumerate(heavy_frames, 1):
        names_by_frame.append("")
        schedule.run_one(jobs, None, now_s, is_heavy)
    return names_by_frame


def test_due_jobs_alternate():
    assert run_schedule([False] * 4) == ["a", "b", "a", "b"]


def test_idle_job_is_skipped():
    assert run_schedule([False] * 3, idle_job="a") == ["b", "b", "b"]


def test_heavy_frame_runs_job_only_after_another_heavy_frame():
    assert run_schedule([True, False, True, True]) == ["", "a", "", "b"]

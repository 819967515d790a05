import math
import os
import subprocess
import sys

import psutil
import pytest

from ecocore import InputError, jobs
from tests.core import tasks
from tests.support import wait_until


def gone(process_id):
    try:
        return psutil.Process(process_id).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_job_gives_its_result_and_keeps_the_last_partial_one():
    job = jobs.start(tasks.count_to, 10)
    assert job.result() == 10
    assert (job.status, job.progress.message, job.progress.partial) == ("done", "all", 5)


def test_cancel_ends_the_worker_and_its_children():
    job = jobs.start(tasks.spin_with_child)
    wait_until(lambda: job.progress.partial)
    job.cancel()
    assert job.status == "cancelled"
    wait_until(lambda: all(map(gone, job.progress.partial)))
    with pytest.raises(jobs.JobFailed, match="cancelled"):
        job.result()


def test_bad_input_comes_back_as_itself():
    with pytest.raises(InputError, match=r"prior\.toml, truth: the scale is negative"):
        jobs.start(tasks.refuse).result()


def test_a_worker_that_dies_is_a_failed_job_with_a_reason():
    job = jobs.start(tasks.die)
    job.wait()
    assert job.status == "failed"
    assert "exit code 7" in job.error and "out of luck" in job.error
    assert jobs.start(math.factorial, 5).result() == 120


def test_an_exception_is_a_failed_job():
    with pytest.raises(jobs.JobFailed, match="ValueError"):
        jobs.start(math.sqrt, -1).result()


def test_a_worker_that_is_used_again_follows_the_environment(monkeypatch):
    monkeypatch.setenv("ECOCORE_TRIAL", "set")
    assert jobs.start(os.getenv, "ECOCORE_TRIAL").result() == "set"
    monkeypatch.delenv("ECOCORE_TRIAL")
    assert jobs.start(os.getenv, "ECOCORE_TRIAL").result() is None


def test_workers_do_not_outlive_a_killed_parent(pytestconfig):
    script = (
        "import time; from ecocore import jobs; from tests.core import tasks\n"
        "job = jobs.start(tasks.spin_with_child)\n"
        "while not job.progress.partial: time.sleep(0.05)\n"
        "print(*job.progress.partial, flush=True); time.sleep(300)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, cwd=pytestconfig.rootpath
    ) as parent:
        workers = [int(word) for word in parent.stdout.readline().split()]
        parent.kill()
    assert len(workers) == 2
    wait_until(lambda: all(map(gone, workers)))

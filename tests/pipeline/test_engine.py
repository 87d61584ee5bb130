"""The one change that we make to Snakemake's scheduler."""

import inspect
from threading import Semaphore
from types import SimpleNamespace

from snakemake.scheduling.job_scheduler import JobScheduler

from rankscan.pipeline._engine import _wake_once


def test_snakemake_still_has_what_we_replace():
    assert "self._open_jobs.release()" in inspect.getsource(JobScheduler._schedule_reevalutation)


def test_many_requests_wake_the_scheduler_once_and_it_can_ask_again():
    scheduler = SimpleNamespace(_open_jobs=Semaphore(0))
    for _ in range(2):
        for _ in range(5):
            _wake_once(scheduler, 0.3)
        assert scheduler._open_jobs.acquire(timeout=30)
        assert not scheduler._open_jobs.acquire(timeout=0.2)

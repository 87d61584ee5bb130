"""The changes that we make to Snakemake."""

import inspect
import re
import subprocess
import sys
from threading import Semaphore
from types import SimpleNamespace

from helpers import rankscan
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


def test_snakemake_runs_without_importing_pandas(small, tmp_path):
    rankscan("run", small / "s.bam", "--out", tmp_path, env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = re.findall(r"import time:.*\| +(\S+)", (tmp_path / "run.log").read_text())
    assert "snakemake.cli" in imported
    assert "pandas" not in imported


def test_the_plugins_efficiency_report_is_there_when_it_is_asked_for():
    code = (
        "from rankscan.pipeline._engine import _defer_efficiency_report\n"
        "_defer_efficiency_report()\n"
        "from snakemake_executor_plugin_slurm import create_efficiency_report\n"
        "create_efficiency_report()"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "missing 4 required positional arguments: 'e_threshold'" in done.stderr

"""The executor for Slurm, mended where it would wait for ever."""

import os
import re
import signal
import subprocess
from collections.abc import AsyncIterator
from typing import Any

import snakemake_executor_plugin_slurm as plugin
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

from rankscan._terminal import say
from rankscan.pipeline._status import REFUSED

_HOPELESS_REFUSALS = 3  # with no job accepted; as many as the tries of one
_LONGEST_PAUSE = 30  # seconds between two looks at the queue; the plugin's own grows to 180
_SQUEUE_TIMEOUT = 60  # seconds
_CLUSTER_RESOURCES = ("cluster", "clusters", "slurm_cluster")
_SBATCH_MESSAGE = r"(?s)^.*?error message was '(.*?)'\.\n.*"  # as the plugin wraps it


class Executor(plugin.Executor):  # type: ignore[misc]
    """Reports the jobs that Slurm refuses, and notices those that it has forgotten."""

    _refusals = 0
    _any_accepted = False

    def run_job(self, job: Any) -> None:
        try:
            super().run_job(job)
        except Exception as error:
            # The plugin's own handler fails on a group of jobs, and nobody hears of it.
            cause = error.__context__ or error
            self.report_job_error(SubmittedJobInfo(job), msg=str(cause))

    def report_job_submission(self, *arguments: Any, **options: Any) -> None:
        self._any_accepted = True
        super().report_job_submission(*arguments, **options)

    def report_job_error(self, job_info: Any, msg: str | None = None, **options: Any) -> None:
        if job_info.external_jobid is None:
            self._note_refusal(msg or "")
        super().report_job_error(job_info, msg, **options)

    def _note_refusal(self, message: str) -> None:
        """Log why, and stop the run if it is hopeless."""
        reason = re.sub(_SBATCH_MESSAGE, r"\1", message)
        say(REFUSED + " ".join(reason.split()))
        self._refusals += 1
        if self._refusals == _HOPELESS_REFUSALS and not self._any_accepted:
            os.kill(os.getpid(), signal.SIGINT)

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
        """A job that Slurm has forgotten has ended. Snakemake then checks its output files."""
        queued = self._queued_ids() if active_jobs else None
        async for job_info in super().check_active_jobs(active_jobs):
            if _is_forgotten(job_info, queued):
                self.report_job_success(job_info)
            else:
                yield job_info
        pause: int = self.next_seconds_between_status_checks
        self.next_seconds_between_status_checks: int = min(pause, _LONGEST_PAUSE)

    def _queued_ids(self) -> set[str] | None:
        """The jobs of this run that Slurm still knows; None if it does not answer."""
        command = ["squeue", "--noheader", "--all", "--states=all", "--format=%F|%T"]
        command += ["--name", self.run_uuid]
        try:
            squeue = subprocess.run(
                command, capture_output=True, text=True, check=True, timeout=_SQUEUE_TIMEOUT
            )
        except (OSError, subprocess.SubprocessError):
            return None
        lines = squeue.stdout.splitlines()
        return {line.partition("|")[0].strip() for line in lines}


def _is_forgotten(job_info: Any, queued: set[str] | None) -> bool:
    resources = job_info.job.resources
    is_on_another_cluster = any(resources.get(key) for key in _CLUSTER_RESOURCES)
    if queued is None or is_on_another_cluster:
        return False
    job_id = job_info.external_jobid.partition("_")[0]  # without its index in an array
    return job_id not in queued

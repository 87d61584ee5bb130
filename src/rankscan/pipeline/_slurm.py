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
_SQUEUE_SECONDS = 60


class Executor(plugin.Executor):  # type: ignore[misc]
    _refusals, _any_accepted = 0, False

    def run_job(self, job: Any) -> None:
        try:
            super().run_job(job)
        except (
            Exception
        ) as error:  # the plugin's own handler fails on a group of jobs, and nobody hears of it
            self.report_job_error(SubmittedJobInfo(job), msg=str(error.__context__ or error))

    def report_job_submission(self, *arguments: Any, **options: Any) -> None:
        self._any_accepted = True
        super().report_job_submission(*arguments, **options)

    def report_job_error(self, job_info: Any, msg: str | None = None, **options: Any) -> None:
        if job_info.external_jobid is None:
            reason = re.sub(r"(?s)^.*?error message was '(.*?)'\.\n.*", r"\1", msg or "")
            say(REFUSED + " ".join(reason.split()))
            self._refusals += 1
            if self._refusals == _HOPELESS_REFUSALS and not self._any_accepted:
                os.kill(os.getpid(), signal.SIGINT)
        super().report_job_error(job_info, msg, **options)

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
        """A job that Slurm has forgotten has ended. Snakemake then judges it by its output files."""
        queued = self._queued() if active_jobs else None
        async for job in super().check_active_jobs(active_jobs):
            is_elsewhere = any(
                job.job.resources.get(key) for key in ("cluster", "clusters", "slurm_cluster")
            )
            if queued is None or is_elsewhere or job.external_jobid.partition("_")[0] in queued:
                yield job
            else:
                self.report_job_success(job)
        self.next_seconds_between_status_checks: int = min(
            self.next_seconds_between_status_checks, _LONGEST_PAUSE
        )

    def _queued(self) -> set[str] | None:
        """None if Slurm does not answer."""
        command = [
            "squeue",
            "--noheader",
            "--all",
            "--states=all",
            "--format=%F|%T",
            "--name",
            self.run_uuid,
        ]
        try:
            listed = subprocess.run(
                command, capture_output=True, text=True, check=True, timeout=_SQUEUE_SECONDS
            )
        except (OSError, subprocess.SubprocessError):
            return None
        return {line.partition("|")[0].strip() for line in listed.stdout.splitlines()}

"""Snakemake as the launcher runs it: ``python -m rankscan.pipeline._engine ARGUMENTS``."""

import sys
from contextlib import suppress
from importlib import import_module
from threading import Timer
from types import ModuleType
from typing import Any

from rankscan._startup import quick_imports


def _wake_once(scheduler: Any, delay: float) -> None:
    """Wake the scheduler after ``delay`` seconds, unless a timer is already set.

    Each of Snakemake's own timers sets the next, and every job adds one. Together they fill a
    core, and delay the exit.
    """

    def wake() -> None:
        scheduler.has_timer = False
        scheduler._open_jobs.release()

    if getattr(scheduler, "has_timer", False):
        return
    scheduler.has_timer = True
    timer = Timer(delay, wake)
    timer.daemon = True
    timer.start()


def _defer_efficiency_report() -> None:
    """The Slurm plugin imports pandas for this optional report: half a second of every run."""
    name = "snakemake_executor_plugin_slurm.efficiency_report"

    def create_efficiency_report(*arguments: Any, **options: Any) -> None:
        del sys.modules[name]
        import_module(name).create_efficiency_report(*arguments, **options)

    stand_in: Any = ModuleType(name)
    stand_in.create_efficiency_report = create_efficiency_report
    sys.modules[name] = stand_in


def _record_params_without_pandas() -> None:
    """Snakemake would import it too, to see whether a param is a DataFrame. None of ours is."""
    with suppress(ImportError, AttributeError):  # a later Snakemake is then only slower
        from snakemake.persistence import PersistenceBase

        PersistenceBase._serialize_param_pandas = PersistenceBase._serialize_param_builtin


if __name__ == "__main__":
    _defer_efficiency_report()
    with quick_imports():
        import snakemake_executor_plugin_slurm as plugin

        from rankscan.pipeline._slurm import Executor

        plugin.Executor = Executor
        from snakemake.cli import main  # it takes note of the executors as it is imported
        from snakemake.scheduling.job_scheduler import JobScheduler

        import rankscan.pipeline._plan  # noqa: F401
    _record_params_without_pandas()
    JobScheduler._schedule_reevalutation = _wake_once
    main()

"""Snakemake as the launcher runs it: ``python -m rankscan.pipeline._engine ARGUMENTS``."""

import threading

from rankscan._startup import quick_imports

if __name__ == "__main__":
    with quick_imports():
        import snakemake_executor_plugin_slurm as plugin

        from rankscan.pipeline._slurm import Executor

        plugin.Executor = Executor
        from snakemake.cli import main  # it takes note of the executors as it is imported

        import rankscan.pipeline._plan  # noqa: F401
    try:
        main()
    finally:
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):  # its scheduler leaves some, which delay the exit by a second
                thread.cancel()

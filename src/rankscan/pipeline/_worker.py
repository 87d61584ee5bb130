"""A process that does one job after another.

Each line of its input is a job, and each line of its output the answer: an exit code, and what
the job printed. Both are JSON.
"""

import io
import json
import os
import select
import sys
from contextlib import redirect_stderr, redirect_stdout, suppress
from importlib import import_module

from rankscan._cache import point_libraries_at_cache
from rankscan._startup import quick_imports
from rankscan.pipeline._one_job import run_one

_NEEDED_LATER = ("scipy.special", "pysam", "rankscan.report._pages")


def _work() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a library prints is no answer
    point_libraries_at_cache()
    _warm_up()
    for request in sys.stdin:
        job, threads, folder = json.loads(request)
        os.chdir(folder)
        output = io.StringIO()
        with redirect_stdout(output), redirect_stderr(output):
            exit_code = run_one(job, threads)
        answer = json.dumps([exit_code, output.getvalue()])
        print(answer, file=answers, flush=True)


def _warm_up() -> None:
    """Load what the jobs need while Snakemake starts."""
    with quick_imports():
        import_module("rankscan.pipeline._jobs")
        import_module("rankscan.stats._jit").start_compiler()
        for name in _NEEDED_LATER:
            if not _is_job_waiting():
                import_module(name)


def _is_job_waiting() -> bool:
    readable, _, _ = select.select([sys.stdin], [], [], 0)
    return bool(readable)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt, BrokenPipeError):
        _work()
    os._exit(0)  # all is written, and taking the libraries down is slow

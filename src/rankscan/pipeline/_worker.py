"""A process that does one job after another. Each line of its input is a job, and each of its output the answer."""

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

_NEEDED_LATER = ("scipy.special", "pysam", "rankscan.report._sample_outputs")


def _work() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a library prints is no answer
    point_libraries_at_cache()
    with quick_imports():  # while Snakemake starts
        import_module("rankscan.pipeline._jobs")
        import_module("rankscan.stats._jit").start_compiler()
        for name in _NEEDED_LATER:
            if not select.select([sys.stdin], [], [], 0)[0]:
                import_module(name)
    for line in sys.stdin:
        job, threads, folder = json.loads(line)
        os.chdir(folder)
        with redirect_stdout(said := io.StringIO()), redirect_stderr(said):
            code = run_one(job, threads)
        print(json.dumps([code, said.getvalue()]), file=answers, flush=True)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt, BrokenPipeError):
        _work()
    os._exit(0)  # all is written, and taking the libraries down is slow

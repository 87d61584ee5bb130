"""Run one step of the workflow: ``python -m rankscan.pipeline THREADS``, with the job as JSON on standard input."""

import sys

from rankscan.pipeline._handing_over import hand_over

if __name__ == "__main__":
    job, threads = sys.stdin.read(), int(sys.argv[1])
    if (code := hand_over(job, threads)) is None:
        from rankscan.pipeline._one_job import run_one

        code = run_one(job, threads)
    sys.exit(code)

"""Run one step of the workflow.

``python -m rankscan.pipeline THREADS``, with the job as JSON on standard input.
"""

import sys

from rankscan.pipeline._handing_over import hand_over

if __name__ == "__main__":
    job = sys.stdin.read()
    threads = int(sys.argv[1])
    exit_code = hand_over(job, threads)
    if exit_code is None:
        from rankscan.pipeline._one_job import run_one

        exit_code = run_one(job, threads)
    sys.exit(exit_code)

"""Run one step of the workflow: ``python -m rankscan.pipeline THREADS``, with the job as JSON on standard input."""

import json
import resource
import sys
import time
from pathlib import Path

from rankscan._cache import point_libraries_at_cache
from rankscan._errors import UserError, describe_os_error
from rankscan.formats._layout import RunFiles
from rankscan.pipeline._status import StatusFile


def run_step() -> int:
    started, job = time.monotonic(), json.load(sys.stdin)
    step, sample, files = job["step"], job["sample"], RunFiles(Path(job["out"]))
    name = job.get("rule", step)  # the batches of one step have a rule each
    status = StatusFile(files, name, sample)
    point_libraries_at_cache()
    from rankscan.pipeline._jobs import Job, run_job

    try:
        run_job(step, Job.parse(job, int(sys.argv[1]), status.progress))
    except UserError as error:
        message = str(error)
    except OSError as error:
        message = describe_os_error(error)
    except MemoryError:
        message = f"The step {step} ran out of memory. Give it more, or use a larger --bin-size."
    except Exception as error:
        log = files.sample(sample).log(step) if sample else files.log(name)
        status.fail(f"The step {step} met a bug in rankscan ({error!r}). Please report it, with {log.absolute()}.")
        raise
    else:
        status.succeed()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        print(f"{step} took {time.monotonic() - started:.2f} s and {peak:.0f} MB")
        return 0
    status.fail(message)
    print(f"rankscan: error: {message}", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(run_step())

"""Run one job, and tell the launcher how it went."""

import json
import resource
import sys
import time
import traceback
from contextlib import suppress
from pathlib import Path

from rankscan._cache import point_libraries_at_cache
from rankscan._errors import UserError, describe_os_error
from rankscan.formats._layout import RunFiles
from rankscan.pipeline._status import StatusFile


def run_one(text: str, threads: int) -> int:
    started, job = time.monotonic(), json.loads(text)
    step, sample, files = job["step"], job["sample"], RunFiles(Path(job["out"]))
    name = job.get("rule", step)  # the batches of one step have a rule each
    status = StatusFile(files, name, sample)
    with suppress(
        OSError
    ):  # so that the peak is this job's, and not that of an earlier one in this process
        Path("/proc/self/clear_refs").write_text("5")
    point_libraries_at_cache()
    from rankscan.pipeline._jobs import Job, run_job

    try:
        run_job(step, Job.parse(job, threads, status.progress))
    except UserError as error:
        message = str(error)
    except OSError as error:
        message = describe_os_error(error)
    except MemoryError:
        message = f"The step {step} ran out of memory. Give it more, or use a larger --bin-size."
    except Exception as error:
        traceback.print_exc()
        log = files.sample(sample).log(step) if sample else files.log(name)
        message = f"The step {step} met a bug in rankscan ({error!r}). Please report it, with {log.absolute()}."
    else:
        status.succeed()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
            2**20 if sys.platform == "darwin" else 2**10
        )
        print(f"{step} took {time.monotonic() - started:.2f} s and {peak:.0f} MB")
        return 0
    status.fail(message)
    print(f"rankscan: error: {message}", file=sys.stderr)
    return 1

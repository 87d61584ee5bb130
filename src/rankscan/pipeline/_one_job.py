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
    """Returns the exit code."""
    started = time.monotonic()
    job = json.loads(text)
    step = job["step"]
    folder = job["sample"]
    files = RunFiles(Path(job["out"]))
    status = StatusFile(files, step, folder)
    with suppress(OSError):  # so that the peak is this job's, and not an earlier one's
        Path("/proc/self/clear_refs").write_text("5")
    point_libraries_at_cache()
    from rankscan.pipeline._jobs import JOBS, Job

    try:
        JOBS[step](Job.parse(job, threads, status.progress))
    except UserError as error:
        message = str(error)
    except OSError as error:
        message = describe_os_error(error)
    except MemoryError:
        message = f"The step {step} ran out of memory. Give it more, or use a larger --bin-size."
    except Exception as error:
        traceback.print_exc()
        log = files.sample(folder).log(step) if folder else files.log(step)
        message = (
            f"The step {step} met a bug in rankscan ({error!r}). "
            f"Please report it, with {log.absolute()}."
        )
    else:
        status.succeed()
        print(f"{step} took {time.monotonic() - started:.2f} s and {_peak_megabytes():.0f} MB")
        return 0
    status.fail(message)
    print(f"rankscan: error: {message}", file=sys.stderr)
    return 1


def _peak_megabytes() -> float:
    units_per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / units_per_megabyte

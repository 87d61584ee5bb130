"""How a job tells the launcher, perhaps on another machine, how far it is and why it failed.

A job keeps one small file while it runs and removes it on success. So any file that is left marks a failure, even
that of a job that was killed.
"""

import json
import shutil
import time
from contextlib import suppress
from typing import NamedTuple

from rankscan.formats._layout import RunFiles

REFUSED = "rankscan: Slurm refused a job: "  # starts a line of Snakemake's log


class Status(NamedTuple):
    step: str
    sample: str | None
    share: float = 0.0
    message: str = ""


class StatusFile:
    def __init__(self, files: RunFiles, step: str, sample: str | None) -> None:
        self._path, self._status = (
            files.status / f"{sample or ''}.{step}.json",
            Status(step, sample),
        )
        self._written = 0.0
        files.status.mkdir(parents=True, exist_ok=True)
        self.progress(0.0)

    def progress(self, share: float) -> None:
        if time.monotonic() - self._written > 1:
            self._written = time.monotonic()
            self._write(self._status._replace(share=float(share)))

    def fail(self, message: str) -> None:
        self._write(self._status._replace(message=message))

    def succeed(self) -> None:
        self._path.unlink(missing_ok=True)

    def _write(self, status: Status) -> None:
        with suppress(OSError):  # the work itself will report a full disk
            self._path.write_text(json.dumps(status))


def current(files: RunFiles) -> list[Status]:
    found = []
    for path in sorted(files.status.glob("*.json")):
        with suppress(OSError, ValueError):  # it is being written or removed
            found.append(Status(*json.loads(path.read_text())))
    return found


def failures(files: RunFiles) -> list[Status]:
    """To be asked once no job is running."""

    def explain(status: Status) -> str:
        log = (
            files.sample(status.sample).log(status.step)
            if status.sample
            else files.log(status.step)
        )
        return f"{log}: the step {status.step} was killed, most likely for want of memory or time. Run again with more."

    return [status._replace(message=status.message or explain(status)) for status in current(files)]


def clear(files: RunFiles) -> None:
    shutil.rmtree(files.status, ignore_errors=True)

"""How a job tells the launcher, perhaps on another machine, how far it is and why it failed.

A job keeps one small file while it runs and removes it on success. So any file that is left marks
a failure, even that of a job that was killed.
"""

import json
import shutil
import time
from contextlib import suppress
from typing import NamedTuple

from rankscan.formats._layout import RunFiles

REFUSED = "rankscan: Slurm refused a job: "  # starts a line of Snakemake's log
_WRITE_INTERVAL = 1  # seconds between two reports of progress, at least


class Status(NamedTuple):
    step: str
    sample: str | None
    fraction_done: float = 0.0
    message: str = ""  # why it failed


class StatusFile:
    """The file of one running job."""

    def __init__(self, files: RunFiles, step: str, sample: str | None) -> None:
        self._path = files.status / f"{sample or ''}.{step}.json"
        self._status = Status(step, sample)
        self._last_write = 0.0
        files.status.mkdir(parents=True, exist_ok=True)
        self.progress(0.0)

    def progress(self, fraction_done: float) -> None:
        now = time.monotonic()
        if now - self._last_write > _WRITE_INTERVAL:
            self._last_write = now
            self._write(self._status._replace(fraction_done=float(fraction_done)))

    def fail(self, message: str) -> None:
        self._write(self._status._replace(message=message))

    def succeed(self) -> None:
        self._path.unlink(missing_ok=True)

    def _write(self, status: Status) -> None:
        with suppress(OSError):  # the work itself will report a full disk
            self._path.write_text(json.dumps(status))


def current(files: RunFiles) -> list[Status]:
    """The jobs that are running or have failed."""
    statuses = []
    for path in sorted(files.status.glob("*.json")):
        with suppress(OSError, ValueError):  # it is being written or removed
            fields = json.loads(path.read_text())
            statuses.append(Status(*fields))
    return statuses


def failures(files: RunFiles) -> list[Status]:
    """The jobs that failed, each with a message. To be asked once no job is running."""
    failed = []
    for status in current(files):
        message = status.message or _killed_message(files, status)
        failed.append(status._replace(message=message))
    return failed


def _killed_message(files: RunFiles, status: Status) -> str:
    folder = files.sample(status.sample) if status.sample else files
    log = folder.log(status.step)
    return (
        f"{log}: the step {status.step} was killed, most likely for want of memory or time. "
        "Run again with more."
    )


def clear(files: RunFiles) -> None:
    shutil.rmtree(files.status, ignore_errors=True)

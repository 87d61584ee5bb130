"""Start Snakemake, show how far it is, and stop it when we are told to stop."""

import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from rankscan._cache import cache_folder
from rankscan._errors import InputError
from rankscan._terminal import ProgressLine, say
from rankscan._workflow import snakefile
from rankscan.formats._atomic import write_text
from rankscan.formats._layout import RunFiles
from rankscan.pipeline import _status
from rankscan.pipeline._handing_over import WORKERS
from rankscan.pipeline._plan import NOTICE
from rankscan.pipeline._profiles import executor_of, profile_folder, read_profile, with_resources
from rankscan.pipeline._workers import workers

# Jobs that the scheduler weighs at each turn. To weigh all that are ready takes time in the square
# of the number of samples.
_JOBS_WEIGHED = 32
_POLL_INTERVAL = 0.25  # seconds between two looks at Snakemake's log
_JOBS_SHOWN = 3  # in the progress line
_FULL_DISK = 2**20  # bytes; with less than this free, a failure is put down to the disk
_LINES_QUOTED = 3  # of the log, in an error message
_CHARACTERS_QUOTED = 500


@dataclass(frozen=True)
class Execution:
    """How to run. None of this changes a result."""

    cores: int
    environment: Mapping[str, str]
    profile: str | None = None
    account: str | None = None
    partition: str | None = None
    jobs: int | None = None
    verbose: bool = False
    passed_on: Sequence[str] = field(default_factory=list)  # Snakemake's own arguments

    @property
    def executor(self) -> str:
        return executor_of(self.profile, self.passed_on)


def run_snakemake(
    files: RunFiles, config: str, execution: Execution, lock: IO[str] | None, log: IO[str]
) -> bool:
    """Run the workflow with this configuration (JSON). Returns whether every job succeeded.

    Snakemake and the workers inherit ``lock``, and so hold it for as long as they live.
    """
    config_file = files.work / "config.json"
    if not config_file.exists() or config_file.read_text() != config:
        write_text(config_file, config)
    _status.clear(files)
    command = _command(files, config_file, execution, locked=lock is not None)
    environment = _environment(files, execution)
    inherited = [lock.fileno()] if lock else []
    local_workers: AbstractContextManager[dict[str, str]] = nullcontext({})
    if execution.executor == "local":
        local_workers = workers(environment, inherited)
    with (
        _children_heeding_interrupts(),
        local_workers as workers_address,
        subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env=environment | workers_address,
            pass_fds=inherited,
        ) as process,
        _stopping_on_signals(process),
        files.run_log.open(errors="replace") as log_reader,
    ):
        log_reader.seek(log.seek(0, os.SEEK_CUR))
        try:
            _show_progress(process, log_reader, files, execution.verbose)
        except KeyboardInterrupt:
            process.wait()  # it had the signal too, and cancels its jobs
            raise
    return process.returncode == 0


def _command(files: RunFiles, config: Path, execution: Execution, locked: bool) -> list[str]:
    jobs_weighed = max(_JOBS_WEIGHED, execution.cores)
    command = [sys.executable, "-P", "-m", "rankscan.pipeline._engine"]
    command += ["--snakefile", str(snakefile())]
    command += ["--directory", str(files.out)]
    command += ["--configfile", str(config)]
    command += ["--scheduler", "greedy"]
    command += ["--scheduler-subsample", str(jobs_weighed)]
    command += ["--keep-going", "--rerun-incomplete", "--nocolor"]
    if locked:
        command.append("--nolock")
    cores_flag = "--cores" if execution.executor == "local" else "--local-cores"
    command += [cores_flag, str(execution.cores)]
    if execution.profile:
        folder = profile_folder(execution.profile) or execution.profile
        command += ["--profile", str(folder)]
    if execution.jobs:
        command += ["--jobs", str(execution.jobs)]
    profile = read_profile(execution.profile)
    resources = {"slurm_account": execution.account, "slurm_partition": execution.partition}
    return command + with_resources(execution.passed_on, profile, resources)


def _environment(files: RunFiles, execution: Execution) -> dict[str, str]:
    environment = dict(execution.environment)
    environment.pop("SNAKEMAKE_PROFILE", None)
    environment.pop(WORKERS, None)
    environment["RANKSCAN_CACHE"] = str(cache_folder().absolute())
    # Snakemake caches under XDG_CACHE_HOME, and a compute node's home may be read-only.
    environment["XDG_CACHE_HOME"] = str(files.work / "cache")
    if not shutil.which("which"):  # the Slurm plugin runs it on import, and minimal systems lack it
        which = files.work / "bin" / "which"
        write_text(which, '#!/bin/sh\ncommand -v "$1"\n')
        which.chmod(0o755)
        search_path = os.environ.get("PATH", os.defpath)
        environment["PATH"] = search_path + os.pathsep + str(which.parent)
    return environment


def _show_progress(
    process: subprocess.Popen[bytes], log_reader: IO[str], files: RunFiles, verbose: bool
) -> None:
    """Follow Snakemake's log and the status of its jobs, until it ends."""
    steps_done = "starting"
    is_running = True
    with ProgressLine(enabled=not verbose) as progress_line:
        while is_running:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_POLL_INTERVAL)
            is_running = process.returncode is None
            logged = log_reader.read()
            _pass_on(logged, verbose)
            step_counts = re.findall(r"\d+ of \d+ steps", logged)
            if step_counts:
                steps_done = step_counts[-1]
            if progress_line.enabled:
                statuses = _status.current(files)[:_JOBS_SHOWN]
                jobs = [_describe(status) for status in statuses]
                progress_line.show("; ".join([steps_done, *jobs]))


def _pass_on(logged: str, verbose: bool) -> None:
    """Show the user all of this part of the log, or only our notices."""
    if verbose:
        sys.stderr.write(logged)
        return
    notices = [line for line in logged.splitlines() if line.startswith(NOTICE)]
    if notices:
        say(*notices)


def _describe(status: _status.Status) -> str:
    text = status.step
    if status.sample:
        text = f"{status.sample} {text}"
    if status.fraction_done > 0:
        text = f"{text} {status.fraction_done:.0%}"
    return text


def _children_heeding_interrupts() -> AbstractContextManager[None]:
    """We stop our children with SIGINT, which a script's ``&`` has us ignore.

    They would inherit that, but not a handler that does nothing.
    """

    def do_nothing(number: int, frame: object) -> None:
        pass

    return _handling([signal.SIGINT], do_nothing, in_place_of=signal.SIG_IGN)


def _stopping_on_signals(process: subprocess.Popen[bytes]) -> AbstractContextManager[None]:
    """On SIGTERM Snakemake would wait for its jobs. On SIGINT it cancels them.

    Under nohup, SIGHUP stays ignored.
    """

    def stop(number: int, frame: object) -> None:
        process.send_signal(signal.SIGINT)
        raise KeyboardInterrupt

    return _handling([signal.SIGTERM, signal.SIGHUP], stop, in_place_of=signal.SIG_DFL)


@contextmanager
def _handling(
    numbers: list[signal.Signals],
    handler: Callable[[int, object], None],
    in_place_of: signal.Handlers,
) -> Iterator[None]:
    """A signal that is treated in any other way is left alone."""
    replaced = [number for number in numbers if signal.getsignal(number) == in_place_of]
    for number in replaced:
        signal.signal(number, handler)
    try:
        yield
    finally:
        for number in replaced:
            signal.signal(number, in_place_of)


def why_snakemake_failed(files: RunFiles) -> str:
    """The message for a run that failed though none of its jobs did."""
    if shutil.disk_usage(files.out).free < _FULL_DISK:
        fix = "Free some space and run the same command again."
        return str(InputError(files.out, "the disk is full", fix))
    log = files.run_log.read_text(errors="replace")
    lines = [line.strip() for line in log.splitlines()]
    refusals = [line for line in lines if line.startswith(_status.REFUSED)]
    if refusals:
        reason = refusals[-1].removeprefix(_status.REFUSED)
        reason = reason[:_CHARACTERS_QUOTED].rstrip(".")
        return (
            f"Slurm refused a job: {reason}. Check --account, --partition and the profile; "
            "the same command then goes on from here."
        )
    quoted = " ".join(_first_error(lines))[:_CHARACTERS_QUOTED]
    cause = f"Snakemake stopped ({quoted})"
    return str(InputError(files.run_log, cause, "That log has the details."))


def _first_error(lines: list[str]) -> list[str]:
    """A few lines from the first that names an error; if none does, the last few."""
    for number, line in enumerate(lines):
        if re.search(r"(Error|Exception)\b|error:", line):
            return lines[number : number + _LINES_QUOTED]
    return lines[-_LINES_QUOTED:]

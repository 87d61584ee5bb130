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

_JOBS_WEIGHED = 32  # at each turn of the scheduler; to weigh all that are ready takes time in the square of the samples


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
    passed_on: Sequence[str] = field(default_factory=list)

    @property
    def executor(self) -> str:
        return executor_of(self.profile, self.passed_on)


def _command(files: RunFiles, config: Path, execution: Execution, locked: bool) -> list[str]:
    command = [
        sys.executable,
        "-P",
        "-m",
        "rankscan.pipeline._engine",
        "--snakefile",
        str(snakefile()),
    ]
    command += ["--directory", str(files.out), "--configfile", str(config), "--scheduler", "greedy"]
    command += ["--scheduler-subsample", str(max(_JOBS_WEIGHED, execution.cores))]
    command += ["--keep-going", "--rerun-incomplete", "--nocolor", *["--nolock"] * locked]
    command += [
        "--cores" if execution.executor == "local" else "--local-cores",
        str(execution.cores),
    ]
    if execution.profile:
        command += ["--profile", str(profile_folder(execution.profile) or execution.profile)]
    if execution.jobs:
        command += ["--jobs", str(execution.jobs)]
    slurm = {"slurm_account": execution.account, "slurm_partition": execution.partition}
    return [*command, *with_resources(execution.passed_on, read_profile(execution.profile), slurm)]


def _environment(files: RunFiles, execution: Execution) -> dict[str, str]:
    # Snakemake caches under XDG_CACHE_HOME, and a compute node's home may be read-only.
    ours = {
        "RANKSCAN_CACHE": str(cache_folder().absolute()),
        "XDG_CACHE_HOME": str(files.work / "cache"),
    }
    if not shutil.which("which"):  # the Slurm plugin runs it on import, and minimal systems lack it
        write_text(which := files.work / "bin" / "which", '#!/bin/sh\ncommand -v "$1"\n')
        which.chmod(0o755)
        ours["PATH"] = os.pathsep.join([os.environ.get("PATH", os.defpath), str(which.parent)])
    return {
        key: value
        for key, value in execution.environment.items()
        if key not in ("SNAKEMAKE_PROFILE", WORKERS)
    } | ours


def run_snakemake(
    files: RunFiles, config: str, execution: Execution, lock: IO[str] | None, log: IO[str]
) -> bool:
    config_file = files.work / "config.json"
    if not config_file.exists() or config_file.read_text() != config:
        write_text(config_file, config)
    _status.clear(files)
    environment, held = _environment(files, execution), [lock.fileno()] if lock else []
    local_workers: AbstractContextManager[dict[str, str]] = (
        workers(environment, held) if execution.executor == "local" else nullcontext({})
    )
    with (
        _children_heeding_interrupts(),
        local_workers as to_workers,
        subprocess.Popen(
            _command(files, config_file, execution, lock is not None),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env=environment | to_workers,
            pass_fds=held,
        ) as process,
        _stopping_on_signals(process),
        files.run_log.open(errors="replace") as written,
        ProgressLine(enabled=not execution.verbose) as line,
    ):
        written.seek(log.seek(0, os.SEEK_CUR))
        done, running = "starting", True
        try:
            while running:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.25)
                running, fresh = process.returncode is None, written.read()
                if execution.verbose:
                    sys.stderr.write(fresh)
                elif notices := [text for text in fresh.splitlines() if text.startswith(NOTICE)]:
                    say(*notices)
                done = [done, *re.findall(r"\d+ of \d+ steps", fresh)][-1]
                if line.enabled:
                    line.show("; ".join([done, *map(_describe, _status.current(files)[:3])]))
        except KeyboardInterrupt:
            process.wait()  # it had the signal too, and cancels its jobs
            raise
    return process.returncode == 0


def _children_heeding_interrupts() -> AbstractContextManager[None]:
    """We stop them with SIGINT, which a script's ``&`` has us ignore. They would inherit that, but not a handler."""
    return _handling([signal.SIGINT], lambda number, frame: None, in_place_of=signal.SIG_IGN)


def _stopping_on_signals(process: subprocess.Popen[bytes]) -> AbstractContextManager[None]:
    """On SIGTERM Snakemake would wait for its jobs. On SIGINT it cancels them. Under nohup, SIGHUP stays ignored."""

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
    taken = [number for number in numbers if signal.getsignal(number) == in_place_of]
    for number in taken:
        signal.signal(number, handler)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, in_place_of)


def _describe(status: _status.Status) -> str:
    return " ".join(
        filter(None, [status.sample, status.step, f"{status.share:.0%}" * (status.share > 0)])
    )


def why_snakemake_failed(files: RunFiles) -> str:
    if shutil.disk_usage(files.out).free < 2**20:
        return str(
            InputError(
                files.out, "the disk is full", "Free some space and run the same command again."
            )
        )
    lines = [line.strip() for line in files.run_log.read_text(errors="replace").splitlines()]
    if refusals := [
        line.removeprefix(_status.REFUSED) for line in lines if line.startswith(_status.REFUSED)
    ]:
        fix = (
            "Check --account, --partition and the profile; the same command then goes on from here."
        )
        return f"Slurm refused a job: {refusals[-1][:500].rstrip('.')}. {fix}"
    errors = [i for i, line in enumerate(lines) if re.search(r"(Error|Exception)\b|error:", line)]
    said = " ".join(lines[errors[0] : errors[0] + 3] if errors else lines[-3:])[:500]
    return str(
        InputError(files.run_log, f"Snakemake stopped ({said})", "That log has the details.")
    )

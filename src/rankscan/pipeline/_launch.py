"""``rankscan run``: check the inputs, hold the folder, and have Snakemake run the workflow."""

import fcntl
import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from rankscan._cache import cache_folder
from rankscan._errors import InputError, OptionError, UserError
from rankscan._settings import Settings
from rankscan._terminal import ProgressLine, say
from rankscan._workflow import snakefile
from rankscan.formats._atomic import PARTIAL_PREFIX, write_text
from rankscan.formats._layout import SAMPLE_RESULTS, RunFiles, with_indexes
from rankscan.pipeline import _status
from rankscan.pipeline._checks import check_inputs
from rankscan.pipeline._config import as_config
from rankscan.pipeline._plan import NOTICE
from rankscan.pipeline._profiles import profile_folder, read_profile, with_resources
from rankscan.pipeline._samples import Sample
from rankscan.presets import preset_named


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


def run(inputs: list[Path], settings: Settings, execution: Execution) -> tuple[list[Sample], list[str]]:
    """Returns the samples that were finished, and a message for each that was not."""
    if not inputs and not settings.samples:
        raise OptionError("Give at least one BAM, CRAM or depth file, or a sample sheet with --samples.")
    files = RunFiles(Path(settings.out).absolute())
    checked = check_inputs(inputs, settings)
    samples, failed = checked.samples, checked.failed
    if files.out.exists() and not files.out.is_dir():
        checked.fatal.append(f"{files.out}: it is a file, not a folder. Give another --out.")
    if checked.fatal or not samples:
        raise UserError("\n".join(checked.fatal + failed))
    if failed:
        say(f"{len(failed)} of the inputs cannot be used; going on with {len(samples)} samples.", *failed)
    endings = (*SAMPLE_RESULTS, "loh.bed", "cnv.vcf.gz.tbi", *preset_named(settings.preset).results)
    with _held(files) as lock, files.run_log.open("w+", errors="replace") as log:
        # The cohort's steps wait for every sample, so after a failure the workflow runs again without that sample.
        while samples:
            config = as_config(settings, (sample.row for sample in samples))
            if _snakemake(files, config, execution, lock, log):
                break
            failures = _status.failures(files)
            shared = [failure.message for failure in failures if failure.sample is None]
            for stale in (files.report, *with_indexes(files.cohort)):
                stale.unlink(missing_ok=True)
            if shared or not failures:
                raise UserError("\n".join(failed + (shared or [_why_snakemake_failed(files)])))
            messages = {failure.sample: failure.message for failure in failures}
            unread = {
                one.path: one.folder
                for one in samples
                if ("count_regions", one.folder) in {why[:2] for why in failures}
            }
            messages |= {one.folder: messages[unread[one.path]] for one in samples if one.path in unread}
            lost = {one.name for one in samples if one.folder in messages}
            messages |= {one.folder: f"its normal, {one.normal}, failed" for one in samples if one.normal in lost}
            for sample in samples:
                if sample.folder in messages:
                    failed.append(f"sample {sample.name}: {messages[sample.folder]}")
                    for ending in endings:  # those of an earlier run would pass for this one's
                        files.sample(sample.folder).result(ending).unlink(missing_ok=True)
            samples = [sample for sample in samples if sample.folder not in messages]
        if len(samples) == 1:
            for stale in with_indexes(files.cohort):
                stale.unlink(missing_ok=True)
    return samples, failed


@contextmanager
def _held(files: RunFiles) -> Iterator[IO[str] | None]:
    """The system frees this lock when the last process that holds it dies, so it never needs clearing."""
    files.work.mkdir(parents=True, exist_ok=True)
    with (files.work / "lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            say(f"Another run is at work in {files.out}; waiting for it to end.")
            fcntl.flock(lock, fcntl.LOCK_EX)
        except OSError:  # a disk without locks: Snakemake's own lock takes over
            yield None
            return
        for folders in ("", "*/", f"{files.work.name}/samples/*/"):
            for partial in files.out.glob(f"{folders}{PARTIAL_PREFIX}*"):
                partial.unlink(missing_ok=True)
        yield lock


def _command(files: RunFiles, config: Path, execution: Execution, locked: bool) -> list[str]:
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(snakefile())]
    command += ["--directory", str(files.out), "--configfile", str(config), "--scheduler", "greedy"]
    command += ["--keep-going", "--rerun-incomplete", "--nocolor", *["--nolock"] * locked]
    profile = read_profile(execution.profile)
    is_remote = profile.get("executor", "local") != "local" or (execution.profile and not profile)
    if is_remote or {"--executor", "-e"} & set(execution.passed_on):
        command += ["--local-cores", str(execution.cores)]
    else:
        command += ["--cores", str(execution.cores)]
    if execution.profile:
        command += ["--profile", str(profile_folder(execution.profile) or execution.profile)]
    if execution.jobs:
        command += ["--jobs", str(execution.jobs)]
    slurm = {"slurm_account": execution.account, "slurm_partition": execution.partition}
    return [*command, *with_resources(execution.passed_on, profile, slurm)]


def _environment(files: RunFiles, execution: Execution) -> dict[str, str]:
    # Snakemake caches under XDG_CACHE_HOME, and a compute node's home may be read-only.
    ours = {"RANKSCAN_CACHE": str(cache_folder().absolute()), "XDG_CACHE_HOME": str(files.work / "cache")}
    if not shutil.which("which"):  # the Slurm plugin runs it on import, and minimal systems lack it
        write_text(which := files.work / "bin" / "which", '#!/bin/sh\ncommand -v "$1"\n')
        which.chmod(0o755)
        ours["PATH"] = os.pathsep.join([os.environ.get("PATH", os.defpath), str(which.parent)])
    return {key: value for key, value in execution.environment.items() if key != "SNAKEMAKE_PROFILE"} | ours


def _snakemake(files: RunFiles, config: str, execution: Execution, lock: IO[str] | None, log: IO[str]) -> bool:
    config_file = files.work / "config.json"
    if not config_file.exists() or config_file.read_text() != config:
        write_text(config_file, config)
    _status.clear(files)
    with (
        subprocess.Popen(
            _command(files, config_file, execution, lock is not None),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env=_environment(files, execution),
            pass_fds=[lock.fileno()] if lock else [],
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


@contextmanager
def _stopping_on_signals(process: subprocess.Popen[bytes]) -> Iterator[None]:
    """On SIGTERM Snakemake would wait for its jobs. On SIGINT it cancels them."""

    def stop(number: int, frame: object) -> None:
        process.send_signal(signal.SIGINT)
        raise KeyboardInterrupt

    heeded = [number for number in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(number) == signal.SIG_DFL]
    for number in heeded:  # under nohup, SIGHUP stays ignored
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in heeded:
            signal.signal(number, signal.SIG_DFL)


def _describe(status: _status.Status) -> str:
    return " ".join(filter(None, [status.sample, status.step, f"{status.share:.0%}" * (status.share > 0)]))


def _why_snakemake_failed(files: RunFiles) -> str:
    if shutil.disk_usage(files.out).free < 2**20:
        return str(InputError(files.out, "the disk is full", "Free some space and run the same command again."))
    lines = [line.strip() for line in files.run_log.read_text(errors="replace").splitlines()]
    errors = [i for i, line in enumerate(lines) if re.search(r"(Error|Exception)\b|error:", line)]
    said = " ".join(lines[errors[0] : errors[0] + 3] if errors else lines[-3:])[:500]
    return str(InputError(files.run_log, f"Snakemake stopped ({said})", "That log has the details."))

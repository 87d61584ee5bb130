"""``rankscan run``: check the inputs, hold the folder, and have Snakemake run the workflow."""

import fcntl
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from rankscan._errors import OptionError, UserError
from rankscan._settings import Settings
from rankscan._terminal import say
from rankscan.formats._atomic import PARTIAL_PREFIX
from rankscan.formats._layout import RunFiles, with_indexes
from rankscan.model._sample import Failure, Sample
from rankscan.pipeline import _status
from rankscan.pipeline._checks import Checked, check_inputs
from rankscan.pipeline._config import FromLauncher, as_config
from rankscan.pipeline._results import possible_results, set_aside
from rankscan.pipeline._samples import rows_of
from rankscan.pipeline._snakemake import Execution, run_snakemake, why_snakemake_failed


def run(inputs: list[Path], settings: Settings, execution: Execution) -> Checked:
    """Returns the samples that were finished, and why each of the others was not."""
    if not inputs and not settings.samples:
        raise OptionError(
            "Give at least one BAM, CRAM or depth file, or a sample sheet with --samples."
        )
    files = RunFiles(Path(settings.out).absolute())
    checked = check_inputs(inputs, settings)
    for notice in checked.notices:
        say(f"note: {notice}")
    if files.out.exists() and not files.out.is_dir():
        checked.fatal.append(f"{files.out}: it is a file, not a folder. Give another --out.")
    if checked.fatal or not checked.samples:
        raise UserError("\n".join(checked.fatal + messages_of(checked.failed)))
    if checked.failed:
        going_on = f"going on with {len(checked.samples)} samples"
        say(f"{len(checked.failed)} of the inputs cannot be used; {going_on}.")
        say(*messages_of(checked.failed))
    if (execution.account or execution.partition) and execution.executor == "local":
        say("note: --account and --partition have no effect without a --profile for Slurm.")

    with _held(files) as lock, files.run_log.open("w+", errors="replace") as log:
        # The cohort's jobs wait for every sample. So after a failure, run again without that one.
        while checked.samples:
            rows = [row for sample in checked.samples for row in rows_of(sample)]
            told = FromLauncher(tuple(checked.failed), tuple(checked.warnings))
            if run_snakemake(files, as_config(settings, rows, told), execution, lock, log):
                break
            _leave_out_failed(files, checked)
    return checked


def messages_of(failures: Sequence[Failure]) -> list[str]:
    """Each once: the samples of one table may share theirs."""
    return list(dict.fromkeys(failure.message for failure in failures))


def _leave_out_failed(files: RunFiles, checked: Checked) -> None:
    """After Snakemake has failed. Raises if that was not the fault of single samples."""
    of_all_samples = [files.report, files.sample_table, files.warnings, *with_indexes(files.cohort)]
    set_aside(files, [*of_all_samples, *files.of_tumours])
    statuses = _status.failures(files)
    shared = [status.message for status in statuses if status.sample is None]
    if shared or not statuses:
        causes = shared or [why_snakemake_failed(files)]
        raise UserError("\n".join(messages_of(checked.failed) + causes))
    before = {sample.folder for sample in checked.samples}
    checked.leave_out(_failures(checked.samples, statuses))
    lost = before - {sample.folder for sample in checked.samples}
    set_aside(files, possible_results(files, lost))


def _failures(samples: Sequence[Sample], statuses: Sequence[_status.Status]) -> list[Failure]:
    """A sample fails by its own job, or by the one that counts the table that it shares."""
    by_folder = {status.sample: status.message for status in statuses}
    uncounted = {status.sample for status in statuses if status.step == "count_regions"}
    by_file = {
        sample.inputs: by_folder[sample.folder] for sample in samples if sample.folder in uncounted
    }
    failures = []
    for sample in samples:
        cause = by_folder.get(sample.folder) or by_file.get(sample.inputs)
        if cause:
            failures.append(Failure(sample.name, f"sample {sample.name}: {cause}"))
    return failures


@contextmanager
def _held(files: RunFiles) -> Iterator[IO[str] | None]:
    """The system frees this lock when its last holder dies, so it never needs clearing."""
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

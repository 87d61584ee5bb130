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
from rankscan.formats._layout import SAMPLE_RESULTS, RunFiles, with_indexes
from rankscan.pipeline import _status
from rankscan.pipeline._checks import check_inputs
from rankscan.pipeline._config import as_config
from rankscan.pipeline._samples import Sample, without_parents
from rankscan.pipeline._snakemake import Execution, run_snakemake, why_snakemake_failed
from rankscan.presets import preset_named


def run(
    inputs: list[Path], settings: Settings, execution: Execution
) -> tuple[list[Sample], list[str]]:
    """Returns the samples that were finished, and a message for each that was not."""
    if not inputs and not settings.samples:
        raise OptionError(
            "Give at least one BAM, CRAM or depth file, or a sample sheet with --samples."
        )
    files = RunFiles(Path(settings.out).absolute())
    checked = check_inputs(inputs, settings)
    samples, failed = checked.samples, checked.failed
    if files.out.exists() and not files.out.is_dir():
        checked.fatal.append(f"{files.out}: it is a file, not a folder. Give another --out.")
    if checked.fatal or not samples:
        raise UserError("\n".join(checked.fatal + failed))
    if failed:
        say(
            f"{len(failed)} of the inputs cannot be used; going on with {len(samples)} samples.",
            *failed,
        )
    endings = (*SAMPLE_RESULTS, "loh.bed", "cnv.vcf.gz.tbi", *preset_named(settings.preset).results)
    with _held(files) as lock, files.run_log.open("w+", errors="replace") as log:
        # The cohort's steps wait for every sample, so after a failure the workflow runs again without that sample.
        while samples:
            config = as_config(settings, (row for sample in samples for row in sample.rows), failed)
            if run_snakemake(files, config, execution, lock, log):
                break
            failures = _status.failures(files)
            shared = [failure.message for failure in failures if failure.sample is None]
            for stale in (files.report, *with_indexes(files.cohort)):
                stale.unlink(missing_ok=True)
            if shared or not failures:
                raise UserError("\n".join(failed + (shared or [why_snakemake_failed(files)])))
            lost = _lost_samples(samples, failures)
            for sample, cause in lost.items():
                failed.append(f"sample {sample.name}: {cause}")
                for ending in endings:  # those of an earlier run would pass for this one's
                    files.sample(sample.folder).result(ending).unlink(missing_ok=True)
            samples = without_parents(
                [one for one in samples if one not in lost], {one.name for one in lost}
            )
        if len(samples) == 1:
            for stale in with_indexes(files.cohort):
                stale.unlink(missing_ok=True)
    return samples, failed


def _lost_samples(
    samples: Sequence[Sample], failures: Sequence[_status.Status]
) -> dict[Sample, str]:
    """Each with the cause: its own failure, that of the table that it shares, or that of its normal."""
    own = {failure.sample: failure.message for failure in failures}
    uncounted = {failure.sample for failure in failures if failure.step == "count_regions"}
    of_file = {one.path: own[one.folder] for one in samples if one.folder in uncounted}
    causes = {one.name: own.get(one.folder) or of_file.get(one.path) for one in samples}
    return {
        one: causes[one.name] or f"its normal, {one.normal}, failed"
        for one in samples
        if causes[one.name] or causes.get(one.normal or "")
    }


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

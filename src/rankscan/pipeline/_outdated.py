"""Counts that an earlier release stored, and that this one would make otherwise."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from rankscan._errors import UserError
from rankscan.formats._layout import RunFiles, SampleFiles
from rankscan.formats._targets import read_targets
from rankscan.model._sample import Sample
from rankscan.reads._counted import has_earlier_parsers, has_targets
from rankscan.reads._coverage import is_outdated
from rankscan.reads._header import kind_of


class Outdated(NamedTuple):
    files: SampleFiles
    counts: Path
    why: str


def outdated_counts(
    run: RunFiles, samples: Iterable[Sample], targets: Path | None, off_target: bool = False
) -> Iterator[Outdated]:
    """A table is soon read again. Reads are not, so only if they would now be counted otherwise."""
    read_once = cache(read_targets)
    for sample in samples:
        if not sample.path.exists():  # its counts are kept, and its job says what is missing
            continue
        files = run.sample(sample.folder)
        with suppress(UserError, OSError):
            if is_outdated(files.coverage):
                why = f"{sample.name} has long reads that an earlier rankscan counted"
                yield Outdated(files, files.coverage, why)
        with suppress(UserError, OSError):
            if not has_earlier_parsers(files.counts):
                continue
            if kind_of(sample.path) == "table":
                why = f"{sample.path.name} is a table that an earlier rankscan read"
                yield Outdated(files, files.counts, why)
            elif targets and off_target:
                why = f"{sample.name} was counted without its off-target reads"
                yield Outdated(files, files.counts, why)
            elif targets and not has_targets(files.counts, read_once(targets)):
                why = f"{sample.name} was counted on targets that an earlier rankscan misread"
                yield Outdated(files, files.counts, why)

"""Which table holds the off-target bins of a tumour that is given as a table of targets."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rankscan._errors import InputError
from rankscan._settings import Settings
from rankscan.formats._count_table import is_off_target_table
from rankscan.model._sample import Sample
from rankscan.presets import preset_named
from rankscan.reads._header import kind_of

# CNVkit's names for a sample's two files.
_TARGETS = ".targetcoverage.cnn"
_OFF_TARGET = ".antitargetcoverage.cnn"


def fold_off_target_tables(samples: Sequence[Sample], settings: Settings) -> list[Sample]:
    """Such a table is no sample of its own, if a table of targets has one of that name."""
    if not preset_named(settings.preset).counts_off_target:
        return list(samples)
    # Only a file whose sample's name is shared need be opened.
    times_named = Counter(sample.name for sample in samples)
    suspects = {sample.path for sample in samples if times_named[sample.name] > 1}
    off_target = set(filter(_is_off_target, suspects))
    with_targets = {sample.name for sample in samples if sample.path not in off_target}
    tables: dict[str, Path] = {}
    kept = []
    for sample in samples:
        if sample.path in off_target and sample.name in with_targets and sample.name not in tables:
            tables[sample.name] = sample.path
        else:
            kept.append(sample)
    return [replace(one, off_target=one.off_target or tables.get(one.name)) for one in kept]


def with_cnvkits_off_target(sample: Sample, settings: Settings) -> Sample:
    """Its second file is taken if it lies beside the first. For amplicons, that one is empty."""
    name = sample.path.name
    if sample.off_target or _TARGETS not in name:
        return sample
    beside = sample.path.with_name(name.replace(_TARGETS, _OFF_TARGET))
    if preset_named(settings.preset).counts_off_target and _is_off_target(beside):
        return replace(sample, off_target=beside)
    return sample


def _is_off_target(path: Path) -> bool:
    with suppress(InputError, OSError):
        return path.is_file() and kind_of(path) == "table" and is_off_target_table(path)
    return False

"""The wide bins between a capture's targets. Stray reads there show the rest of the genome."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rankscan._errors import InputError
from rankscan.model._genome import Grid, is_alternate, is_organelle, match_names, some_names
from rankscan.model._regions import CountTable, Regions
from rankscan.model._sample import Sample
from rankscan.reads._header import kind_of

_BINS = 30_000  # 100 kb on a human genome, where a usual panel leaves a hundred reads or more
_NARROWEST = 10_000  # bp
_MARGIN = 500  # bp beside a target, which its captured fragments reach
_LEAST_PART = 0.25  # of a bin's width; a shorter gap between targets holds too few reads


def bins_between(targets: Regions, genome: Grid) -> Regions:
    """On every chromosome of the genome, whether or not it has a target."""
    width = max(int(genome.lengths.sum()) // _BINS, _NARROWEST)
    matches = match_names(genome.names, targets.genome.names).tolist()
    contigs: list[int] = []
    starts: list[int] = []
    ends: list[int] = []
    for contig, (name, length) in enumerate(genome.contigs.items()):
        if is_organelle(name) or is_alternate(name):
            continue
        own = targets.bins_of(matches[contig]) if matches[contig] >= 0 else slice(0)
        gap_starts = np.append(0, targets.ends[own] + _MARGIN)
        gap_ends = np.append(targets.starts[own] - _MARGIN, length)
        is_wide = gap_ends - gap_starts >= _LEAST_PART * width
        for start, end in zip(gap_starts[is_wide], gap_ends[is_wide], strict=True):
            bounds = np.linspace(start, end, max(round((end - start) / width), 1) + 1).astype(int)
            contigs += [contig] * (len(bounds) - 1)
            starts += bounds[:-1].tolist()
            ends += bounds[1:].tolist()
    used, numbers = np.unique(np.array(contigs, int), return_inverse=True)
    with_bins = Grid([genome.names[contig] for contig in used], genome.lengths[used], 1)
    return Regions(with_bins, numbers, np.array(starts, int), np.array(ends, int))


def check_off_target(sample: Sample) -> None:
    assert sample.off_target
    if kind_of(sample.path) != "table":
        cause = "a file of reads needs no off_target table"
        raise InputError(sample.path, cause, "Leave that out: with --targets, they are counted.")
    if kind_of(sample.off_target) != "table":
        fix = "As off_target, give a table of the bins between the targets."
        raise InputError(sample.off_target, "it holds reads", fix)


def with_off_target_table(targets: CountTable, bins: CountTable, path: Path) -> CountTable:
    """One table of both. ``path`` is that of the bins, which have the same samples."""
    if targets.regions.is_off_target.all():
        cause = "it is given as off_target beside a table that has no targets"
        raise InputError(path, cause, "Give the table of targets as the path.")
    rows = bins.regions
    repeated = np.flatnonzero(targets.regions.find(rows) >= 0)
    if len(repeated):
        cause = f"its row {rows.place(repeated[0])} is one of the targets"
        raise InputError(path, cause, "As off_target, give a table of the bins between them.")
    regions, order = targets.regions.with_off_target(rows)
    is_one_sample = len(targets.columns) == len(bins.columns) == 1
    columns = {}
    problems = dict(targets.problems)
    for heading, values in targets.columns.items():
        theirs = next(iter(bins.columns)) if is_one_sample else heading
        if theirs in bins.columns:
            columns[heading] = np.append(values, bins.columns[theirs])[order]
        else:
            lacking = f"{path}, which has no such column, only {some_names(list(bins.columns))}."
            problems[heading] = bins.problems.get(theirs, lacking)
    if not columns:
        cause = f"it has none of the targets' samples ({some_names(list(targets.columns))})"
        raise InputError(path, cause, "Give the off-target table of the same samples.")
    return replace(targets, regions=regions, columns=columns, problems=problems)

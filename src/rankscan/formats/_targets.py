"""A file of targets, as a vendor ships it: BED, a Picard interval list or an Illumina manifest."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rankscan._errors import InputError
from rankscan.formats._gene_names import genes_of_labels, join_labels, label_column
from rankscan.formats._intervals import Interval, read_intervals
from rankscan.formats._text import find_column, require_readable
from rankscan.model._genome import place_key
from rankscan.model._regions import Regions


def read_targets(path: Path) -> Regions:
    """The targets in order, with their genes. Those that overlap become one."""
    rows = _without_off_targets([row for row in read_intervals(path) if row.end > row.start])
    if not rows:
        fix = "Give a BED file or an interval list of what was captured."
        raise InputError(path, "it holds no targets", fix)
    contig_names, contigs = np.unique([row.contig for row in rows], return_inverse=True)
    starts = np.array([row.start for row in rows])
    ends = np.array([row.end for row in rows])
    column = label_column(rows[0].headings, [row.cells for row in rows])
    labels = [require_readable(path, row.line, row.cell(column)) for row in rows]
    targets, order = Regions.in_order(contig_names.tolist(), contigs, starts, ends)
    return _merge_overlapping(targets, [labels[row] for row in order.tolist()])


def _without_off_targets(rows: list[Interval]) -> list[Interval]:
    """A TruSeq amplicon manifest also lists where else its probes bind, numbered from 2."""
    if not rows or find_column(rows[0].headings, ("targeta",)) is None:
        return rows
    column = find_column(rows[0].headings, ("targetnumber",))
    return [row for row in rows if row.cell(column) in ("1", "")]


def _merge_overlapping(targets: Regions, labels: list[str]) -> Regions:
    start_keys = place_key(targets.contigs, targets.starts)
    end_keys = place_key(targets.contigs, targets.ends)
    furthest_before = np.append(0, np.maximum.accumulate(end_keys)[:-1])
    group_starts = np.flatnonzero(start_keys >= furthest_before)
    group_ends = np.append(group_starts[1:], len(targets))
    groups = zip(group_starts.tolist(), group_ends.tolist(), strict=True)
    genes = genes_of_labels([join_labels(labels[start:end]) for start, end in groups])
    return replace(
        targets.take(group_starts),
        ends=np.maximum.reduceat(targets.ends, group_starts),
        genes=np.array(genes, object) if any(genes) else None,
    )

"""A file of targets, as a vendor ships it: BED, or a Picard interval list."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from rankscan._errors import InputError
from rankscan.formats._intervals import Interval, read_intervals
from rankscan.formats._text import MISSING, parse_number, require_readable
from rankscan.model._genome import place_key
from rankscan.model._regions import Regions, join_genes

_SOURCE_PREFIX = re.compile(r"^[a-z]+\|")  # as in ref|BRCA1
_EXON_SUFFIX = re.compile(r"[_:.| -](ex(on)?|cds)[_ ]?\d+.*", re.IGNORECASE)
_COORDINATES = re.compile(r"[^:]+:\d+-\d+")


def read_targets(path: Path) -> Regions:
    """The targets in order, with their genes. Those that overlap become one."""
    rows = [row for row in read_intervals(path) if row.end > row.start]
    if not rows:
        fix = "Give a BED file or an interval list of what was captured."
        raise InputError(path, "it holds no targets", fix)
    contig_names, contigs = np.unique([row.contig for row in rows], return_inverse=True)
    starts = np.array([row.start for row in rows])
    ends = np.array([row.end for row in rows])
    labels = [require_readable(path, row.line, _name_cell(row)) for row in rows]
    cached_gene_name = cache(gene_name)  # a gene has many targets
    genes = np.array([cached_gene_name(label) for label in labels], object)
    targets, _ = Regions.in_order(contig_names.tolist(), contigs, starts, ends, genes=genes)
    return _merge_overlapping(targets)


def gene_name(cell: str) -> str:
    """Without the accessions and exon numbers that vendors add; empty if the cell holds no name."""
    first_entry = re.split("[,;]", cell)[0].strip()
    label = _SOURCE_PREFIX.sub("", first_entry)
    if not _is_name(label):
        return ""
    name = _EXON_SUFFIX.sub("", label) or label
    return " ".join(name.split())


def _is_name(label: str) -> bool:
    if label.lower() in MISSING or label == "-":
        return False
    return parse_number(label) is None and not _COORDINATES.fullmatch(label)


def _name_cell(row: Interval) -> str:
    """The first cell after the coordinates; in an interval list, the strand comes before it."""
    for cell in row.cells[:2]:
        if cell not in ("+", "-"):
            return cell
    return ""


def _merge_overlapping(targets: Regions) -> Regions:
    start_keys = place_key(targets.contigs, targets.starts)
    end_keys = place_key(targets.contigs, targets.ends)
    furthest_before = np.append(0, np.maximum.accumulate(end_keys)[:-1])
    group_starts = np.flatnonzero(start_keys >= furthest_before)
    group_ends = np.append(group_starts[1:], len(targets))
    groups = zip(group_starts.tolist(), group_ends.tolist(), strict=True)
    genes = [join_genes(targets.genes_of(slice(start, end))) for start, end in groups]
    return replace(
        targets.take(group_starts),
        ends=np.maximum.reduceat(targets.ends, group_starts),
        genes=np.array(genes, object) if any(genes) else None,
    )

"""A file of targets, as a vendor ships it: BED, or a Picard interval list."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from rankscan._errors import InputError
from rankscan.formats._genes import join_genes
from rankscan.formats._intervals import read_intervals
from rankscan.formats._text import MISSING, parse_number, require_readable
from rankscan.model._genome import place_key
from rankscan.model._regions import Regions

_EXON = re.compile(r"[_:.| -](ex(on)?|cds)[_ ]?\d+.*", re.IGNORECASE)
_PLACE = re.compile(r"[^:]+:\d+-\d+")


def read_targets(path: Path) -> Regions:
    """Targets that overlap become one."""
    rows = [row for row in read_intervals(path) if row.end > row.start]
    if not rows:
        raise InputError(
            path, "it holds no targets", "Give a BED file or an interval list of what was captured."
        )
    contigs, numbers = np.unique([row.contig for row in rows], return_inverse=True)
    starts, ends = np.array([(row.start, row.end) for row in rows]).T
    cells = (next((cell for cell in row.cells[:2] if cell not in ("+", "-")), "") for row in rows)
    name_in = cache(gene_name)  # a gene has many targets
    names = [
        name_in(require_readable(path, row.line, cell))
        for row, cell in zip(rows, cells, strict=True)
    ]
    regions, _ = Regions.in_order(
        contigs.tolist(), numbers, starts, ends, names=np.array(names, object)
    )
    reached = np.maximum.accumulate(place_key(regions.contigs, regions.ends))
    firsts = np.flatnonzero(
        place_key(regions.contigs, regions.starts) >= np.append(0, reached[:-1])
    )
    lasts = np.append(firsts[1:], len(regions))
    merged = [
        join_genes(regions.genes_of(*pair))
        for pair in zip(firsts.tolist(), lasts.tolist(), strict=True)
    ]
    names_or_none = np.array(merged, object) if any(merged) else None
    return replace(
        regions.take(firsts), ends=np.maximum.reduceat(regions.ends, firsts), names=names_or_none
    )


def gene_name(cell: str) -> str:
    """Without the accessions and exon numbers that vendors add; nothing if the cell holds no name."""
    first = re.sub(r"^[a-z]+\|", "", re.split("[,;]", cell)[0].strip())
    is_name = (
        first.lower() not in MISSING
        and first != "-"
        and parse_number(first) is None
        and not _PLACE.fullmatch(first)
    )
    return " ".join((_EXON.sub("", first) or first).split()) if is_name else ""

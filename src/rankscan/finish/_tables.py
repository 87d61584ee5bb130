"""The tables that say what a sample's calls do not: its contigs, its mosaics and its masks."""

from pathlib import Path

import numpy as np

from rankscan.finish._karyotype import contig_copies
from rankscan.model._bins import Bins, Mask
from rankscan.model._calls import MOSAIC_HEADINGS, mosaic_row, write_bed, write_rows
from rankscan.model._result import Result
from rankscan.model._summary import ContigCopies

CONTIG_HEADINGS = ("chrom", "normal_copies", "estimate", "length", "note")


def contig_row(contig: ContigCopies) -> tuple[object, ...]:
    return (
        contig.name,
        contig.normal_copies,
        f"{contig.estimate:.2f}",
        contig.length,
        contig.note or ".",
    )


def write_contigs(path: Path, result: Result, profile: Bins) -> None:
    write_rows(path, [CONTIG_HEADINGS, *map(contig_row, contig_copies(profile, result.calls))])


def write_mosaics(path: Path, result: Result, profile: Bins) -> None:
    write_bed(path, MOSAIC_HEADINGS, (mosaic_row(call) for call in result.calls if call.is_mosaic))


def write_masks(path: Path, result: Result, profile: Bins) -> None:
    grid, mask = profile.layout, profile.mask
    bounds = np.union1d(np.flatnonzero(mask[1:] != mask[:-1]) + 1, grid.offsets)
    masked = mask[bounds[:-1]] != Mask.NONE
    columns = (*grid.locate(bounds[:-1][masked], bounds[1:][masked] - 1), mask[bounds[:-1][masked]])
    rows = zip(*(column.tolist() for column in columns), strict=True)
    write_bed(
        path,
        ("chrom", "start", "end", "reason"),
        ((grid.names[c], a, b, Mask(why).words) for c, a, b, why in rows),
    )

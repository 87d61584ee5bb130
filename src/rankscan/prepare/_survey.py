"""What an input covers: its gaps, the cuts of a sliced file, and the width of bins that its depth allows."""

from dataclasses import dataclass

import numpy as np

from rankscan.formats._fasta import Reference
from rankscan.model._bins import Mask
from rankscan.model._genome import Grid, naming_notice, some_names
from rankscan.prepare import _masks
from rankscan.prepare._resolution import choose_width, refuse_targeted
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Bytes, Ints, Numbers

_FADING_SHARE = (
    0.6  # of the longest fragment: half of it, and a little for the cell that a midpoint falls in
)


@dataclass(frozen=True)
class Survey:
    """What an input covers, seen in bins wide enough to tell an empty one from chance."""

    grid: Grid
    counts: Numbers
    usual: float
    mask: Bytes
    sliced: bool
    matches: Ints
    notices: tuple[str, ...]


def survey(coverage: Coverage, reference: Reference | None) -> Survey:
    cells, counts = coverage.grid, coverage.counts
    missing = None if coverage.library else np.isnan(counts)
    counts = counts if missing is None else np.nan_to_num(counts)
    refuse_targeted(coverage, counts)
    width, usual = choose_width(coverage, counts)
    grid, margin = cells.with_width(width), end_margin(coverage)
    counts = cells.add_up(counts, width)
    mask, matches, notices = np.zeros(grid.size, np.uint8), np.empty(0, int), list(coverage.notices)
    if reference is not None:
        matches = reference.match(
            coverage.source, grid.names, grid.lengths, None if coverage.library else cells.width
        )
        mask[_masks.gaps(grid, reference, matches, margin)] = Mask.GAP
        notices += naming_notice(reference.path, grid.names, reference.grid.names, matches)
        if absent := [grid.names[contig] for contig in np.flatnonzero(matches < 0).tolist()]:
            notices.append(
                f"The reference lacks {len(absent):,} contigs ({some_names(absent)}): no GC or gaps there."
            )
    if missing is not None:
        mask[cells.add_up(missing, width)] = Mask.MISSING
    cuts = np.empty((0, 2), int) if coverage.cuts is None else coverage.cuts
    empty, sliced = _masks.never_covered(
        grid, counts, usual, mask > 0, cuts, reference is not None, margin
    )
    mask = np.where(mask > 0, mask, empty)
    if sliced:
        notices.append(
            "The input covers only part of its genome, and was judged only where it has reads."
        )
    return Survey(grid, counts, usual, mask, sliced, matches, tuple(notices))


def end_margin(coverage: Coverage) -> int:
    """How far from a gap or an end the midpoints of fragments grow scarce."""
    library = coverage.library
    return (
        round(max(_FADING_SHARE * library.longest_fragment, library.mate_pair_span))
        if library
        else 0
    )

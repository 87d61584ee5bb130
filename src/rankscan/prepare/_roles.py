"""Which contigs are chromosomes to be judged, and what the others are."""

import numpy as np

from rankscan.model._bins import Mask, Role
from rankscan.model._contig_names import is_alternate, is_organelle
from rankscan.model._genome import Grid
from rankscan.model._summary import SkippedContigs
from rankscan.prepare._masks import FEWEST_CONTIG_BINS
from rankscan.stats._arrays import Bytes, Floats
from rankscan.stats._robust import level_of

_PLASMID_DEPTH = 6  # times that of the genome; no aneuploidy reaches it
_LONGEST_PLASMID, _PLASMID_SHARE = (
    1_000_000,
    0.1,
)  # bp, as in plants' mitochondria; and of the genome
_LIKE_A_CHROMOSOME = (
    0.25  # of the genome's depth; an alternate contig that is no further off has its own reads
)
_EXAMPLES = 5  # names kept of the contigs skipped for one reason


def relative_depths(grid: Grid, counts: Floats, mask: Bytes, are_sums: bool) -> Floats:
    """Each contig's mean depth outside gaps, over the usual depth of the genome. Nothing is corrected."""
    weights = grid.widths() / grid.width if are_sums else np.ones(grid.size, np.float32)
    counted = (mask != Mask.GAP) | grid.per_bin(grid.per_contig(mask != Mask.GAP) == 0)
    counted &= mask != Mask.MISSING
    means = grid.per_contig(counts * counted) / np.maximum(grid.per_contig(weights * counted), 1e-9)
    judged = (mask == Mask.NONE) & grid.per_bin(np.diff(grid.offsets) >= FEWEST_CONTIG_BINS)
    return means / ((judged.any() and level_of(counts[judged])) or 1)


def first_roles(grid: Grid, counts: Floats, mask: Bytes, depths: Floats) -> Bytes:
    """All but the absent sex chromosomes, which can be counted only once these are out of the way."""
    crowded = (depths >= _PLASMID_DEPTH) & (
        grid.lengths <= min(_LONGEST_PLASMID, _PLASMID_SHARE * grid.lengths.sum())
    )
    for contig in np.flatnonzero(crowded).tolist():  # all along it, and not in one repeat
        crowded[contig] = (
            2 * np.median(counts[grid.bins_of(contig)]) > counts[grid.bins_of(contig)].mean()
        )
    reasons = {
        Role.ORGANELLE: np.array(list(map(is_organelle, grid.names))),
        Role.ORGANELLE_OR_PLASMID: crowded,
        Role.TOO_SHORT: np.diff(grid.offsets) < FEWEST_CONTIG_BINS,
        Role.NO_READS: grid.per_contig(counts) == 0,
        Role.ALTERNATE_OR_DECOY: np.array(list(map(is_alternate, grid.names)))
        & (np.abs(depths - 1) > _LIKE_A_CHROMOSOME),
        Role.MASKED: grid.per_contig(mask == Mask.NONE) < FEWEST_CONTIG_BINS,
    }
    return np.select(list(reasons.values()), list(reasons)).astype(np.uint8)


def skipped_contigs(grid: Grid, roles: Bytes) -> tuple[SkippedContigs, ...]:
    groups = ((role, np.flatnonzero(roles == role)) for role in Role if role != Role.CHROMOSOME)
    return tuple(
        SkippedContigs(
            role.words, len(contigs), tuple(grid.names[contig] for contig in contigs[:_EXAMPLES])
        )
        for role, contigs in groups
        if len(contigs)
    )

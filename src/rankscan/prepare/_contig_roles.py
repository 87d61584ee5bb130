"""Which contigs are chromosomes to be called on, and what the others are."""

import numpy as np

from rankscan.model._bins import Mask, Role
from rankscan.model._genome import Grid, is_alternate, is_organelle
from rankscan.model._summary import SkippedContigs
from rankscan.prepare._masks import MIN_CONTIG_BINS
from rankscan.stats._arrays import Bytes, Flags, Floats
from rankscan.stats._robust import level_of

_MIN_PLASMID_DEPTH = 6  # times that of the genome; no aneuploidy reaches it
_MAX_PLASMID_LENGTH = 1_000_000  # bp, as in plants' mitochondria
_MAX_PLASMID_FRACTION = 0.1  # of the genome's length
# Of the genome's depth; an alternate contig that is no further off has its own reads.
_MAX_ALTERNATE_DEVIATION = 0.25
_EXAMPLES = 5  # names kept of the contigs skipped for one reason


def relative_depths(grid: Grid, counts: Floats, mask: Bytes, are_sums: bool) -> Floats:
    """Each contig's mean depth outside gaps, over the genome's median. Nothing is corrected.

    `are_sums` says that a short last bin holds less, as counts of reads do and means do not.
    """
    is_all_gap = grid.per_contig(mask != Mask.GAP) == 0
    is_counted = (mask != Mask.GAP) | grid.per_bin(is_all_gap)
    is_counted &= mask != Mask.MISSING
    weights = grid.widths() / grid.width if are_sums else np.ones(grid.size, np.float32)
    totals = grid.per_contig(counts * is_counted)
    sizes = grid.per_contig(weights * is_counted)
    return totals / np.maximum(sizes, 1e-9) / _genome_depth(grid, counts, mask)


def _genome_depth(grid: Grid, counts: Floats, mask: Bytes) -> float:
    """The median count of a callable bin; or 1, if there is none to divide by."""
    is_callable = (mask == Mask.NONE) & grid.per_bin(~_is_too_short(grid))
    if not is_callable.any():
        return 1
    return level_of(counts[is_callable]) or 1


def first_roles(grid: Grid, counts: Floats, mask: Bytes, depths: Floats) -> Bytes:
    """A Role for each contig, given its relative depth.

    None is an absent sex chromosome yet: those can be counted only once these are out of the way.
    """
    # The first that holds is taken.
    reasons = {
        Role.ORGANELLE: np.array([is_organelle(name) for name in grid.names]),
        Role.ORGANELLE_OR_PLASMID: _is_plasmid(grid, counts, depths),
        Role.TOO_SHORT: _is_too_short(grid),
        Role.NO_READS: grid.per_contig(counts) == 0,
        Role.ALTERNATE_OR_DECOY: _is_decoy(grid, depths),
        Role.MASKED: grid.per_contig(mask == Mask.NONE) < MIN_CONTIG_BINS,
    }
    roles = np.select(list(reasons.values()), list(reasons), default=Role.CHROMOSOME)
    return roles.astype(np.uint8)


def _is_too_short(grid: Grid) -> Flags:
    return np.diff(grid.offsets) < MIN_CONTIG_BINS


def _is_plasmid(grid: Grid, counts: Floats, depths: Floats) -> Flags:
    """Short, and very deep all along it rather than in one repeat."""
    max_length = min(_MAX_PLASMID_LENGTH, _MAX_PLASMID_FRACTION * grid.lengths.sum())
    is_plasmid = (depths >= _MIN_PLASMID_DEPTH) & (grid.lengths <= max_length)
    for contig in np.flatnonzero(is_plasmid).tolist():
        contig_counts = counts[grid.bins_of(contig)]
        is_plasmid[contig] = 2 * np.median(contig_counts) > contig_counts.mean()
    return is_plasmid


def _is_decoy(grid: Grid, depths: Floats) -> Flags:
    """Named as an alternate or a decoy, and not as deep as a chromosome."""
    has_alternate_name = np.array([is_alternate(name) for name in grid.names])
    return has_alternate_name & (np.abs(depths - 1) > _MAX_ALTERNATE_DEVIATION)


def skipped_contigs(grid: Grid, roles: Bytes) -> tuple[SkippedContigs, ...]:
    """For each role but that of a chromosome, how many contigs have it, and the first few names."""
    skipped = []
    for role in Role:
        contigs = np.flatnonzero(roles == role)
        if role == Role.CHROMOSOME or not len(contigs):
            continue
        examples = tuple(grid.names[contig] for contig in contigs[:_EXAMPLES])
        skipped.append(SkippedContigs(reason=role.words, count=len(contigs), examples=examples))
    return tuple(skipped)

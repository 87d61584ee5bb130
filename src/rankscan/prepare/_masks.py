"""Mask what cannot be judged."""

from pathlib import Path

import numpy as np

from rankscan._errors import InputError
from rankscan.formats._fasta import Reference
from rankscan.formats._intervals import read_intervals
from rankscan.model._bins import Mask
from rankscan.model._genome import Grid, match_names, naming_notice, some_names
from rankscan.stats._arrays import Bytes, Flags, Ints, Numbers
from rankscan.stats._runs import cover, runs

FEWEST_CONTIG_BINS = 10  # in a shorter contig, the fading at its ends is all that there is
_UNKNOWN_IN_A_GAP = (
    10  # letters in a cell of 50 bp; fewer are lone ambiguity codes, which reads align across
)
_SLICED_SHARE = 0.3  # of the sequence, empty: no genome has lost as much, so the file was cut
_LONGEST_LOSS_WITHOUT_FASTA = (
    1_000_000  # bp with no reads; a longer stretch is far more often a gap, as at centromeres
)
_ENOUGH_TO_TELL = 60  # fragments; with as many expected, chance never leaves under a quarter
_EMPTY_SHARE = (
    1 / 6
)  # of the usual count: a third of one copy in a diploid, and misplaced reads give less
_STRAY_BINS, _STRAY_DISTANCE = (
    2,
    5,
)  # an island this short, and this far from others, is stray reads and no slice


def _touching(grid: Grid, contigs: Ints, starts: Ints, ends: Ints) -> Flags:
    """True for the bins that touch any of the regions."""
    starts, ends = np.maximum(starts, 0), np.minimum(ends, grid.lengths[contigs])
    real = starts < ends
    first = grid.offsets[contigs[real]]
    return cover(grid.size, first + starts[real] // grid.width, first - (-ends[real] // grid.width))


def near_contig_ends(grid: Grid, margin: int) -> Flags:
    """No fragment has its middle close to an end, and a table's short last bin may be a sum or a mean."""
    contigs = np.arange(len(grid.names))
    tails = grid.lengths - (margin or grid.lengths % grid.width)
    return _touching(grid, contigs, 0 * contigs, 0 * contigs + margin) | _touching(
        grid, contigs, tails, grid.lengths
    )


def gaps(grid: Grid, reference: Reference, matches: Ints, margin: int) -> Flags:
    """Bins on or near a run of N, or past the end of the reference's contig."""
    cells = reference.grid
    starts, ends = runs(reference.unknown_counts() >= _UNKNOWN_IN_A_GAP, cells.offsets)
    theirs, starts, ends = cells.locate(starts, ends - 1)
    ours = np.full(len(cells.names), -1)
    ours[matches[matches >= 0]] = np.flatnonzero(matches >= 0)
    known = ours[theirs] >= 0
    inner = _touching(grid, ours[theirs][known], starts[known] - margin, ends[known] + margin)
    return inner | _touching(
        grid, ours[ours >= 0], cells.lengths[ours >= 0], grid.lengths[ours[ours >= 0]]
    )


def read_exclusions(grid: Grid, path: Path) -> tuple[Flags, list[str]]:
    """The bins that touch a region of a BED file, and any notice."""
    regions = [(row.contig, row.start, row.end) for row in read_intervals(path)]
    if not regions:
        return np.zeros(grid.size, bool), [
            f"{path.name} holds no regions, so nothing was excluded."
        ]
    names, which = np.unique([contig for contig, _, _ in regions], return_inverse=True)
    matches = match_names(names.tolist(), grid.names)
    if (matches < 0).all():
        cause = f"none of its contigs ({some_names(names.tolist())}) is in the sample ({some_names(grid.names)})"
        raise InputError(path, cause, "Give regions on the genome that the reads were aligned to.")
    starts, ends = np.array([region[1:] for region in regions])[matches[which] >= 0].T
    contigs = matches[which][matches[which] >= 0]
    notices = naming_notice(path, names.tolist(), grid.names, matches)
    if beyond := int((starts >= grid.lengths[contigs]).sum()):
        notices.append(
            f"{beyond} regions of {path.name} lie past their contig's end. Is it for another assembly?"
        )
    return _touching(grid, contigs, starts, ends), notices


def mostly_ambiguous(counts: Numbers, ambiguous: Ints, usual: float) -> Flags:
    """The few misplaced reads inside a deletion are ambiguous too, and must not hide it."""

    def mostly(all_reads: Numbers, ambiguous_reads: Numbers, bins: int) -> Flags:
        return (2 * ambiguous_reads > all_reads) & (ambiguous_reads >= bins * usual / 4)

    # Chance leaves some bins of a repeat nearly empty. Those must go with the rest, or together they would be a loss.
    size = min(int(_ENOUGH_TO_TELL / max(usual, 1)) | 1, len(counts) - 1 | 1)
    around = (
        np.convolve(values, np.ones(size, np.float32), "same")[: len(counts)]
        for values in (counts, ambiguous)
    )
    return mostly(counts, ambiguous, 1) | (
        mostly(next(around), next(around), size) & (counts - ambiguous <= usual / 4)
    )


def never_covered(
    grid: Grid,
    counts: Numbers,
    usual: float,
    blank: Flags,
    cuts: Ints,
    has_reference: bool,
    margin: int,
) -> tuple[Bytes, bool]:
    """Mask the empty stretches that are not deletions; also say whether the file holds only slices of its genome.

    ``blank`` marks the bins that are known to hold no sequence or no value.
    """
    empty = blank | (counts <= usual * _EMPTY_SHARE)
    starts, ends = runs(~empty, grid.offsets)
    between = np.append(starts, np.inf) - np.append(-np.inf, ends)
    strays = (ends - starts <= _STRAY_BINS) & (
        np.minimum(between[:-1], between[1:]) > _STRAY_DISTANCE
    )
    empty |= cover(grid.size, starts[strays], ends[strays])

    starts, ends = runs(empty, grid.offsets)
    contigs, sizes = grid.contig_of(starts), ends - starts
    first, last = grid.offsets[contigs], grid.offsets[contigs + 1]
    sequence = np.append(0, np.cumsum(~blank, dtype=np.int32))
    unread = sequence[ends] - sequence[starts]
    large = np.diff(grid.offsets) >= FEWEST_CONTIG_BINS
    sliced = (
        unread[large[contigs]].sum() > _SLICED_SHARE * np.diff(sequence[grid.offsets])[large].sum()
    )

    left = starts - np.maximum(np.append(0, ends[:-1]), first)
    right = np.minimum(np.append(starts[1:], grid.size), last) - ends
    terminal = (left == 0) | (right == 0)
    is_cut = _follows_cut(grid, cuts, starts, ends, margin)
    if sliced:
        is_cut |= terminal | ((sizes > 2) & (sizes > _shorter_flank(starts, ends, first, last)))
    if has_reference:
        # Depth fades beside a gap and at a contig's end, which is no loss unless it goes on for long.
        is_gap = ((unread < sizes) | terminal) & (unread < FEWEST_CONTIG_BINS)
        may_be_gap = terminal & (unread > (last - first) / 2)
    else:
        is_gap = 2 * unread < sizes
        may_be_gap = terminal | (sizes * grid.width > _LONGEST_LOSS_WITHOUT_FASTA)
        is_gap &= may_be_gap
    mask = cover(grid.size, starts[may_be_gap], ends[may_be_gap]) * np.uint8(
        Mask.GAP if sliced else Mask.NO_READS
    )
    mask[cover(grid.size, starts[is_gap], ends[is_gap])] = Mask.GAP
    fading = 1 - (-2 * margin // grid.width)
    mask[
        cover(
            grid.size,
            np.maximum(starts - fading, first)[is_cut],
            np.minimum(ends + fading, last)[is_cut],
        )
    ] = Mask.UNCOVERED
    whole = sizes == last - first
    mask[cover(grid.size, starts[whole], ends[whole])] = Mask.UNCOVERED
    return mask, bool(sliced)


def _follows_cut(grid: Grid, cuts: Ints, starts: Ints, ends: Ints, margin: int) -> Flags:
    """Which empty stretches begin where mates went missing."""
    places = np.sort(grid.offsets[cuts[:, 0]] + cuts[:, 1] // grid.width)
    reach = 2 + 2 * margin // grid.width
    near = np.searchsorted(places, starts + reach, "right") > np.searchsorted(
        places, starts - reach
    )
    return near & (ends - starts > 2)


def _shorter_flank(starts: Ints, ends: Ints, first: Ints, last: Ints) -> Ints:
    """The bins from each empty stretch to the nearest one of at least half its size, or to the contig's end."""
    flanks = np.minimum(starts - first, last - ends)
    sizes = ends - starts
    for scale in range(1, int(sizes.max(initial=1)).bit_length()):
        rivals = np.flatnonzero(sizes >= 2 ** (scale - 1))
        between = starts[rivals[1:]] - ends[rivals[:-1]]
        nearest = np.minimum(np.append(between, 2**62), np.append(2**62, between))
        at_scale = sizes[rivals] >> scale == 1
        flanks[rivals[at_scale]] = np.minimum(flanks[rivals], nearest)[at_scale]
    return flanks

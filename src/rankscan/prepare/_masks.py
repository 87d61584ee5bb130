"""Mask the bins that are not callable: gaps, contig ends, repeats, and what a file leaves out."""

import math
from typing import NamedTuple

import numpy as np

from rankscan.formats._fasta import Reference
from rankscan.model._bins import Mask
from rankscan.model._genome import Grid
from rankscan.stats._arrays import Bytes, Flags, Ints, Numbers
from rankscan.stats._runs import cover, runs

MIN_CONTIG_BINS = 10  # in a shorter contig, the fading at its ends is all that there is
# Unknown letters in a base bin of 50 bp; fewer are lone ambiguity codes, which reads align across.
_MIN_UNKNOWN_IN_GAP = 10
# Fragments; with as many expected, chance never leaves under a quarter.
_AMBIGUITY_WINDOW_COUNT = 60
# Of the median count: a third of one copy in a diploid, and misplaced reads give less.
_EMPTY_FRACTION = 1 / 6
# Of the sequence, empty: no genome has lost as much, so the file was cut into slices.
_SLICED_FRACTION = 0.3
# In bp with no reads; a longer interval is far more often a gap, as at centromeres.
_MAX_LOSS_WITHOUT_FASTA = 1_000_000
# An island of reads this short, and this far from others, is misplaced reads and no slice.
_MAX_ISLAND_BINS = 2
_ISLAND_DISTANCE = 5  # bins
_MIN_BINS_BETWEEN_SLICES = 3
_FAR = 2**60  # bins; the distance to a neighbour that is not there


def _touching(grid: Grid, contigs: Ints, starts: Ints, ends: Ints) -> Flags:
    """True for the bins that touch any of the regions, which are in bp."""
    starts = np.maximum(starts, 0)
    ends = np.minimum(ends, grid.lengths[contigs])
    has_bases = starts < ends
    offsets = grid.offsets[contigs[has_bases]]
    first_bins = starts[has_bases] // grid.width
    end_bins = -(-ends[has_bases] // grid.width)
    return cover(grid.size, offsets + first_bins, offsets + end_bins)


def near_contig_ends(grid: Grid, margin: int) -> Flags:
    """The bins within `margin` bp of a contig's end, where no fragment has its middle.

    With no margin, as for a table, it is each short last bin, which may hold a sum or a mean.
    """
    contigs = np.arange(len(grid.names))
    origins = np.zeros_like(contigs)
    tail_lengths = margin if margin else grid.lengths % grid.width
    heads = _touching(grid, contigs, origins, origins + margin)
    tails = _touching(grid, contigs, grid.lengths - tail_lengths, grid.lengths)
    return heads | tails


def reference_gaps(grid: Grid, reference: Reference, matches: Ints, margin: int) -> Flags:
    """The bins within `margin` bp of a run of N, or past the end of the reference's contig.

    `matches` gives each contig's index in the reference, or -1.
    """
    base_bins = reference.grid
    # For each contig of the reference, its index in the sample or -1.
    sample_contigs = np.full(len(base_bins.names), -1)
    sample_contigs[matches[matches >= 0]] = np.flatnonzero(matches >= 0)

    firsts, stops = runs(reference.unknown_counts() >= _MIN_UNKNOWN_IN_GAP, base_bins.offsets)
    reference_contigs, starts, ends = base_bins.locate(firsts, stops - 1)
    contigs = sample_contigs[reference_contigs]
    in_sample = contigs >= 0
    starts = starts[in_sample] - margin
    ends = ends[in_sample] + margin
    near_gaps = _touching(grid, contigs[in_sample], starts, ends)

    is_shared = sample_contigs >= 0
    shared = sample_contigs[is_shared]
    past_ends = _touching(grid, shared, base_bins.lengths[is_shared], grid.lengths[shared])
    return near_gaps | past_ends


def mostly_ambiguous(counts: Numbers, ambiguous: Ints, usual: float) -> Flags:
    """The bins whose fragments mostly have a low MAPQ. `usual` is the median count of a bin."""
    # Chance leaves some bins of a repeat nearly empty. Those must go with the rest, or together
    # they would be a loss.
    is_nearly_empty = counts - ambiguous <= usual / 4
    is_in_repeat = is_nearly_empty & _in_ambiguous_window(counts, ambiguous, usual)
    return is_in_repeat | _is_ambiguous(counts, ambiguous, usual)


def _is_ambiguous(counts: Numbers, ambiguous: Numbers, expected: float) -> Flags:
    """The few misplaced reads inside a deletion are ambiguous too, and must not hide it."""
    return (2 * ambiguous > counts) & (ambiguous >= expected / 4)


def _in_ambiguous_window(counts: Numbers, ambiguous: Ints, median_count: float) -> Flags:
    size = int(_AMBIGUITY_WINDOW_COUNT / max(median_count, 1))
    size = min(size, len(counts) - 1) | 1  # odd, so that a window has a middle bin
    window = np.ones(size, np.float32)
    window_counts = np.convolve(counts, window, "same")[: len(counts)]
    window_ambiguous = np.convolve(ambiguous, window, "same")[: len(counts)]
    return _is_ambiguous(window_counts, window_ambiguous, size * median_count)


class _EmptyIntervals(NamedTuple):
    """The intervals with next to no reads, in order. All is in bins of the grid."""

    starts: Ints
    ends: Ints
    contig_starts: Ints
    contig_ends: Ints
    sequence_bins: Ints  # those that are not known to be blank, and so might have had reads

    @property
    def sizes(self) -> Ints:
        return self.ends - self.starts

    @property
    def contig_sizes(self) -> Ints:
        return self.contig_ends - self.contig_starts

    @property
    def is_terminal(self) -> Flags:
        return (self.starts == self.contig_starts) | (self.ends == self.contig_ends)

    def bins(self, grid: Grid, chosen: Flags, padding: int = 0) -> Flags:
        """True in the chosen intervals, and for `padding` bins beside them on their contigs."""
        starts = np.maximum(self.starts - padding, self.contig_starts)
        ends = np.minimum(self.ends + padding, self.contig_ends)
        return cover(grid.size, starts[chosen], ends[chosen])


def never_covered(
    grid: Grid,
    counts: Numbers,
    *,
    median_count: float,
    is_blank: Flags,
    cuts: Ints,
    has_reference: bool,
    margin: int,
) -> tuple[Bytes, bool]:
    """A Mask for the empty intervals that are not deletions; and whether the file is sliced.

    A sliced file holds the reads of only some regions. `is_blank` marks the bins that are known to
    hold no sequence or no value. `cuts` has a row with the contig and position of each place where
    mates went missing, and depth fades for `margin` bp before it ends.
    """
    empty = _empty_intervals(grid, counts, median_count, is_blank)
    is_sliced = _is_sliced(grid, empty, is_blank)
    if has_reference:
        is_gap, may_be_gap = _gaps_given_reference(empty)
    else:
        is_gap, may_be_gap = _gaps_without_reference(empty, grid.width)
    is_cut_out = _follows_cut(grid, empty, cuts, margin)
    if is_sliced:
        is_cut_out |= empty.is_terminal | _is_between_slices(empty)
    fading_bins = 1 + math.ceil(2 * margin / grid.width)

    # A later reason overrides an earlier one.
    mask = np.zeros(grid.size, np.uint8)
    mask[empty.bins(grid, may_be_gap)] = Mask.GAP if is_sliced else Mask.NO_READS
    mask[empty.bins(grid, is_gap)] = Mask.GAP
    mask[empty.bins(grid, is_cut_out, padding=fading_bins)] = Mask.UNCOVERED
    mask[empty.bins(grid, empty.sizes == empty.contig_sizes)] = Mask.UNCOVERED
    return mask, is_sliced


def _empty_intervals(
    grid: Grid, counts: Numbers, median_count: float, is_blank: Flags
) -> _EmptyIntervals:
    is_empty = is_blank | (counts <= median_count * _EMPTY_FRACTION)
    is_empty |= _in_lone_islands(grid, ~is_empty)
    starts, ends = runs(is_empty, grid.offsets)
    contigs = grid.contig_of(starts)
    sequence_before = np.append(0, np.cumsum(~is_blank, dtype=np.int32))
    return _EmptyIntervals(
        starts=starts,
        ends=ends,
        contig_starts=grid.offsets[contigs],
        contig_ends=grid.offsets[contigs + 1],
        sequence_bins=sequence_before[ends] - sequence_before[starts],
    )


def _in_lone_islands(grid: Grid, has_reads: Flags) -> Flags:
    starts, ends = runs(has_reads, grid.offsets)
    is_short = ends - starts <= _MAX_ISLAND_BINS
    is_lone = is_short & (_distances_to_nearest(starts, ends) > _ISLAND_DISTANCE)
    return cover(grid.size, starts[is_lone], ends[is_lone])


def _distances_to_nearest(starts: Ints, ends: Ints) -> Ints:
    """From each of some intervals in order to the nearer of its two neighbours."""
    spaces = np.append(starts, _FAR) - np.append(-_FAR, ends)
    return np.minimum(spaces[:-1], spaces[1:])


def _is_sliced(grid: Grid, empty: _EmptyIntervals, is_blank: Flags) -> bool:
    """Whether too much of the sequence has no reads. Short contigs do not count."""
    is_long = np.diff(grid.offsets) >= MIN_CONTIG_BINS
    sequence_bins = np.count_nonzero(~is_blank & grid.per_bin(is_long))
    unread_bins = empty.sequence_bins[empty.contig_sizes >= MIN_CONTIG_BINS].sum()
    return bool(unread_bins > _SLICED_FRACTION * sequence_bins)


def _gaps_given_reference(empty: _EmptyIntervals) -> tuple[Flags, Flags]:
    """Which intervals are gaps, and which may be.

    Depth fades beside a gap and at a contig's end, which is no loss unless it goes on for long.
    """
    touches_gap = empty.sequence_bins < empty.sizes
    is_short = empty.sequence_bins < MIN_CONTIG_BINS
    is_gap = (touches_gap | empty.is_terminal) & is_short
    is_most_of_contig = empty.sequence_bins > empty.contig_sizes / 2
    return is_gap, empty.is_terminal & is_most_of_contig


def _gaps_without_reference(empty: _EmptyIntervals, width: int) -> tuple[Flags, Flags]:
    """Which intervals are gaps, and which may be, by their place and length alone."""
    may_be_gap = empty.is_terminal | (empty.sizes * width > _MAX_LOSS_WITHOUT_FASTA)
    is_mostly_blank = 2 * empty.sequence_bins < empty.sizes
    is_short = empty.sequence_bins * width <= _MAX_LOSS_WITHOUT_FASTA
    return may_be_gap & is_mostly_blank & is_short, may_be_gap


def _follows_cut(grid: Grid, empty: _EmptyIntervals, cuts: Ints, margin: int) -> Flags:
    """Which intervals begin where mates went missing."""
    contigs, positions = cuts.T
    cut_bins = np.sort(grid.offsets[contigs] + positions // grid.width)
    tolerance = 2 + 2 * margin // grid.width
    first_cuts = cut_bins.searchsorted(empty.starts - tolerance)
    end_cuts = cut_bins.searchsorted(empty.starts + tolerance, "right")
    return (end_cuts > first_cuts) & (empty.sizes >= _MIN_BINS_BETWEEN_SLICES)


def _is_between_slices(empty: _EmptyIntervals) -> Flags:
    """In a sliced file, a deletion is shorter than the covered flank on either side of it."""
    is_long = empty.sizes >= _MIN_BINS_BETWEEN_SLICES
    return is_long & (empty.sizes > _shorter_flanks(empty))


def _shorter_flanks(empty: _EmptyIntervals) -> Ints:
    """The bins from each interval to the contig's end, or to one of about half its size or more."""
    flanks = np.minimum(empty.starts - empty.contig_starts, empty.contig_ends - empty.ends)
    sizes = empty.sizes
    for octave in range(1, int(sizes.max(initial=1)).bit_length()):
        min_size = 2**octave
        comparable = np.flatnonzero(sizes >= min_size // 2)
        distances = _distances_to_nearest(empty.starts[comparable], empty.ends[comparable])
        is_in_octave = sizes[comparable] // min_size == 1
        in_octave = comparable[is_in_octave]
        flanks[in_octave] = np.minimum(flanks[in_octave], distances[is_in_octave])
    return flanks

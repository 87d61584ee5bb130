"""Two ways to confirm a junction: by the depth between its breakpoints, or by its reads alone.

By depth, the ranks of the interval that it nominates must be significant. By reads, it must have
more of them than chimeras give; depth is then only asked whether it contradicts the junction, which
it can do no more firmly than it could have seen it.
"""

from typing import NamedTuple

import numpy as np

from rankscan.detect.genome._breakpoints import base_bin_depth
from rankscan.detect.genome._junctions import cluster_tolerance
from rankscan.detect.genome._noise import log_likelihood_ratios
from rankscan.model._bins import Bins
from rankscan.model._summary import LibraryStats
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Flags, Floats, Ints, Records
from rankscan.stats._robust import level_of
from rankscan.stats._scan import prefix_sums

# By depth.
# Of the junctions' alpha, for those that rest on one fragment: the others may stand alone.
_SINGLETON_ALPHA_FRACTION = 0.7
_SURELY_NULL = 1 / 3  # a p-value above this counts towards the false nominees, and never confirms
_LONGEST_TESTED = 1000  # bins; a longer interval that holds a change is the scans' to find

# By reads.
# A log likelihood ratio: ten to one against, which a true event meets under 2 times in 100.
_CONTRADICTED = -2.3
_UNANCHORED = 60  # bp of a fragment; a junction within half of this of either end only clips it
# Of the supporting reads that one changed copy should give; fewer are misplaced ones.
_LEAST_SUPPORT_FRACTION = 0.25
_FLANK_BASE_BINS = 5  # in which the long reads on either side of a breakpoint are counted
_LEAST_ERROR = 0.08  # copies; misplaced reads leave as many
_LOWEST_LOG_P = -690  # a p-value of about 1e-300


def junction_q_values(
    bins: Bins, junctions: Records, scores: Floats, is_called: Flags, lengths: Ints, spread: Floats
) -> Floats:
    """One rank sum for each junction's interval, corrected over those alone; NaN if not tested.

    ``scores`` and ``is_called`` are the rank scan's, for each bin. ``spread`` is the standard
    deviation of its sums at each of the ``lengths``.
    """
    sizes, is_testable = _testable_intervals(bins, junctions, is_called)
    z_scores = np.full(len(junctions), np.nan)
    for index in np.flatnonzero(is_testable):
        rank_sum = _rank_sum(bins, junctions[index], scores)
        z_scores[index] = rank_sum / np.interp(sizes[index], lengths, spread)

    is_singleton = np.maximum(junctions["splits"], junctions["pairs"]) == 1
    families = (
        (is_testable & is_singleton, _SINGLETON_ALPHA_FRACTION),
        (is_testable & ~is_singleton, 1 - _SINGLETON_ALPHA_FRACTION),
    )
    q_values = np.full(len(junctions), np.nan)
    for members, alpha_fraction in families:
        in_family = _storey_q_values(z_scores[members])
        q_values[members] = np.maximum(in_family / alpha_fraction, 1e-300)
    return q_values


def _testable_intervals(bins: Bins, junctions: Records, is_called: Flags) -> tuple[Ints, Flags]:
    """The number of callable bins that each junction spans, and whether to test them."""
    width = bins.layout.width
    offsets = bins.layout.offsets[junctions["contig"]]
    firsts = np.searchsorted(bins.indices, offsets + junctions["start"] // width)
    lasts = np.searchsorted(bins.indices, offsets - (-junctions["end"] // width))
    sizes = lasts - firsts

    called_sums = prefix_sums(is_called)
    is_mostly_callable = 2 * sizes * width > junctions["end"] - junctions["start"]
    is_mostly_new = 2 * (called_sums[lasts] - called_sums[firsts]) < sizes
    return sizes, is_mostly_callable & is_mostly_new & (sizes <= _LONGEST_TESTED)


def _rank_sum(bins: Bins, junction: np.void, scores: Floats) -> float:
    """The standardised sum of the scores within a junction: positive if depth agrees with it."""
    contig, is_gain, start, end, *_ = junction.tolist()
    rows, weights = bins.fractions_within(contig, start, end)
    norm = np.sqrt((weights**2).sum())
    total = (weights * scores[rows]).sum() / norm
    return total if is_gain else -total


def _storey_q_values(z_scores: Floats) -> Floats:
    """One-sided. In a clean library few nominees are false, and each then needs less."""
    from scipy.special import ndtr

    order = np.argsort(-z_scores, kind="stable")
    p_values = ndtr(-z_scores[order])
    is_null = p_values > _SURELY_NULL
    false_nominees = (1 + is_null.sum()) / (1 - _SURELY_NULL)
    ranks = np.arange(1, len(order) + 1)
    false_discovery_rates = np.where(is_null, 1, p_values * false_nominees / ranks)
    q_values = np.empty(len(order))
    q_values[order] = np.minimum.accumulate(false_discovery_rates[::-1])[::-1]
    return q_values


def chimera_p_values(junctions: Records, library: LibraryStats, genome_length: int) -> Floats:
    """For each junction, the chance that as many chimeric fragments agree anywhere in the genome.

    They are taken to fall at random, as often as junctions of one fragment are seen.
    """
    from scipy.special import gammaln

    mates_overlap = library.read_length < library.fragment_length < 2 * library.read_length
    splits_per_fragment = 2 if mates_overlap else 1
    split_fragments = -(-junctions["splits"] // splits_per_fragment)
    fragments = np.maximum(split_fragments, junctions["pairs"])
    chimeras = 1 + (fragments == 1).sum()

    window = 2 * cluster_tolerance(library)
    with_like_start = chimeras * window / genome_length
    chance_of_like_size = np.minimum(window / (junctions["end"] - junctions["start"]), 1)
    agreeing = with_like_start * chance_of_like_size  # expected for any one chimera
    log_p = np.log(chimeras) + (fragments - 1) * np.log(agreeing) - gammaln(fragments)
    return np.exp(np.clip(log_p, _LOWEST_LOG_P, 0))


class JunctionEstimate(NamedTuple):
    copies: float
    error: float  # the standard error, in copies


class JunctionGenotyper:
    """Weighs the reads that support a junction against those that support the reference there."""

    def __init__(self, bins: Bins, coverage: Coverage, library: LibraryStats) -> None:
        self._bins = bins
        self._coverage = coverage
        self._is_long = library.is_long
        count_per_bp = level_of(bins.per_copy) / bins.layout.width
        # The reads of one copy that span any one place. Of long reads, bases were counted.
        self._reads_per_copy = count_per_bp
        if not library.is_long:
            self._reads_per_copy *= max(library.fragment_length - _UNANCHORED, _UNANCHORED / 2)

    def estimate(self, junction: np.void) -> JunctionEstimate | None:
        """The copies within a junction. None if too few reads support it, or depth contradicts."""
        contig, is_gain, start, end, _, splits, pairs = junction.tolist()
        supporting_reads = splits + pairs
        if supporting_reads < _LEAST_SUPPORT_FRACTION * self._reads_per_copy:
            return None
        rows = self._bins.callable_within(contig, start, end)
        if rows.start >= rows.stop:
            return None
        depth = base_bin_depth(self._bins, self._coverage, contig, rows)
        inside = (depth.starts >= start) & (depth.starts + self._coverage.grid.width <= end)
        if not inside.any():
            return None

        expected_copies = int(self._bins.expected_copies[rows.start])
        dispersion = self._bins.dispersion_over(rows.stop - rows.start)
        count = depth.counts[inside].sum(dtype=float, keepdims=True)
        per_copy = depth.expected[inside].sum(keepdims=True) / expected_copies
        change = 1 if is_gain else -1
        # Under long reads, depth at one place deviates far more than an event does from its flanks.
        if end - start > self._bins.facts.read_span:
            ratio = 1 + change / expected_copies
            expected = per_copy * expected_copies
            if log_likelihood_ratios(count, expected, ratio, 1, dispersion)[0] < _CONTRADICTED:
                return None
        if self._is_long:
            return self._against_flanks(junction, expected_copies)

        by_depth = count[0] / per_copy[0]
        by_reads = max(expected_copies + change * supporting_reads / self._reads_per_copy, 0)
        depth_precision = per_copy[0] / dispersion / max(expected_copies + change, 0.5)
        precisions = np.array([depth_precision, self._reads_per_copy / 2])
        return JunctionEstimate(
            copies=float(np.average([by_depth, by_reads], weights=precisions)),
            error=float(precisions.sum() ** -0.5),
        )

    def _against_flanks(self, junction: np.void, expected_copies: int) -> JunctionEstimate | None:
        """For long reads, from the depth just inside and just outside of the breakpoints."""
        depths = self._depths_at_breakpoints(junction)
        if depths is None:
            return None
        inside, outside = depths
        is_gain = bool(junction["is_gain"])
        supporting_reads = int(junction["splits"])
        depth_change = inside - outside if is_gain else outside - inside
        if depth_change < _LEAST_SUPPORT_FRACTION * supporting_reads:
            return None  # the reads come from a copy that lies elsewhere

        changed_reads = max(supporting_reads, depth_change)
        one_copy = 1 / expected_copies
        if is_gain:
            normal_reads = max(outside, 1)
            ratio = 1 + changed_reads / normal_reads
            variance = one_copy * (1 + one_copy) / normal_reads
        else:
            normal_reads = inside + changed_reads
            ratio = inside / normal_reads
            variance = one_copy * (1 - one_copy) / normal_reads
        return JunctionEstimate(
            copies=expected_copies * ratio,
            error=max(expected_copies * variance**0.5, _LEAST_ERROR),
        )

    def _depths_at_breakpoints(self, junction: np.void) -> tuple[float, float] | None:
        """The depth per base inside and outside. None if a flank is off the contig."""
        contig, _, start, end, slack, *_ = junction.tolist()
        grid = self._coverage.grid
        counts = self._coverage.counts[grid.bins_of(contig)]
        first = -(-start // grid.width)
        last = end // grid.width
        margin = 1 + slack // grid.width

        left_flank = counts[: max(first - margin, 0)][-_FLANK_BASE_BINS:]
        right_flank = counts[last + margin :][:_FLANK_BASE_BINS]
        if not len(left_flank) or not len(right_flank):
            return None  # as where the reads of a circular genome go round
        event = counts[first:last]
        reach = margin + _FLANK_BASE_BINS
        inside = np.median(np.append(event[:reach], event[-reach:]))
        outside = np.append(left_flank, right_flank).mean()
        return float(inside) / grid.width, float(outside) / grid.width

"""Place breakpoints: by likelihood in base bins, then to the base where reads show a junction."""

from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np

from rankscan.detect.genome._junctions import EXACT_SLACK
from rankscan.detect.genome._noise import log_likelihood_ratios
from rankscan.model._bins import Bins
from rankscan.model._genome import place_key
from rankscan.reads._coverage import Coverage
from rankscan.reads._junctions import clip_key, clip_position
from rankscan.stats._arrays import Bytes, Floats, Ints, Numbers, Records
from rankscan.stats._robust import level_of
from rankscan.stats._scan import prefix_sums

_REACH = 60  # bins to each side; even at four fragments to a bin, the likelihood has died away
_PLAUSIBLE = 9.0  # log likelihood below the best; the truth lies beyond it about once in 10,000
_QUANTILES = np.array([0.025, 0.5, 0.975])  # of the posterior: the position and its 95 % range
_BESIDE_A_MASK = 1000  # bp: about two fragments
_MAPQ_SMOOTHING = 5  # base bins, over which the fraction of reads with a low MAPQ is taken
# Of a change in depth, made within two base bins: reads that end there by chance make far less.
_SHARP_FRACTION = 0.45
_ALIGNER_SLACK = 500  # bp; noisy reads may be aligned as far past a junction
# Of one copy's depth; a true breakpoint clips about twice as many reads, and chance far fewer.
_CLIPPED_FRACTION = 0.2
_FEWEST_CLIPS = 3  # reads, at any depth
_FEWEST_CLIPS_WITH_PAIRS = 2  # reads, where discordant pairs show a junction already


@dataclass
class PlacedBreakpoint:
    """In bp, with the numbers of supporting reads."""

    position: int
    low: int  # the 95 % range
    high: int
    plausible: tuple[int, int]  # where depth allows a junction to be
    splits: int = 0
    pairs: int = 0
    clips: int = 0

    @property
    def supporting_reads(self) -> int:
        return self.splits + self.pairs

    def move_to(self, position: int, slack: int) -> None:
        self.position = position
        self.low = position - slack
        self.high = position + slack


def junction_breakpoints(junction: Any) -> tuple[PlacedBreakpoint, PlacedBreakpoint]:
    """The start and the end of one JUNCTION record."""
    slack = int(junction["slack"])

    def placed_at(position: int) -> PlacedBreakpoint:
        low, high = position - slack, position + slack
        return PlacedBreakpoint(
            position=position,
            low=low,
            high=high,
            plausible=(low, high),
            splits=int(junction["splits"]),
            pairs=int(junction["pairs"]),
        )

    return placed_at(int(junction["start"])), placed_at(int(junction["end"]))


class BaseBinDepth(NamedTuple):
    """A value for each of some base bins."""

    starts: Ints  # bp
    indices: Ints  # in the coverage's arrays
    counts: Numbers
    expected: Floats


def base_bin_depth(bins: Bins, coverage: Coverage, contig: int, rows: slice) -> BaseBinDepth:
    """Of the base bins that make up some callable bins of one contig."""
    grid = bins.layout
    base_width = coverage.grid.width
    bin_starts = (bins.indices[rows] - grid.offsets[contig]) * grid.width
    starts = bin_starts[:, None] + np.arange(0, grid.width, base_width)
    widths = np.clip(grid.lengths[contig] - starts, 0, base_width)
    expected = bins.expected[rows, None] * widths / widths.sum(axis=1, keepdims=True)
    on_contig = widths > 0
    starts = starts[on_contig]
    indices = coverage.grid.offsets[contig] + starts // base_width
    return BaseBinDepth(starts, indices, coverage.counts[indices], expected[on_contig])


class _Neighbourhood:
    """The base bins around one breakpoint.

    A *site* is where the breakpoint may be: site i lies just before base bin i, and the last site
    after them all. It runs from ``lows[i]`` to ``highs[i]``, in bp, and so spans any masked gap.
    """

    def __init__(self, bins: Bins, coverage: Coverage, contig: int, rows: slice) -> None:
        self._depth = base_bin_depth(bins, coverage, contig, rows)
        self._dispersion = bins.dispersion
        self._width = coverage.grid.width
        self._weights = _mapping_weights(coverage, self._depth)
        starts = self._depth.starts
        ends = np.minimum(starts + self._width, coverage.grid.lengths[contig])
        self.lows = np.append(starts[0], ends)
        self.highs = np.append(starts, ends[-1])
        # A gap draws the breakpoint in proportion to its size.
        self._log_priors = np.log1p((self.highs - self.lows) / self._width)

    def log_posterior(self, left_ratio: float, right_ratio: float) -> Floats:
        """For each site, up to a constant."""
        for_left = log_likelihood_ratios(
            self._depth.counts, self._depth.expected, left_ratio, right_ratio, self._dispersion
        )
        return self._log_priors + prefix_sums(self._weights * for_left)

    def masked_gaps(self, sites: Ints) -> Ints:
        """Those of the sites that span one."""
        return sites[self._log_priors[sites] > 0]

    def sharp_breakpoint(self, sites: Ints, change: float) -> PlacedBreakpoint | None:
        """Where most of this change of ratio is made at once, if it is so near these sites."""
        near = slice(max(sites[0] - 2, 0), sites[-1] + 2)
        ratios = self._depth.counts[near] / self._depth.expected[near]
        fractions_made = (ratios[2:] - ratios[:-2]) / (change or 1)
        if not len(fractions_made) or fractions_made.max() < _SHARP_FRACTION:
            return None

        # The base bin that holds the breakpoint mixes the depths of its two neighbours.
        steepest = int(fractions_made.argmax())
        before, inside, after = ratios[steepest : steepest + 3]
        fraction_before = float(np.clip((after - inside) / (after - before), 0, 1))
        base_bin = near.start + steepest + 1
        start, end = self.highs[base_bin], self.lows[base_bin + 1]
        position = int(start + fraction_before * (end - start))

        low = min(position, int(self.lows[base_bin])) - self._width // 2
        high = max(position, int(self.highs[base_bin + 1])) + self._width // 2
        plausible = (low - _ALIGNER_SLACK, high + _ALIGNER_SLACK)
        return PlacedBreakpoint(position, low, high, plausible)


def _mapping_weights(coverage: Coverage, depth: BaseBinDepth) -> Floats | float:
    """How far each base bin's depth is its own: reads with a low MAPQ may belong elsewhere."""
    if coverage.ambiguous is None:
        return 1.0
    ambiguous = _moving_sums(coverage.ambiguous[depth.indices])
    counts = _moving_sums(depth.counts)
    return (1 - ambiguous / np.maximum(counts, 1)) ** 2


def _moving_sums(values: Numbers) -> Floats:
    overhang = _MAPQ_SMOOTHING // 2
    return np.convolve(values, np.ones(_MAPQ_SMOOTHING))[overhang:-overhang]


class BreakpointPlacer:
    def __init__(self, bins: Bins, coverage: Coverage, junctions: Records) -> None:
        self._bins = bins
        self._coverage = coverage
        self._fragment_length = coverage.fragment_length
        self._junctions = junctions
        self._junction_keys = place_key(junctions["contig"], junctions["start"])
        clipped_reads = _CLIPPED_FRACTION * level_of(bins.per_copy) * bins.facts.depth_scale
        self._fewest_clips = max(_FEWEST_CLIPS, clipped_reads)

    def place(
        self,
        contig: int,
        event: list[int],
        ratios: list[float],
        room: tuple[int, int],
        is_gain: bool,
    ) -> list[PlacedBreakpoint]:
        """Each breakpoint of an event, from a row of the callable bins to a position in bp.

        ``ratios`` are those of the left flank, of each segment, and of the right flank. Depth may
        move the breakpoints within the rows of ``room``, which keeps neighbours apart.
        """
        breakpoints = []
        for index, rows in enumerate(self._search_ranges(event, room)):
            neighbourhood = _Neighbourhood(self._bins, self._coverage, contig, rows)
            left_ratio, right_ratio = ratios[index : index + 2]
            is_start = index < len(event) - 1
            breakpoints.append(self._by_depth(neighbourhood, left_ratio, right_ratio, is_start))

        self._extend_to_contig_ends(contig, event, breakpoints)
        breakpoints = self._moved_to_junctions(contig, breakpoints, is_gain)
        for placed, (before, after) in zip(breakpoints, pairwise(ratios), strict=True):
            self.refine_by_clips(contig, placed, depth_falls=before > after)
            if not placed.supporting_reads and not placed.clips:
                self._widen_over_masks(contig, placed)
        return breakpoints

    def _widen_over_masks(self, contig: int, placed: PlacedBreakpoint) -> None:
        """A breakpoint that depth puts beside a mask may be anywhere in it.

        The bins next to a repeat share some of its reads, so a mask need not quite touch the range.
        """
        grid = self._bins.layout
        mask = self._bins.mask[grid.bins_of(contig)]
        near = 1 + _BESIDE_A_MASK // grid.width
        first = max(placed.low // grid.width, 0)
        last = min((placed.high - 1) // grid.width, len(mask) - 1)
        to_left = _through_masks(mask[first::-1], near)
        to_right = _through_masks(mask[last:], near)
        if to_left:
            placed.low = (first + 1 - to_left) * grid.width
        if to_right:
            placed.high = (last + to_right) * grid.width

    def refine_by_clips(self, contig: int, placed: PlacedBreakpoint, depth_falls: bool) -> None:
        """Move a breakpoint that has no split reads to where most reads in its range are clipped.

        Reads that run into a fall of depth are clipped on their right, and those at a rise on
        their left.
        """
        if placed.splits:
            return
        evidence = self._coverage.evidence
        lowest_key = clip_key(contig, max(placed.low, 0), False)
        highest_key = clip_key(contig, placed.high + 1, False)
        first, last = np.searchsorted(evidence.clips, [lowest_key, highest_key])
        keys = evidence.clips[first:last]
        is_on_right = keys & 1
        counts = np.where(is_on_right == depth_falls, evidence.clip_counts[first:last], 0)
        fewest = _FEWEST_CLIPS_WITH_PAIRS if placed.pairs else self._fewest_clips
        if len(counts) and counts.max() >= fewest:
            best = counts.argmax()
            placed.move_to(clip_position(int(keys[best])), EXACT_SLACK)
            placed.clips = int(counts[best])

    def _search_ranges(self, event: list[int], room: tuple[int, int]) -> list[slice]:
        """The rows in which each breakpoint is sought: at most halfway to the next."""
        first, last = np.clip(room, *self._bins.block_of(event[0])).tolist()
        middles = [(left + right) / 2 for left, right in pairwise(event)]
        limits = pairwise([first, *middles, last])
        ranges = []
        for row, (lowest, highest) in zip(event, limits, strict=True):
            start = max(int(lowest), row - _REACH)
            end = min(int(np.ceil(highest)), row + _REACH)
            ranges.append(slice(start, end))
        return ranges

    def _by_depth(
        self, neighbourhood: _Neighbourhood, left_ratio: float, right_ratio: float, is_start: bool
    ) -> PlacedBreakpoint:
        log_posterior = neighbourhood.log_posterior(left_ratio, right_ratio)
        plausible = np.flatnonzero(log_posterior > log_posterior.max() - _PLAUSIBLE)
        if self._bins.facts.read_span:
            sharp = neighbourhood.sharp_breakpoint(plausible, right_ratio - left_ratio)
            if sharp is not None:
                return sharp

        cumulative = np.cumsum(np.exp(log_posterior - log_posterior.max()))
        lower, median, upper = np.searchsorted(cumulative, cumulative[-1] * _QUANTILES)
        # A repeat that shares its reads with another copy has a depth in between, and the
        # breakpoint may be anywhere in it.
        between = (left_ratio + right_ratio) / 2
        repeat_ends = [
            neighbourhood.log_posterior(left_ratio, between).argmax(),
            neighbourhood.log_posterior(between, right_ratio).argmax(),
        ]
        in_range = [lower, upper, *repeat_ends, *neighbourhood.masked_gaps(plausible)]
        allowed = [plausible[0], plausible[-1], *repeat_ends]

        lows, highs = neighbourhood.lows, neighbourhood.highs
        base_width = self._coverage.grid.width
        blur = (base_width + self._fragment_length // 2) // 2
        slack = base_width + 2 * self._fragment_length
        lowest = int(lows[min(allowed)]) - slack
        highest = int(highs[max(allowed)]) + slack
        return PlacedBreakpoint(
            position=int(highs[median] if is_start else lows[median]),  # a gap is left out
            low=int(lows[min(in_range)]) - blur,
            high=int(highs[max(in_range)]) + blur,
            plausible=(lowest, highest),
        )

    def _extend_to_contig_ends(
        self, contig: int, event: list[int], breakpoints: list[PlacedBreakpoint]
    ) -> None:
        """An event that runs into the little that is masked at a contig's end runs to that end.

        So does one of all that is callable there, as a trisomy does over an acrocentric arm.
        """
        start, end = breakpoints[0], breakpoints[-1]
        length = int(self._coverage.grid.lengths[contig])
        contig_rows = self._bins.callable_within(contig, 0, length)
        always_near = 2 * (self._fragment_length + self._bins.layout.width)
        near = max(always_near, (end.position - start.position) // 20)
        is_whole = (event[0], event[-1]) == (contig_rows.start, contig_rows.stop)
        if is_whole and 2 * (end.position - start.position) > length:
            near = length
        if event[0] == contig_rows.start and start.position <= near:
            start.position = start.low = 0
        if event[-1] == contig_rows.stop and end.position >= length - near:
            end.position = end.high = length

    def _moved_to_junctions(
        self, contig: int, breakpoints: list[PlacedBreakpoint], is_gain: bool
    ) -> list[PlacedBreakpoint]:
        """Move each pair of breakpoints to a junction that fits it, if all then stay in order."""
        for left, right in combinations(range(len(breakpoints)), 2):
            junction = self._best_junction(contig, breakpoints[left], breakpoints[right], is_gain)
            if junction is None:
                continue
            start, end = junction_breakpoints(junction)
            moved = breakpoints.copy()
            moved[left] = _better_supported(breakpoints[left], start)
            moved[right] = _better_supported(breakpoints[right], end)
            if all(before.position < after.position for before, after in pairwise(moved)):
                breakpoints = moved
        return breakpoints

    def _best_junction(
        self, contig: int, left: PlacedBreakpoint, right: PlacedBreakpoint, is_gain: bool
    ) -> np.void | None:
        """The best supported of those that depth allows, and that overlap by over a quarter."""
        keys = [place_key(contig, max(position, 0)) for position in left.plausible]
        first, last = np.searchsorted(self._junction_keys, keys)
        near = self._junctions[first:last]
        starts, ends = near["start"], near["end"]

        lowest_end, highest_end = right.plausible
        end_fits = (ends >= lowest_end) & (ends <= highest_end)
        overlaps = np.minimum(ends, right.position) - np.maximum(starts, left.position)
        longer = np.maximum(ends - starts, right.position - left.position)
        fitting = near[end_fits & (near["is_gain"] == is_gain) & (4 * overlaps > longer)]
        if not len(fitting):
            return None
        support = 2 * fitting["splits"] + fitting["pairs"]
        return fitting[support.argmax()]


def _through_masks(mask: Bytes, near: int) -> int:
    """The bins up to the end of the masks that follow the first bin, none over ``near`` apart."""
    if not mask[: near + 1].any():
        return 0
    masked = np.flatnonzero(mask)
    is_after_gap = np.diff(masked, prepend=0) > near
    reached = masked[: is_after_gap.argmax()] if is_after_gap.any() else masked
    return int(reached[-1]) + 1


def _better_supported(current: PlacedBreakpoint, by_junction: PlacedBreakpoint) -> PlacedBreakpoint:
    """Either way, what depth allows stays the same."""
    if by_junction.supporting_reads > current.supporting_reads:
        return replace(by_junction, plausible=current.plausible)
    return current

"""What both a genome's page and ``rankscan plot`` draw: windows of bins, junctions and RSI."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from rankscan.detect.genome._hits import ScanHits
from rankscan.formats._layout import SampleFiles
from rankscan.formats._tables import read_rsi_bed
from rankscan.model._bins import Bins
from rankscan.model._calls import Call, RsiSegment
from rankscan.model._genome import Grid, Region, place_key
from rankscan.model._result import Result
from rankscan.model._sites import Sites
from rankscan.report._shown import drawn_sites
from rankscan.stats._arrays import Bytes, Floats, Ints, Numbers, Records

MOST_JUNCTIONS = 8  # in one view
_MOST_REGIONS = 500  # contigs or slices in a plot of the genome
_WINDOW_NOISE = 0.07  # of the normal depth: one copy more or less then stands clear
_FEWEST_GENOME_WINDOWS = 600
_LEAST_FLANK = 20  # bins
_LEAST_CALLABLE = 0.25  # of a window's bins, for it to have an estimate
_SLICE_GAP_DIVISOR = 20  # a gap of this part of the callable bins lies between two slices
_LOWEST_DEPTH = 0.1  # a segment with no reads has no logarithm
_HISTOGRAM_BARS = 24

Segments = Sequence[Call] | Sequence[RsiSegment]


@dataclass(frozen=True)
class GenomeSample:
    """All that is drawn of one finished sample."""

    result: Result
    bins: Bins
    rsi: list[RsiSegment]
    junctions: Records  # in the order of their starts
    sites: Sites | None  # the heterozygous ones

    @classmethod
    def load(cls, files: SampleFiles, result: Result, bins: Bins) -> Self:
        return cls(
            result,
            bins,
            rsi=read_rsi_bed(files.result("rsi.bed")),
            junctions=ScanHits.load(files.scan_hits).junctions,
            sites=drawn_sites(files, result.summary),
        )

    @cached_property
    def _junction_keys(self) -> Ints:
        return place_key(self.junctions["contig"], self.junctions["start"])

    def junctions_within(self, region: Region) -> Records:
        """The best supported of those with both ends in a region, the best first."""
        limits = [place_key(region.contig, region.start), place_key(region.contig, region.end)]
        first, last = self._junction_keys.searchsorted(limits)
        starting_inside = self.junctions[first:last]
        inside = starting_inside[starting_inside["end"] <= region.end]
        reads = inside["splits"] + inside["pairs"]
        best_first = (-reads).argsort(kind="stable")
        return inside[best_first[:MOST_JUNCTIONS]]


class Windows(NamedTuple):
    """Groups of bins of one width, side by side from ``region.start``."""

    region: Region
    width: int  # bp
    estimates: Floats  # copies; NaN where too little is callable
    normal_copies: Ints
    masks: Bytes  # a reason why bins are not callable, where most are not

    @property
    def size(self) -> int:
        return len(self.masks)

    @property
    def edges(self) -> Ints:
        edges = self.region.start + self.width * np.arange(self.size + 1)
        return np.minimum(edges, self.region.end)


def region_windows(bins: Bins, region: Region, most: int) -> Windows:
    """About ``most`` windows, or one for each bin if there are fewer."""
    step = math.ceil((region.end - region.start) / (most * bins.layout.width))
    return _windows(bins, region, step)


def genome_windows(bins: Bins, most: int) -> tuple[list[Windows], int]:
    """Windows over each callable contig or slice, and how many of the shortest were left out."""
    regions = _callable_regions(bins)
    longest_first = sorted(regions, key=lambda region: region.start - region.end)
    kept = sorted(longest_first[:_MOST_REGIONS])
    bin_count = sum(region.end - region.start for region in kept) / bins.layout.width
    step_for_low_noise = (bins.facts.noise / _WINDOW_NOISE) ** 2
    wanted_step = min(step_for_low_noise, bin_count / _FEWEST_GENOME_WINDOWS)
    step = max(math.ceil(bin_count / most), round(wanted_step), 1)
    return [_windows(bins, region, step) for region in kept], len(regions) - len(kept)


def with_flanks(grid: Grid, region: Region) -> Region:
    """With as much again on each side, as far as its contig goes."""
    flank = max(region.end - region.start, _LEAST_FLANK * grid.width)
    start = max(region.start - flank, 0)
    end = min(region.end + flank, int(grid.lengths[region.contig]))
    return Region(region.contig, start, end)


def _windows(bins: Bins, region: Region, step: int) -> Windows:
    """Windows of ``step`` bins over the bins that touch a region."""
    grid = bins.layout
    touched = grid.bins_touching(*region)
    bin_count = touched.stop - touched.start
    firsts = np.arange(0, bin_count, step)
    sizes = np.minimum(step, bin_count - firsts)
    callable_bins = bins.callable_within(*region)
    window_of_bin = (bins.indices[callable_bins] - touched.start) // step
    callable_sizes = np.bincount(window_of_bin, minlength=len(firsts))

    def sums(values: Floats | Ints) -> Numbers:
        return np.bincount(window_of_bin, values[callable_bins], len(firsts))

    per_copy = sums(bins.flat_per_copy)
    copies = sums(bins.counts) / np.maximum(per_copy, 1e-30)
    has_estimate = (callable_sizes >= _LEAST_CALLABLE * sizes) & (per_copy > 0)
    normal_copies = sums(bins.expected_copies) / np.maximum(callable_sizes, 1)
    is_mostly_masked = 2 * callable_sizes < sizes
    start = region.start // grid.width * grid.width
    end = min(start + bin_count * grid.width, int(grid.lengths[region.contig]))
    return Windows(
        Region(region.contig, start, end),
        width=step * grid.width,
        estimates=np.where(has_estimate, copies, np.nan),
        normal_copies=np.rint(normal_copies).astype(np.uint8),
        masks=np.maximum.reduceat(bins.mask[touched], firsts) * is_mostly_masked,
    )


def _callable_regions(bins: Bins) -> list[Region]:
    """The contigs that have callable bins; or the slices, since their gaps would fill a plot."""
    grid = bins.layout
    indices = bins.indices
    bounds = np.unique(indices.searchsorted(grid.offsets.astype(indices.dtype)))
    if bins.facts.sliced:
        least_gap = max(len(indices) // _SLICE_GAP_DIVISOR, _LEAST_FLANK)
        after_gaps = np.flatnonzero(np.diff(indices) > least_gap) + 1
        bounds = np.union1d(bounds, after_gaps)
    contigs, starts, ends = grid.locate(indices[bounds[:-1]], indices[bounds[1:] - 1])
    if not bins.facts.sliced:
        starts = np.zeros_like(starts)
        ends = grid.lengths[contigs]
    return list(map(Region, contigs.tolist(), starts.tolist(), ends.tolist()))


def mean_depths(segments: Segments) -> list[float]:
    return [segment.mean_depth for segment in segments]


def depth_histograms(*methods: Sequence[float]) -> tuple[Floats, list[Ints]]:
    """From each method's mean read depths: edges on their log10, and the method's counts."""
    logs = [np.log10(np.fmax(np.array(depths, float), _LOWEST_DEPTH)) for depths in methods]
    edges = np.histogram_bin_edges(np.concatenate(logs), bins=_HISTOGRAM_BARS)
    return edges, [np.histogram(values, edges)[0] for values in logs]


def fractions_in_others(genome: Grid, segments: Segments, others: Segments) -> Floats:
    """How much of each segment lies in other segments of its own type."""
    if not others:
        return np.zeros(len(segments))
    intervals = _on_one_line(genome, segments)
    other_starts, other_ends = np.sort(_on_one_line(genome, others), axis=0).T
    other_starts = np.maximum(other_starts, np.append(0, other_ends[:-1]))  # no base counts twice

    # The bases that the others cover before a position rise within them, and are flat between.
    corners = np.column_stack([other_starts, other_ends]).ravel()
    rises = np.column_stack([np.zeros_like(other_starts), other_ends - other_starts])
    covered_before = np.interp(intervals, corners, np.cumsum(rises))
    return np.diff(covered_before)[:, 0] / np.diff(intervals)[:, 0]


def _on_one_line(genome: Grid, segments: Segments) -> Ints:
    """A row of start and end for each, shifted so that no two contigs or types can overlap."""
    contigs = np.array([genome.numbers[segment.contig] for segment in segments], np.int64)
    is_gain = np.array([segment.kind == "DUP" for segment in segments], bool)
    shifts = (2 * contigs + is_gain) << 31
    intervals = np.array([(segment.start, segment.end) for segment in segments], np.int64)
    return intervals.reshape(-1, 2) + shifts[:, None]

"""Copy number in windows of bins, few enough to draw."""

import math
from typing import NamedTuple

import numpy as np

from rankscan.model._bins import Bins
from rankscan.stats._arrays import Bytes, Floats, Ints

_MOST_REGIONS = 500
_CALM_NOISE = 0.07  # of the normal depth: one copy more or less then stands clear
_FEWEST_GENOME_WINDOWS = 600
_LEAST_FLANK = 20  # bins


class Region(NamedTuple):
    contig: int
    start: int
    end: int


class Windows(NamedTuple):
    """Windows of one width, side by side from ``region.start``."""

    region: Region
    width: int
    estimates: Floats  # NaN where too little was judged
    normal_copies: Ints
    masks: Bytes  # a reason why bins were not judged, where most were not

    @property
    def edges(self) -> Ints:
        return np.minimum(
            self.region.start + self.width * np.arange(len(self.masks) + 1), self.region.end
        )


def measure(profile: Bins, region: Region, step: int) -> Windows:
    """Windows of ``step`` bins over the bins that touch a region."""
    grid = profile.layout
    bins, judged = grid.bins_touching(*region), profile.callable_within(*region)
    firsts = np.arange(0, bins.stop - bins.start, step)
    sizes = np.minimum(step, bins.stop - bins.start - firsts)
    window = (profile.indices[judged] - bins.start) // step
    number, counts, units, copies = (
        np.bincount(window, None if values is None else values[judged], len(firsts))
        for values in (None, profile.counts, profile.flat_per_copy, profile.expected_copies)
    )
    estimates = np.where(
        (4 * number >= sizes) & (units > 0), counts / np.maximum(units, 1e-30), np.nan
    )
    masks = np.maximum.reduceat(profile.mask[bins], firsts) * (2 * number < sizes)
    start = region.start // grid.width * grid.width
    end = min(start + (bins.stop - bins.start) * grid.width, int(grid.lengths[region.contig]))
    normal_copies = np.rint(copies / np.maximum(number, 1)).astype(np.uint8)
    return Windows(
        Region(region.contig, start, end), step * grid.width, estimates, normal_copies, masks
    )


def measure_region(profile: Bins, region: Region, most: int) -> Windows:
    return measure(
        profile, region, -(-(region.end - region.start) // (most * profile.layout.width))
    )


def with_flanks(profile: Bins, region: Region) -> Region:
    flank = max(region.end - region.start, _LEAST_FLANK * profile.layout.width)
    length = int(profile.layout.lengths[region.contig])
    return Region(region.contig, max(region.start - flank, 0), min(region.end + flank, length))


def measure_genome(profile: Bins, most: int) -> tuple[list[Windows], int]:
    """Windows over each judged contig or slice, and how many of the shortest of these were left out."""
    regions = _judged_regions(profile)
    kept = sorted(sorted(regions, key=lambda region: region.start - region.end)[:_MOST_REGIONS])
    bins = sum(region.end - region.start for region in kept) / profile.layout.width
    calm = min((profile.facts.noise / _CALM_NOISE) ** 2, bins / _FEWEST_GENOME_WINDOWS)
    step = max(math.ceil(bins / most), round(calm), 1)
    return [measure(profile, region, step) for region in kept], len(regions) - len(kept)


def _judged_regions(profile: Bins) -> list[Region]:
    grid, bins = profile.layout, profile.indices
    bounds = np.unique(bins.searchsorted(grid.offsets.astype(bins.dtype)))
    sliced = profile.facts.sliced
    if sliced:  # what lies between slices would take all the room
        bounds = np.union1d(
            bounds, np.flatnonzero(np.diff(bins) > max(len(bins) // 20, _LEAST_FLANK)) + 1
        )
    contigs, starts, ends = grid.locate(bins[bounds[:-1]], bins[bounds[1:] - 1])
    if not sliced:
        starts, ends = 0 * starts, grid.lengths[contigs]
    return list(map(Region, contigs.tolist(), starts.tolist(), ends.tolist()))

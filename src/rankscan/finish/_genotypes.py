"""Copy number and its quality, from the depth within a region."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from rankscan.formats._estimates import Estimates
from rankscan.model._bins import Bins
from rankscan.model._calls import GENOTYPE
from rankscan.model._genome import Grid
from rankscan.reads._coverage import Coverage
from rankscan.reads._extension import EXTENSION, SUM_WIDTH
from rankscan.stats._arrays import Floats, Ints, Numbers, Records
from rankscan.stats._robust import robust_sd
from rankscan.stats._scan import prefix_sums

# However many reads there are, an estimate is off by about this much: in copies, and as a share of itself.
_ERROR_IN_COPIES, _RELATIVE_ERROR = 0.08, 0.03
_COMPARED, _FEWEST_COMPARED = 1000, 20  # stretches; their scatter is then known to 4 %, or to 25 %


def genotype(counts: Numbers, units: Floats, normal_copies: Ints, dispersion: float) -> Records:
    """An array of GENOTYPE. A unit is the count that one copy should give; where it is 0 the copy number is -1."""
    known = units > 0
    units = np.where(known, units, 1)[:, None]
    estimates = counts[:, None] / units
    states = estimates.round() + np.arange(-3, 4)
    variances = dispersion * np.abs(states + estimates + 0.1) / 2 / units
    variances += _ERROR_IN_COPIES**2 + (_RELATIVE_ERROR * states) ** 2
    weights = np.exp(-0.5 * (estimates - states) ** 2 / variances) * (states >= 0)
    wrong = 1 - weights[:, 3] / weights.sum(axis=1)
    genotypes = np.empty(len(counts), GENOTYPE)
    genotypes["copy_number"] = np.where(known, np.minimum(states[:, 3], 10**6), -1)
    genotypes["estimate"], genotypes["normal_copies"] = estimates[:, 0], normal_copies
    genotypes["quality"] = np.rint(
        -10 * np.log10(np.clip(np.nan_to_num(wrong, nan=1), 10**-9.9, 10**-0.1))
    )
    return genotypes


class Estimate(NamedTuple):
    copies: float
    normal: int
    variance_per_copy: float

    def error_at(self, copies: float) -> float:
        """The estimate's standard error, if the truth were this."""
        own = self.variance_per_copy * max(copies, 0.1)
        return math.sqrt(own + _ERROR_IN_COPIES**2 + (_RELATIVE_ERROR * copies) ** 2)


class Genotyper(ABC):
    """Of any region, from a sample's judged bins or targets."""

    def __init__(
        self, grid: Grid, counts: Floats, units: Floats, normal: Ints, dispersion: float
    ) -> None:
        self.grid, self._normal, self._dispersion = grid, normal, dispersion
        self._counts, self._units = prefix_sums(counts), prefix_sums(units)

    @abstractmethod
    def _rows(self, contigs: Ints, starts: Ints, ends: Ints) -> tuple[Ints, Ints]: ...

    def _sums(self, first: Ints, last: Ints) -> tuple[Floats, Floats, Ints]:
        normal = self._normal[np.minimum((first + last) // 2, len(self._normal) - 1)]
        return (
            self._counts[last] - self._counts[first],
            self._units[last] - self._units[first],
            normal,
        )

    def __call__(self, contigs: Ints, starts: Ints, ends: Ints) -> Records:
        return genotype(*self._sums(*self._rows(contigs, starts, ends)), self._dispersion)

    def estimate(self, contig: int, start: int, end: int) -> Estimate | None:
        """Its variance is at least that of the sample's other stretches of this length. None if it was not judged."""
        first, last = self._rows(*np.array([[contig], [start], [end]]))
        (count,), (unit,), (normal,) = self._sums(first, last)
        if unit <= 0:
            return None
        length, dispersion = int(last[0] - first[0]), self._dispersion
        firsts = np.arange(
            0, len(self._normal) - length + 1, max(length, len(self._normal) // _COMPARED)
        )
        counts, units, normals = self._sums(firsts, firsts + length)
        if (known := units * normals > 0).sum() >= _FEWEST_COMPARED:
            expected = (units * normals)[known]
            dispersion = max(
                dispersion, robust_sd((counts[known] - expected) / np.sqrt(expected)) ** 2
            )
        return Estimate(count / unit, int(normal), dispersion / unit)


class BinGenotyper(Genotyper):
    def __init__(self, profile: Bins) -> None:
        super().__init__(
            profile.layout,
            profile.counts,
            profile.per_copy,
            profile.expected_copies,
            profile.dispersion,
        )
        self._bins = profile.indices

    def _rows(self, contigs: Ints, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
        """The bins that lie mostly inside each region, or if there are none, those that touch it."""
        offsets, width = self.grid.offsets, self.grid.width

        def judged_between(first: Ints, last: Ints) -> Ints:
            bins = np.minimum(offsets[contigs] + [first, last], offsets[contigs + 1])
            return self._bins.searchsorted(bins.astype(np.int32))

        inner = judged_between(-((width // 5 - starts) // width), (ends + width // 5) // width)
        first, last = np.where(
            inner[1] > inner[0], inner, judged_between(starts // width, -(-ends // width))
        )
        return first, last


class RegionGenotyper(Genotyper):
    def __init__(self, estimates: Estimates) -> None:
        known, self._regions = np.isfinite(estimates.copies), estimates.regions
        # As if the noise were Poisson's.
        units = np.where(known, 1 / (np.maximum(estimates.normal, 1) * estimates.noise**2), 0)
        super().__init__(
            self._regions.grid,
            np.where(known, units * estimates.copies, 0),
            units,
            estimates.normal,
            1,
        )

    def _rows(self, contigs: Ints, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
        return self._regions.touching(contigs, starts, ends)


class DepthMeter:
    """Mean depth of a region: of the extended reads per base, or else in the input's own unit."""

    def __init__(self, coverage: Coverage) -> None:
        extended = coverage.extended
        self._grid = coverage.grid.with_width(SUM_WIDTH) if extended else coverage.grid
        self._values = extended.sums if extended else coverage.counts
        self._scale = (
            1 / SUM_WIDTH if extended else EXTENSION / self._grid.width if coverage.library else 1
        )

    def __call__(self, contig: int, start: int, end: int) -> float:
        values = self._values[self._grid.bins_touching(contig, start, end)]
        return round(float(np.nanmean(values, dtype=np.float64)) * self._scale, 2)

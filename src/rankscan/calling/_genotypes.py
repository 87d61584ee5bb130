"""Copy number and its quality, from the depth within a region."""

import numpy as np

from rankscan.depth._profile import Profile
from rankscan.formats._calls import GENOTYPE
from rankscan.formats._estimates import Estimates
from rankscan.reads._coverage import Coverage
from rankscan.reads._extension import EXTENSION, SUM_WIDTH
from rankscan.stats._arrays import Floats, Ints, Numbers, Records
from rankscan.stats._scan import prefix_sums

# However many reads there are, an estimate is off by about this much: in copies, and as a share of itself.
_ERROR_IN_COPIES, _RELATIVE_ERROR = 0.08, 0.03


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
    genotypes["quality"] = np.rint(-10 * np.log10(np.clip(np.nan_to_num(wrong, nan=1), 10**-9.9, 10**-0.1)))
    return genotypes


class Genotyper:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._counts, self._units = prefix_sums(profile.counts), prefix_sums(profile.unit)

    def __call__(self, contigs: Ints, starts: Ints, ends: Ints) -> Records:
        """From the bins that lie mostly inside each region, or if there are none, from those that touch it."""
        profile, width = self._profile, self._profile.grid.width

        def judged_between(first: Ints, last: Ints) -> Ints:
            bins = np.minimum(profile.grid.offsets[contigs] + [first, last], profile.grid.offsets[contigs + 1])
            return profile.bins.searchsorted(bins.astype(np.int32))

        inner = judged_between(-((width // 5 - starts) // width), (ends + width // 5) // width)
        first, last = np.where(inner[1] > inner[0], inner, judged_between(starts // width, -(-ends // width)))
        normal = profile.copies[np.minimum((first + last) // 2, len(profile.copies) - 1)]
        counts, units = (prefix[last] - prefix[first] for prefix in (self._counts, self._units))
        return genotype(counts, units, normal, profile.dispersion)


class RegionGenotyper:
    def __init__(self, estimates: Estimates) -> None:
        self._estimates, known = estimates, np.isfinite(estimates.copies)
        units = np.where(
            known, 1 / (np.maximum(estimates.normal, 1) * estimates.noise**2), 0
        )  # as if noise were Poisson's
        self._counts, self._units = prefix_sums(np.where(known, units * estimates.copies, 0)), prefix_sums(units)

    def __call__(self, contigs: Ints, starts: Ints, ends: Ints) -> Records:
        first, last = self._estimates.regions.touching(contigs, starts, ends)
        normal = self._estimates.normal[np.minimum(first, len(self._estimates.normal) - 1)]
        return genotype(self._counts[last] - self._counts[first], self._units[last] - self._units[first], normal, 1)


class DepthMeter:
    """Mean depth of a region: of the extended reads per base, or else in the input's own unit."""

    def __init__(self, coverage: Coverage) -> None:
        extended = coverage.extended
        self._grid = coverage.grid.with_width(SUM_WIDTH) if extended else coverage.grid
        self._values = extended.sums if extended else coverage.counts
        self._scale = 1 / SUM_WIDTH if extended else EXTENSION / self._grid.width if coverage.library else 1

    def __call__(self, contig: int, start: int, end: int) -> float:
        values = self._values[self._grid.bins_touching(contig, start, end)]
        return round(float(np.nanmean(values, dtype=np.float64)) * self._scale, 2)

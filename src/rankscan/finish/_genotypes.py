"""Copy number and its quality, from the depth within an interval."""

import math
from typing import Any, NamedTuple

import numpy as np

from rankscan.model._bins import AnyBins
from rankscan.model._calls import GENOTYPE
from rankscan.model._genome import Grid
from rankscan.stats._arrays import Floats, Ints, Records
from rankscan.stats._robust import robust_sd
from rankscan.stats._scan import prefix_sums

# However many reads a genome has, an estimate is off by about this much.
_ERROR_IN_COPIES = 0.08
_RELATIVE_ERROR = 0.03  # as a fraction of itself
_RIVALS = np.arange(-3, 4)  # copies from the nearest whole number; those further off weigh nothing
_MOST_COPIES = 10**6  # so that any estimate fits a VCF's integer
_MOST_COMPARED = 1000  # intervals; their scatter is then known to 4 %
_FEWEST_COMPARED = 20  # and then to 25 %


class Estimate(NamedTuple):
    """The copies of an interval before rounding, and how uncertain they are.

    Its variance has three parts: that of counting, which grows with the copies; one that does not
    depend on them; and an error in proportion to them.
    """

    copies: float
    normal: int  # the copies that were expected
    variance_per_copy: float
    fixed_variance: float = _ERROR_IN_COPIES**2
    relative_error: float = _RELATIVE_ERROR

    @classmethod
    def from_counts(
        cls, count: float, per_copy: float, normal: int, dispersion: float
    ) -> "Estimate":
        return cls(float(count / per_copy), int(normal), float(dispersion / per_copy))

    @classmethod
    def with_variance(cls, copies: float, normal: int, variance: float) -> "Estimate":
        """For a detector whose own model of the noise gives the variance."""
        return cls(copies, normal, 0, variance, 0)

    @property
    def nearest(self) -> int:
        return min(round(self.copies), _MOST_COPIES)

    def error_at(self, copies: float) -> float:
        """The standard error, if the truth were this."""
        by_counting = self.variance_per_copy * max(copies, 0.1)
        return math.sqrt(by_counting + self.fixed_variance + (self.relative_error * copies) ** 2)

    def quality_of(self, copy_number: int) -> int:
        estimates = np.array([self.copies])
        errors = (self.variance_per_copy, self.fixed_variance, self.relative_error)
        return int(_qualities(estimates, np.array([copy_number]), *errors)[0])


def _qualities(
    estimates: Floats,
    copy_numbers: Ints,
    variance_per_copy: Any,
    fixed_variance: float,
    relative_error: float,
) -> Floats:
    """The Phred-scaled chance that each copy number is wrong, from 1 to 99."""
    estimates = estimates[:, None]
    states = estimates.round() + _RIVALS
    between = np.abs(states + estimates + 0.1) / 2
    variances = variance_per_copy * between + fixed_variance + (relative_error * states) ** 2
    weights = np.exp(-0.5 * (estimates - states) ** 2 / variances) * (states >= 0)
    is_stated = states == copy_numbers[:, None]
    right = (weights * is_stated).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-300)
    wrong = np.clip(1 - right, 10**-9.9, 10**-0.1)
    return np.rint(-10 * np.log10(wrong))


class Genotyper:
    """The copies of any interval, from a sample's callable bins."""

    def __init__(self, bins: AnyBins) -> None:
        self.genome = bins.genome
        self._layout = bins.layout
        self._indices = bins.indices
        self._expected_copies = bins.expected_copies
        self._dispersion = bins.dispersion
        self._count_sums = prefix_sums(bins.counts)
        self._per_copy_sums = prefix_sums(bins.per_copy)

    def __call__(self, contigs: Ints, starts: Ints, ends: Ints) -> Records:
        """A GENOTYPE for each interval. Its copy number is -1 where it is not known."""
        genotypes = np.zeros(len(contigs), GENOTYPE)
        genotypes["copy_number"] = -1
        if not len(self._indices):
            return genotypes
        counts, per_copy, normal = self._sums(*self._bins_of(contigs, starts, ends))
        is_callable = per_copy > 0
        per_copy = np.where(is_callable, per_copy, 1)
        estimates = counts / per_copy
        # In a tumour of little purity, noise can put an estimate below zero. That is no genotype.
        nearest = np.clip(estimates.round(), -1, _MOST_COPIES).astype(int)
        errors = (self._dispersion / per_copy[:, None], _ERROR_IN_COPIES**2, _RELATIVE_ERROR)
        genotypes["copy_number"][is_callable] = nearest[is_callable]
        genotypes["estimate"] = estimates
        genotypes["normal_copies"] = normal
        genotypes["quality"] = _qualities(estimates, nearest, *errors)
        return genotypes

    def estimate(self, contig: int, start: int, end: int) -> Estimate | None:
        """None if no bin is callable there."""
        first, last = self._bins_of_one(contig, start, end)
        if first >= last:
            return None
        count, per_copy, normal = self._sums(first, last)
        return Estimate.from_counts(count, per_copy, normal, self._dispersion)

    def cautious_estimate(self, contig: int, start: int, end: int) -> Estimate | None:
        """Its variance is at least that of the sample's other intervals of this length."""
        first, last = self._bins_of_one(contig, start, end)
        if first >= last:
            return None
        count, per_copy, normal = self._sums(first, last)
        dispersion = max(self._dispersion, self.measured_dispersion(last - first))
        return Estimate.from_counts(count, per_copy, normal, dispersion)

    def measured_dispersion(self, size: int) -> float:
        """Variance over mean of sums of ``size`` bins; 0 if there are too few to tell."""
        total = len(self._indices)
        firsts = np.arange(0, total - size + 1, max(size, total // _MOST_COMPARED))
        counts, per_copy, normal = self._sums(firsts, firsts + size)
        expected = per_copy * normal
        usable = expected > 0
        if usable.sum() < _FEWEST_COMPARED:
            return 0.0
        return robust_sd((counts - expected)[usable] / np.sqrt(expected[usable])) ** 2

    def _sums(self, first: Any, last: Any) -> tuple[Any, Any, Any]:
        """Count, expected count per copy and expected copies of the callable bins between these."""
        middle = np.minimum((first + last) // 2, len(self._indices) - 1)
        counts = self._count_sums[last] - self._count_sums[first]
        per_copy = self._per_copy_sums[last] - self._per_copy_sums[first]
        return counts, per_copy, self._expected_copies[middle]

    def _bins_of_one(self, contig: int, start: int, end: int) -> tuple[int, int]:
        first, last = self._bins_of(np.array([contig]), np.array([start]), np.array([end]))
        return int(first[0]), int(last[0])

    def _bins_of(self, contigs: Ints, starts: Ints, ends: Ints) -> Ints:
        """Two rows: the first callable bin of each interval, and the one after its last.

        On a grid, a bin that lies partly outside counts only if no other is there.
        """
        touching = self._among_callable(self._layout.touching(contigs, starts, ends))
        if not isinstance(self._layout, Grid):
            return touching
        width = self._layout.width
        overhang = width // 5
        firsts = -((overhang - starts) // width)
        lasts = (ends + overhang) // width
        offsets = self._layout.offsets
        inner = np.minimum(offsets[contigs] + [firsts, lasts], offsets[contigs + 1])
        inner = self._among_callable(inner)
        return np.where(inner[1] > inner[0], inner, touching)

    def _among_callable(self, bins: Any) -> Ints:
        return self._indices.searchsorted(np.array(bins, np.int32))

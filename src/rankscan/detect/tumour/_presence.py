"""Is there any tumour, and how little of one could have been seen?

Three things show one: its arms, against the controls' if there are enough; changes that together
are too long to be inherited; and an amplification.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rankscan.detect.tumour._control_fit import PRIOR_CONTROLS
from rankscan.detect.tumour._segments import Segmentation, weighted_median
from rankscan.stats._arrays import Flags, Floats, Records
from rankscan.stats._normal import POWER_MARGIN

MIN_P_VALUE = 1e-300
# Of the genome, 20 Mb of a human one; a shorter change may be inherited, or paralogues.
_LONG_FRACTION = 1 / 150
_MOST_INHERITED = 0.03  # of the genome, in short changes; people differ in under 0.01
_MOST_INHERITED_COPIES = 4  # by a duplication from each parent
_LONGEST_COLLAPSED_REPEAT = 1e6  # bp, outside the centromeres
# The tumour whose purity is stated as the limit: this much of its genome has lost or gained a copy.
_USUAL_ALTERED = 0.3


def tumour_p_value(segmentation: Segmentation, segments: Records) -> float:
    """Of the genome's long changes."""
    has_alleles = segmentation.frequencies is not None
    long = is_long(segments)
    arm_test = _ArmTest.of(segmentation)
    if arm_test is None:
        p_values = _joint_p_values(segments) if has_alleles else _depth_p_values(segments)
        return min(float(p_values[long].min(initial=1)), _shattering_p_value(segments))
    if not has_alleles:
        return arm_test.p_value
    by_alleles = _test_count(segments) * _tails(allele_z_scores(segments))
    return 2 * min(arm_test.p_value, float(by_alleles[long].min(initial=1)))  # for the two tests


def amplification_p_value(segments: Records, is_compared: bool) -> float:
    """That of the surest segment with more copies than people inherit; 1 if there is none."""
    excesses = _log2_copies(segments) - np.log2(_MOST_INHERITED_COPIES)
    p_values = genome_wide(segments, excesses / np.sqrt(segments["log2_variance"]), sides=1)
    is_shown = is_amplified(segments) & ~_may_be_repeat(segments, is_compared)
    return float(p_values[is_shown].min(initial=1))


def is_amplified(segments: Records) -> Flags:
    return _log2_copies(segments) > np.log2(_MOST_INHERITED_COPIES + 0.5)


def _log2_copies(segments: Records) -> Floats:
    """If all cells are counted as the tumour's."""
    ratios = segments["log2_ratio"] - median_log2_ratio(segments)
    return ratios + np.log2(segments["expected_copies"])


def _may_be_repeat(segments: Records, is_compared: bool) -> Flags:
    """A repeat that the assembly has collapsed is high in everyone, so a comparison removes it."""
    return (segments["length"] < _LONGEST_COLLAPSED_REPEAT) & (not is_compared)


def detection_limit(segmentation: Segmentation, segments: Records, alpha: float) -> float | None:
    """The purity at which depth shows a usual tumour nine times in ten; None if at none."""
    from scipy.special import ndtri

    arm_test = _ArmTest.of(segmentation)
    long = segments[is_long(segments)]
    if arm_test is not None:
        log2_change = arm_test.least_change(alpha)
    elif len(long):
        # Some long segment must stand out; one of several always lies a little further out.
        needed = -ndtri(alpha / 2 / len(long))
        log2_change = needed * np.sqrt(weighted_median(long["log2_variance"], long["length"]))
    else:
        return None
    purity = 2 * (2**log2_change - 1)
    return float(purity) if purity <= 1 else None


@dataclass(frozen=True)
class _ArmTest:
    """The statistic is the log mean square of the arms' scores. Each control gives a null value."""

    observed: float
    null: Floats
    arm_variances: Floats  # of the sample's log2 ratios

    @classmethod
    def of(cls, segmentation: Segmentation) -> Self | None:
        controls = segmentation.controls
        if controls.sample is None:
            return None
        is_autosome = segmentation.ratios.is_autosomal[controls.arm_bounds[:-1]]
        _, own_variances = controls.sample.means_between(controls.arm_bounds)
        squares = controls.arm_squares[:, is_autosome]
        inflations = _inflations_by_other_controls(squares)
        statistics = np.log(np.mean(squares / inflations, axis=1) + 1e-12)
        return cls(statistics[0], statistics[1:], own_variances[is_autosome] * inflations[0])

    @property
    def _error(self) -> float:
        """Of one new value. The spread is at least that of independent normal arms."""
        null_sd = max(np.std(self.null, ddof=1), np.sqrt(2 / len(self.arm_variances)))
        return float(null_sd * np.sqrt(1 + 1 / len(self.null)))

    @property
    def p_value(self) -> float:
        from scipy.special import stdtr

        return float(stdtr(len(self.null) - 1, (self.null.mean() - self.observed) / self._error))

    def least_change(self, alpha: float) -> float:
        """In log2, of the changed arms of a usual tumour."""
        from scipy.special import stdtrit

        critical = self.null.mean() - stdtrit(len(self.null) - 1, alpha) * self._error
        wanted = np.exp(critical + POWER_MARGIN * self._error) - np.exp(self.null.mean())
        return float(np.sqrt(max(wanted, 0) / (_USUAL_ALTERED * np.mean(1 / self.arm_variances))))


def _inflations_by_other_controls(squares: Floats) -> Floats:
    """Each arm's mean squared score. The first row is the sample's, the rest the controls'."""
    control_count, arm_count = squares[1:].shape
    left_out = np.vstack([np.zeros(arm_count), squares[1:]])
    sums = squares[1:].sum(axis=0) - left_out
    sample_sizes = np.full((len(squares), 1), control_count - 1)
    sample_sizes[0] = control_count
    prior_sums = PRIOR_CONTROLS * sums.mean(axis=1, keepdims=True) / sample_sizes
    return np.maximum((sums + prior_sums) / (sample_sizes + PRIOR_CONTROLS), 1e-12)


def is_long(segments: Records) -> Flags:
    """The autosomal segments that are long enough to show a tumour on their own."""
    return segments["is_autosomal"] & _is_long_anywhere(segments)


def _is_long_anywhere(segments: Records) -> Flags:
    return segments["length"] >= _LONG_FRACTION * segments["length"].sum()


def genome_wide(segments: Records, z_scores: Floats, sides: int) -> Floats:
    """P-values. A short segment was chosen by the data, and could have started at any bin."""
    long = _is_long_anywhere(segments)
    tests = np.where(long, max(long.sum(), 1), segments["end"][-1])
    return np.clip(sides * tests * _tails(z_scores), MIN_P_VALUE, 1)


def median_log2_ratio(segments: Records) -> float:
    """Along the autosomes."""
    autosomal = segments[segments["is_autosomal"]]
    return weighted_median(autosomal["log2_ratio"], autosomal["length"])


def depth_z_scores(segments: Records) -> Floats:
    deviations = segments["log2_ratio"] - median_log2_ratio(segments)
    return deviations / np.sqrt(segments["log2_variance"])


def allele_z_scores(segments: Records) -> Floats:
    return segments["imbalance"] / np.sqrt(segments["imbalance_variance"])


def _tails(z_scores: Floats) -> Floats:
    from scipy.special import ndtr

    return ndtr(-z_scores)


def _test_count(segments: Records) -> float:
    """One for each long segment: it is mostly a contig or an arm, so hardly chosen by the data."""
    return max(float(is_long(segments).sum()), 1)


def _depth_p_values(segments: Records) -> Floats:
    """Two-sided, and corrected for the number of tests."""
    return 2 * _test_count(segments) * _tails(np.abs(depth_z_scores(segments)))


def _joint_p_values(segments: Records) -> Floats:
    """Of depth and alleles together, by the chi-squared tail with two degrees of freedom."""
    by_alleles = np.maximum(allele_z_scores(segments), 0)
    chi_squares = depth_z_scores(segments) ** 2 + by_alleles**2
    return _test_count(segments) * np.exp(-chi_squares / 2)


def _shattering_p_value(segments: Records) -> float:
    """That of the weakest of the surest changes that together cover more than is ever inherited."""
    p_values = genome_wide(segments, np.abs(depth_z_scores(segments)), sides=2)
    lengths = segments["length"] * segments["is_autosomal"]
    return float(np.quantile(p_values, _MOST_INHERITED, weights=lengths, method="inverted_cdf"))

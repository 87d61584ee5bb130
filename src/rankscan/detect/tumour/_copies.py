"""Each segment's copies in the tumour's cells, and its state against the tumour's own baseline."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rankscan.detect.tumour._fit_model import (
    deep_deletion_log_odds,
    has_alleles,
    minor_densities,
)
from rankscan.detect.tumour._purity_ploidy import SURE_Z, Fit, Fits
from rankscan.detect.tumour._segments import weighted_median
from rankscan.model._result import CopyState
from rankscan.stats._arrays import Flags, Floats, Ints, Records

MIN_SUBCLONAL_DISTANCE = 0.25  # copies from a whole number
_INTERVAL_Z = 1.96  # standard errors, for 95 %
# An amplification has more than twice the baseline's copies, and more than this.
_MOST_COPIES_OF_GAIN = 4


@dataclass(frozen=True)
class TumourCopies:
    """A value for each segment."""

    segments: Records
    estimates: Floats
    errors: Floats  # standard errors of the estimates, given the fit
    lows: Floats  # their 95 % intervals, with that of the purity
    highs: Floats
    totals: Ints
    minors: Ints  # -1 without alleles
    baseline: int  # the copies of the median autosomal base

    @classmethod
    def under(cls, segments: Records, fits: Fits) -> Self:
        """The total is by depth and the minor by alleles."""
        fit = fits.best
        estimates, errors = _estimate_copies(segments, fit)
        extremes = [
            _estimate_copies(segments, fit._replace(purity=purity)) for purity in fits.purity_range
        ]
        lows = np.min([copies - _INTERVAL_Z * error for copies, error in extremes], axis=0)
        highs = np.max([copies + _INTERVAL_Z * error for copies, error in extremes], axis=0)
        totals = _totals(segments, fit, estimates, errors)
        totals[(totals == 0) & (highs >= 1)] = 1
        lengths = segments["length"] * segments["is_autosomal"]
        return cls(
            segments=segments,
            estimates=np.maximum(estimates, 0),
            errors=errors,
            lows=np.maximum(lows, 0),
            highs=np.maximum(highs, 0),
            totals=totals,
            minors=_minors(segments, fit, totals),
            baseline=max(int(weighted_median(totals, lengths)), 1),
        )

    @cached_property
    def is_subclonal(self) -> Flags:
        """Whether it lies surely between whole copies."""
        distances = np.abs(self.estimates - self.totals)
        return distances > np.maximum(MIN_SUBCLONAL_DISTANCE, SURE_Z * self.errors)

    @cached_property
    def are_known(self) -> Flags:
        """Whether only one whole number lies within reach of its interval."""
        lows = np.round(self.lows)
        highs = np.round(self.highs)
        return (lows == self.totals) & (highs == self.totals) & ~self.is_subclonal

    @cached_property
    def baseline_log2_ratio(self) -> float:
        """The median of the autosomal segments that have the baseline's copies."""
        segments = self.segments[self.segments["is_autosomal"]]
        distances = np.abs(self.totals[self.segments["is_autosomal"]] - self.baseline)
        at_baseline = segments[distances == distances.min()]
        return weighted_median(at_baseline["log2_ratio"], at_baseline["length"])

    @cached_property
    def states(self) -> list[CopyState]:
        return [self._state(number) for number in range(len(self.segments))]

    def _state(self, number: int) -> CopyState:
        # A man's X has half of the baseline's copies, which need not be a whole number.
        baseline = self.baseline * self.segments["expected_copies"][number] / 2
        total = self.totals[number]
        if total == 0:
            return CopyState.DEEP_DELETION
        if self.lows[number] > max(2 * baseline, _MOST_COPIES_OF_GAIN):
            return CopyState.AMPLIFICATION
        change = self.estimates[number] - baseline
        least = max(MIN_SUBCLONAL_DISTANCE + baseline % 1, SURE_Z * self.errors[number])
        if abs(change) <= least and abs(total - baseline) < 1:
            return CopyState.NEUTRAL
        return CopyState.GAIN if change > 0 else CopyState.LOSS


def _estimate_copies(segments: Records, fit: Fit) -> tuple[Floats, Floats]:
    """The copies in the tumour's cells that each segment's depth implies, and their errors."""
    expected_copies = segments["expected_copies"]
    mixed_copies = 2 ** segments["log2_ratio"] * expected_copies / 2 * fit.mean_copies
    estimates = (mixed_copies - expected_copies * (1 - fit.purity)) / fit.purity
    errors = mixed_copies * np.log(2) * np.sqrt(segments["log2_variance"]) / fit.purity
    return estimates, errors


def _totals(segments: Records, fit: Fit, estimates: Floats, errors: Floats) -> Ints:
    """The nearest whole number, if the segment surely differs from the baseline."""
    baselines = fit.baseline * segments["expected_copies"] / 2
    totals = np.maximum(estimates.round(), 0)
    is_unsure = np.abs(estimates - baselines) <= SURE_Z * errors
    totals[is_unsure] = np.clip(totals, np.floor(baselines), np.ceil(baselines))[is_unsure]

    if_lost, if_kept = deep_deletion_log_odds(segments, _log2_ratios_of_half_a_copy(segments, fit))
    totals[(totals == 0) & (if_kept > if_lost) & ~segments["is_dispensable"]] = 1
    return totals.astype(int)


def _log2_ratios_of_half_a_copy(segments: Records, fit: Fit) -> Floats:
    expected_copies = segments["expected_copies"]
    mixed_copies = fit.purity / 2 + expected_copies * (1 - fit.purity)
    return np.log2(mixed_copies * 2 / expected_copies / fit.mean_copies)


def _minors(segments: Records, fit: Fit, totals: Ints) -> Ints:
    likeliest = minor_densities(segments, fit.purity, totals).argmax(axis=-1)
    return np.where(has_alleles(segments), likeliest, -1)

"""Each segment's copies in the tumour's cells, and its state against the tumour's own baseline."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from rankscan.detect.tumour._fit_model import (
    deep_deletion_log_odds,
    has_alleles,
    minor_densities,
)
from rankscan.detect.tumour._karyotypes import MINORS
from rankscan.detect.tumour._presence import allele_z_scores, is_long
from rankscan.detect.tumour._purity_ploidy import CLOSE_LOG_ODDS, SURE_Z, Fit, Fits
from rankscan.detect.tumour._segments import weighted_median
from rankscan.model._result import CopyState
from rankscan.stats._arrays import Flags, Floats, Ints, Records

MIN_SUBCLONAL_DISTANCE = 0.25  # copies from a whole number
_INTERVAL_Z = 1.96  # standard errors, for 95 %
# An amplification has more than twice the baseline's copies, and more than this.
_MOST_COPIES_OF_GAIN = 4
# A loss that would leave fewer is inherited, or an artefact; unless the purity is wrong.
_LEAST_COPIES = -0.5
# Standard errors. In a tumour, a third of the long segments have changed; so one that lies this far
# from the baseline has more likely changed than not, though it is no passing call.
_LIKELY_Z = 2.0
_IMBALANCE_PENALTY = 0.4  # log odds against each copy between the major and the minor allele


@dataclass(frozen=True)
class TumourCopies:
    """A value for each segment."""

    segments: Records
    estimates: Floats
    errors: Floats  # standard errors of the estimates, given the fit
    lows: Floats  # their 95 % intervals, with that of the purity
    highs: Floats
    by_rivals: list[Floats]  # the estimates under each fit that cannot be ruled out
    totals: Ints
    minors: Ints  # -1 without alleles
    waves: Floats  # in copies; 0 but on a capture, where the alleles show no change
    is_weak: Flags  # too near the baseline for its copies to be told, whatever its error
    is_too_deep: Flags  # for the tumour's cells alone; its copies are those of all cells
    baseline: int  # the copies of the median autosomal base

    @classmethod
    def under(cls, segments: Records, fits: Fits, has_tumour: bool, waves: float) -> Self:
        """The total is by depth and the minor by alleles.

        A change of under ``waves``, in log2, gives other copies only if the alleles show it too.
        """
        fit = fits.best
        copies = _Copies.in_tumour(segments, fits)
        is_too_deep = (copies.highs < _LEAST_COPIES) & (segments["expected_copies"] > 1)
        copies = copies.replaced_at(is_too_deep, _Copies.in_all_cells(segments, fit))
        estimates, errors, lows, highs = copies

        floors = waves * (allele_z_scores(segments) < SURE_Z)
        is_weak = np.abs(segments["log2_ratio"] - fit.level) < floors
        least_z = np.where(is_long(segments) & has_tumour, _LIKELY_Z, SURE_Z)
        totals = _totals(segments, fit, estimates, np.where(is_weak, np.inf, least_z * errors))
        copies_per_log2 = errors / np.sqrt(segments["log2_variance"])
        may_have_a_copy = highs + waves * copies_per_log2 >= 1
        totals[(totals == 0) & may_have_a_copy] = 1
        totals[is_too_deep] = np.minimum(estimates.round(), 1)[is_too_deep]
        lengths = segments["length"] * segments["is_autosomal"]
        rivals = [other for other in fits.alternatives if other.log_odds > -CLOSE_LOG_ODDS]
        return cls(
            segments=segments,
            estimates=np.maximum(estimates, 0),
            errors=errors,
            lows=np.maximum(lows, 0),
            highs=np.maximum(highs, 0),
            by_rivals=[_estimate_copies(segments, rival)[0].clip(0) for rival in rivals],
            totals=totals,
            minors=_minors(segments, fit, totals),
            waves=floors * copies_per_log2,
            is_weak=is_weak,
            is_too_deep=is_too_deep,
            baseline=max(int(weighted_median(totals, lengths)), 1),
        )

    @cached_property
    def _is_between(self) -> Flags:
        distances = np.abs(self.estimates - self.totals)
        return distances > np.maximum(MIN_SUBCLONAL_DISTANCE, SURE_Z * self.errors)

    @cached_property
    def is_subclonal(self) -> Flags:
        """Whether it lies surely between whole copies."""
        return self._is_between & ~self.is_weak & ~self.is_too_deep

    @cached_property
    def are_known(self) -> Flags:
        """Whether all of its interval rounds to its copy number, and every close fit agrees."""
        possible = np.round([self.lows, self.highs, *self.by_rivals])
        return (possible == self.totals).all(axis=0) & ~self._is_between & ~self.is_too_deep

    @cached_property
    def _at_baseline(self) -> Flags:
        """The autosomal segments that have its copies, or else those that are nearest."""
        is_autosomal = self.segments["is_autosomal"]
        distances = np.where(is_autosomal, np.abs(self.totals - self.baseline), np.inf)
        return distances == distances.min()

    @cached_property
    def baseline_log2_ratio(self) -> float:
        at_baseline = self.segments[self._at_baseline]
        return weighted_median(at_baseline["log2_ratio"], at_baseline["length"])

    @cached_property
    def _baseline_estimate(self) -> float:
        lengths = self.segments["length"][self._at_baseline]
        return weighted_median(self.estimates[self._at_baseline], lengths)

    @cached_property
    def states(self) -> list[CopyState]:
        return [self._state(number) for number in range(len(self.segments))]

    def _state(self, number: int) -> CopyState:
        # A man's X has half of the baseline's copies, which need not be a whole number.
        share = self.segments["expected_copies"][number] / 2
        baseline = self.baseline * share
        total = self.totals[number]
        if total == 0:
            return CopyState.DEEP_DELETION
        if self.is_too_deep[number]:
            return CopyState.LOSS
        if self.lows[number] > max(2 * baseline, _MOST_COPIES_OF_GAIN):
            return CopyState.AMPLIFICATION
        if abs(total - baseline) >= 1:
            return CopyState.GAIN if total > baseline else CopyState.LOSS

        # Against the baseline as it was measured, which in a subclone is no whole number.
        change = self.estimates[number] - self._baseline_estimate * share
        least = max(MIN_SUBCLONAL_DISTANCE + baseline % 1, SURE_Z * self.errors[number])
        if abs(change) <= max(least, self.waves[number] / 2):
            return CopyState.NEUTRAL
        return CopyState.GAIN if change > 0 else CopyState.LOSS


class _Copies(NamedTuple):
    estimates: Floats
    errors: Floats
    lows: Floats
    highs: Floats

    @classmethod
    def in_tumour(cls, segments: Records, fits: Fits) -> Self:
        extremes = [
            _estimate_copies(segments, fits.best._replace(purity=purity))
            for purity in fits.purity_range
        ]
        lows = np.min([copies - _INTERVAL_Z * errors for copies, errors in extremes], axis=0)
        highs = np.max([copies + _INTERVAL_Z * errors for copies, errors in extremes], axis=0)
        return cls(*_estimate_copies(segments, fits.best), lows, highs)

    @classmethod
    def in_all_cells(cls, segments: Records, fit: Fit) -> Self:
        return cls.in_tumour(segments, Fits(Fit(1, 2, fit.level), [], (1, 1)))

    def replaced_at(self, chosen: Flags, others: "_Copies") -> "_Copies":
        pairs = zip(others, self, strict=True)
        return _Copies(*(np.where(chosen, theirs, ours) for theirs, ours in pairs))


def _estimate_copies(segments: Records, fit: Fit) -> tuple[Floats, Floats]:
    """The copies in the tumour's cells that each segment's depth implies, and their errors."""
    expected_copies = segments["expected_copies"]
    mixed_copies = 2 ** segments["log2_ratio"] * expected_copies / 2 * fit.mean_copies
    estimates = (mixed_copies - expected_copies * (1 - fit.purity)) / fit.purity
    errors = mixed_copies * np.log(2) * np.sqrt(segments["log2_variance"]) / fit.purity
    return estimates, errors


def _totals(segments: Records, fit: Fit, estimates: Floats, least_changes: Floats) -> Ints:
    """The nearest whole number, if the segment differs from the baseline by so many copies."""
    baselines = fit.baseline * segments["expected_copies"] / 2
    totals = np.maximum(estimates.round(), 0)
    is_unsure = np.abs(estimates - baselines) <= least_changes
    totals[is_unsure] = np.clip(totals, np.floor(baselines), np.ceil(baselines))[is_unsure]

    if_lost, if_kept = deep_deletion_log_odds(segments, _log2_ratios_of_half_a_copy(segments, fit))
    totals[(totals == 0) & (if_kept > if_lost) & ~segments["is_dispensable"]] = 1
    return totals.astype(int)


def _log2_ratios_of_half_a_copy(segments: Records, fit: Fit) -> Floats:
    expected_copies = segments["expected_copies"]
    mixed_copies = fit.purity / 2 + expected_copies * (1 - fit.purity)
    return np.log2(mixed_copies * 2 / expected_copies / fit.mean_copies)


def _minors(segments: Records, fit: Fit, totals: Ints) -> Ints:
    priors = np.exp(2 * _IMBALANCE_PENALTY * MINORS)
    likeliest = (priors * minor_densities(segments, fit.purity, totals)).argmax(axis=-1)
    return np.where(has_alleles(segments), likeliest, -1)

"""What the controls teach: how noisy each bin is, and how far the mean of any bins can stray.

Each control is left out in turn and corrected by the others, just as a tumour is by all.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rankscan.detect.tumour._bias import OUTLIER_SDS, BiasModel, group_of_each_bin
from rankscan.detect.tumour._noise import Depth
from rankscan.detect.tumour._ratios import Ratios
from rankscan.stats._arrays import Flags, Floats, Ints
from rankscan.stats._normal import MEDIAN_SQUARE
from rankscan.stats._robust import robust_sd

MIN_CONTROLS_FOR_TEST = 5  # fewer are only divided by, and say nothing of the noise
PRIOR_CONTROLS = 8  # what all bins or arms show counts for as many, in the variance of one
_ARMS = 50  # where they are not known: equal parts of the genome, each about a human arm
# Times the variance of the median control's arms. One that has more holds a tumour itself.
_MOST_ARM_VARIANCE = 10


@dataclass(frozen=True)
class ControlFit:
    controls: Floats  # their log2 ratios without outliers, a row for each
    shares: Floats  # the relative weight of each bin, among those of its kind
    arm_bounds: Ints
    # Empty with too few controls.
    residuals: list[Depth]  # of each control against the others
    sample: Depth | None  # the tumour's, made in the same way

    @classmethod
    def of(cls, ratios: Ratios) -> Self:
        """Controls that plainly hold a tumour are left out."""
        fit = cls._of_all(ratios, ratios.controls)
        if not fit.residuals:
            return fit
        is_autosome = ratios.is_autosomal[fit.arm_bounds[:-1]]
        squares = fit.arm_squares[1:, is_autosome].mean(axis=1)
        is_healthy = squares <= _MOST_ARM_VARIANCE * np.median(squares)
        return fit if is_healthy.all() else cls._of_all(ratios, ratios.controls[is_healthy])

    @classmethod
    def _of_all(cls, ratios: Ratios, controls: Floats) -> Self:
        arm_bounds = _arm_bounds(ratios)
        if len(controls) < MIN_CONTROLS_FOR_TEST:
            return cls(controls, ratios.weights, arm_bounds, [], None)
        model = BiasModel.of(ratios, controls, ratios.weights, group_of_each_bin(arm_bounds))
        residuals = np.empty_like(controls)
        z_scores = np.empty_like(controls)
        for index, control in enumerate(controls):
            residuals[index] = control - model.bias(control, left_out=index)
            residuals[index] -= np.median(residuals[index, ratios.is_autosomal])
            z_scores[index] = _z_scores(residuals[index], ratios)

        # A CNV of one control is no noise of the bin, and must not enter the tumour's bias.
        typical = np.maximum(np.median(z_scores**2, axis=0) / MEDIAN_SQUARE, 1)
        squares = np.minimum(z_scores**2, OUTLIER_SDS**2 * typical)
        kept = np.sqrt((squares + 1e-9) / (z_scores**2 + 1e-9))
        cleaned = controls - residuals * (1 - kept)

        def shares(sums: Floats, count: int) -> Floats:
            return ratios.weights * (count + PRIOR_CONTROLS) / (sums + PRIOR_CONTROLS)

        def depth(values: Floats, shares: Floats) -> Depth:
            return Depth.measured(values, shares, ratios).centred(ratios.is_autosomal)

        totals = squares.sum(axis=0)
        by_others = (shares(totals - own, len(controls) - 1) for own in squares)
        by_all = shares(totals, len(controls))
        return cls(
            controls=cleaned.astype(np.float32),
            shares=by_all,
            arm_bounds=arm_bounds,
            residuals=list(map(depth, residuals, by_others)),
            sample=depth(ratios.log2_ratios - model.bias(ratios.log2_ratios), by_all),
        )

    @cached_property
    def arm_squares(self) -> Floats:
        """Each arm's squared score by noise alone: a row for the sample, then for each control."""
        assert self.sample is not None
        rows = []
        for depth in (self.sample, *self.residuals):
            long_changes = depth.without_short_changes(self.arm_bounds)
            means, variances = long_changes.means_between(self.arm_bounds)
            rows.append(means**2 / variances)
        return np.array(rows)

    def _means_between(self, breakpoints: Ints) -> tuple[Floats, Floats]:
        """Of the segments, and their variances by noise alone: a row for each control."""
        means, variances = zip(
            *(depth.means_between(breakpoints) for depth in self.residuals), strict=True
        )
        return np.array(means), np.array(variances)

    def wave_variances(self, breakpoints: Ints, is_autosomal: Flags) -> Floats:
        """How much more than by their noise the controls differ, at each of these segments."""
        of_arms = self._excess_variances(self.arm_bounds)[is_autosomal[self.arm_bounds[:-1]]]
        usual = max(float(np.median(of_arms)), 0)
        count = len(self.residuals)
        own = self._excess_variances(breakpoints)
        return np.maximum((count * own + PRIOR_CONTROLS * usual) / (count + PRIOR_CONTROLS), 0)

    def _excess_variances(self, breakpoints: Ints) -> Floats:
        means, variances = self._means_between(breakpoints)
        typical = np.maximum(np.median(means**2, axis=0) / MEDIAN_SQUARE, variances)
        squares = np.minimum(means**2, OUTLIER_SDS**2 * typical)
        return np.average(squares - variances, axis=0, weights=1 / typical**2)


def _z_scores(residuals: Floats, ratios: Ratios) -> Floats:
    z_scores = residuals * np.sqrt(ratios.weights)
    for kind in ratios.kinds:
        z_scores[kind] /= robust_sd(z_scores[kind]) or 1
    return z_scores


def _arm_bounds(ratios: Ratios) -> Ints:
    """Those of the true arms; or, if they are not known, of parts of about their size."""
    bounds = ratios.bounds
    if len(ratios.arm_bounds) > len(bounds):
        return ratios.arm_bounds
    counts = np.maximum(np.round(np.diff(bounds) / bounds[-1] * _ARMS), 1).astype(int)
    parts = [
        np.linspace(start, end, count + 1)
        for start, end, count in zip(bounds[:-1], bounds[1:], counts, strict=True)
    ]
    return np.unique(np.concatenate(parts).astype(int))

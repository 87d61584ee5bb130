"""The part of a sample's log2 ratios that follows its bins' properties and the controls.

Most of a tumour may have changed. So the regression sees only what varies within groups of bins
that have the same copies.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rankscan.detect.tumour._ratios import Ratios
from rankscan.stats._arrays import Flags, Floats, Ints
from rankscan.stats._polynomials import polynomial_terms
from rankscan.stats._regression import RidgeRegression
from rankscan.stats._robust import robust_sd

OUTLIER_SDS = 3  # a bin is clipped to this
_BINS_FOR_A_TERM = 60  # of the polynomials in GC and the like
_ROBUST_ROUNDS = 3


@dataclass(frozen=True)
class _Groups:
    """Of the bins of one kind."""

    labels: Ints
    weights: Floats

    def means(self, values: Floats) -> Floats:
        """For each bin, the weighted mean of its group."""
        sums = np.bincount(self.labels, values * self.weights)
        return sums[self.labels] / np.bincount(self.labels, self.weights)[self.labels]

    def centred(self, rows: Floats) -> Floats:
        return np.array([row - self.means(row) for row in rows], np.float32)


@dataclass(frozen=True)
class _KindModel:
    """The regression of one kind of bins."""

    groups: _Groups
    terms: RidgeRegression
    centred_terms: RidgeRegression

    def bias(self, log2_ratios: Floats, left_out: Flags) -> Floats:
        scales = np.sqrt(self.groups.weights)
        cleaned = log2_ratios
        for _ in range(_ROBUST_ROUNDS):
            levels = self.groups.means(cleaned)
            coefficients = self.centred_terms.coefficients(cleaned - levels, left_out)
            fitted = levels + self.centred_terms.combined(coefficients)
            limits = OUTLIER_SDS * robust_sd((log2_ratios - fitted) * scales) / scales
            cleaned = np.clip(log2_ratios, fitted - limits, fitted + limits)
        return self.terms.combined(coefficients)


@dataclass(frozen=True)
class BiasModel:
    kinds: list[Flags]
    models: list[_KindModel]
    control_count: int

    @classmethod
    def of(cls, ratios: Ratios, controls: Floats, weights: Floats, bin_groups: Ints) -> Self:
        """``controls`` has a row of log2 ratios for each, and ``bin_groups`` a label for a bin."""
        if not len(controls):
            controls = np.zeros((1, len(weights)), np.float32)
        models = []
        for kind in ratios.kinds:
            groups = _Groups(bin_groups[kind], weights[kind])
            covariates = _covariates(ratios, kind)
            rows = controls[:, kind]
            terms = RidgeRegression(rows, covariates, groups.weights)
            centred = RidgeRegression(
                groups.centred(rows), groups.centred(covariates), groups.weights
            )
            models.append(_KindModel(groups, terms, centred))
        return cls(ratios.kinds, models, len(controls))

    def bias(self, log2_ratios: Floats, left_out: int | None = None) -> Floats:
        """In log2, for each bin. ``left_out`` is the control that is this sample."""
        is_left_out = np.arange(self.control_count) == left_out
        bias = np.empty(len(log2_ratios))
        for kind, model in zip(self.kinds, self.models, strict=True):
            bias[kind] = model.bias(log2_ratios[kind], is_left_out)
        if len(self.kinds) > 1:
            bias[self.kinds[1]] += _step_off_target(log2_ratios - bias, self.kinds[1])
        return bias - np.median(bias)


def _step_off_target(log2_ratios: Floats, is_off_target: Flags) -> float:
    """How much higher off-target bins lie than the targets among them, whatever the copies."""
    from scipy.ndimage import median_filter

    numbers = np.arange(len(log2_ratios))
    smooth = median_filter(log2_ratios[is_off_target], 5, mode="nearest")
    beside = np.interp(numbers[~is_off_target], numbers[is_off_target], smooth)
    return float(np.median(beside - log2_ratios[~is_off_target]))


def _covariates(ratios: Ratios, kind: Flags) -> Floats:
    bins = ratios.regions
    properties = [bins.gc, bins.mappability, ratios.log_expected]
    if ratios.is_capture:  # a short target loses more of its fragments
        properties.append(np.log(bins.widths()))
    known = [values[kind].astype(float) for values in properties if values is not None]
    terms = polynomial_terms(
        known, int(kind.sum()), values_per_term=_BINS_FOR_A_TERM, max_degree=4, max_z=4
    )
    return terms.astype(np.float32)


def group_of_each_bin(bounds: Ints) -> Ints:
    return np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))

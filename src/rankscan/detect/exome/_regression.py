"""Predict a sample's log depth: from the targets' properties, and from the control samples."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rankscan.stats._arrays import Flags, Floats

# Times a sample's mean square; the best is chosen by cross-validation.
_PENALTIES = np.geomspace(1e-3, 30, 14)
# Each coefficient is charged twice: the targets of one gene are not independent, and one may
# hold a CNV.
_COST_PER_COEFFICIENT = 2
_TARGETS_PER_CHUNK = 8192  # that are held in double precision at once


def covariate_bias(covariates: Floats, log_ratios: Floats, weights: Floats) -> Floats:
    """The part of a sample's log ratios that follows the targets' properties, such as GC."""
    weighted = covariates * weights
    gram = weighted @ covariates.T
    coefficients = np.linalg.lstsq(gram, weighted @ log_ratios, rcond=1e-5)[0]
    return (coefficients @ covariates).astype(np.float32)


@dataclass(frozen=True)
class RidgeRegression:
    """Predicts one sample's log ratios as a weighted mean of the control samples'.

    The coefficients of the controls add up to 1, so what all of them share needs no estimate.
    """

    log_ratios: Floats  # a row for each control, about zero at every target
    weights: Floats  # of the targets
    precomputed_gram: Floats | None = None

    def without(self, is_dropped: Flags) -> Self:
        """The regression on the other controls."""
        if not is_dropped.any():
            return self
        is_kept = ~is_dropped
        gram = self._gram[np.ix_(is_kept, is_kept)]
        return type(self)(self.log_ratios[is_kept], self.weights, gram)

    def predict(self, log_ratios: Floats) -> Floats:
        """What the controls explain of a sample's log ratios, at each target."""
        eigenvalues, eigenvectors = self._principal_components
        centred = log_ratios - self._mean
        weighted = (centred * self.weights).astype(np.float32)
        projections = eigenvectors.T @ (self.log_ratios @ weighted)
        penalty = self._best_penalty(projections, sum_of_squares=float(centred @ weighted))
        coefficients = eigenvectors @ (projections / (eigenvalues + penalty))
        return self._mean + coefficients.astype(np.float32) @ self.log_ratios

    def _best_penalty(self, projections: Floats, sum_of_squares: float) -> float:
        """The penalty with the least generalised cross-validation error; of equals, the largest."""
        eigenvalues, _ = self._principal_components
        penalties = _PENALTIES[:, None] * max(eigenvalues.mean(), 1e-9)
        penalised = eigenvalues + penalties
        explained = projections**2 * (eigenvalues + 2 * penalties) / penalised**2
        unexplained = np.maximum(sum_of_squares - explained.sum(axis=1), 0)

        effective_coefficients = (eigenvalues / penalised).sum(axis=1)
        target_count = np.count_nonzero(self.weights)
        free_fraction = 1 - _COST_PER_COEFFICIENT * effective_coefficients / target_count
        errors = unexplained / np.maximum(free_fraction, 1e-9) ** 2
        errors = np.where(free_fraction > 0, errors, np.inf)
        largest_first = penalties[::-1, 0]
        return float(largest_first[errors[::-1].argmin()])

    @cached_property
    def _mean(self) -> Floats:
        return self.log_ratios.mean(axis=0)

    @cached_property
    def _gram(self) -> Floats:
        """The weighted inner product of each pair of controls."""
        if self.precomputed_gram is not None:
            return self.precomputed_gram
        control_count, target_count = self.log_ratios.shape
        gram = np.zeros((control_count, control_count))
        for start in range(0, target_count, _TARGETS_PER_CHUNK):
            targets = slice(start, start + _TARGETS_PER_CHUNK)
            chunk = self.log_ratios[:, targets].astype(float)
            gram += (chunk * self.weights[targets]) @ chunk.T
        return gram

    @cached_property
    def _principal_components(self) -> tuple[Floats, Floats]:
        """The eigenvalues and eigenvectors of the Gram matrix about the controls' mean."""
        centred = self._gram - self._gram.mean(axis=0)
        centred = centred - centred.mean(axis=1, keepdims=True)
        eigenvalues, eigenvectors = np.linalg.eigh(centred)
        return np.maximum(eigenvalues, 0), eigenvectors - eigenvectors.mean(axis=0)

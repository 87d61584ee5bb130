"""Predict a sample's log depth from the targets' properties and from the control samples.

No target has a say in its own prediction, so that no CNV explains itself away, and so that
residuals are as large on a small panel as on an exome.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rankscan.stats._arrays import Flags, Floats, Ints
from rankscan.stats._robust import robust_sd

# Times a sample's mean square; the best is chosen by cross-validation.
_PENALTIES = np.geomspace(1e-3, 30, 14)
# Each coefficient is charged twice: the targets of one gene are not independent, and one may
# hold a CNV.
_COST_PER_COEFFICIENT = 2
_FOLDS = 10  # runs of targets; each is predicted from the others
_MOST_STEPS = 20_000  # between neighbouring targets, that a first prediction is made from
_STEP_SDS = 3.0  # a larger step is clipped, since it may be the edge of a CNV
_TARGETS_PER_CHUNK = 8192  # that are held in double precision at once


def covariate_bias(covariates: Floats, log_ratios: Floats, weights: Floats) -> Floats:
    """The part of a sample's log ratios that follows the targets' properties, such as GC."""
    weighted = covariates * weights
    gram = weighted @ covariates.T
    coefficients = np.linalg.lstsq(gram, weighted @ log_ratios, rcond=1e-5)[0]
    return (coefficients @ covariates).astype(np.float32)


def clipped_steps(steps: Floats, weights: Floats) -> Floats:
    """Differences between neighbouring targets, without the edges of CNVs."""
    scales = np.sqrt(weights)
    limits = _STEP_SDS * robust_sd(steps * scales) / scales
    return np.clip(steps, -limits, limits)


class _Products(NamedTuple):
    """Weighted inner products over some targets. The terms are covariates, then controls."""

    terms: Floats  # of each pair of terms
    sample: Floats  # of each term with the sample


@dataclass(frozen=True)
class RidgeRegression:
    """Predicts one sample's log ratios as a weighted mean of the controls', plus its own bias.

    The coefficients of the controls add up to 1, so what all of them share needs no estimate.
    """

    log_ratios: Floats  # a row for each control, about zero at every target
    covariates: Floats  # a row for each property of the targets that a sample's depth may follow
    weights: Floats  # of the targets

    def predict(self, log_ratios: Floats, is_fitted: Flags, left_out: Flags) -> Floats:
        """What is explained of a sample's log ratios, at every target, by its fitted ones."""
        ridge = self._ridge(left_out)
        deviations = np.where(is_fitted, log_ratios - self.combined(ridge.prior), 0)
        weighted = (deviations * self.weights).astype(np.float32)
        by_fold = []
        for fold, all_products in zip(self._folds, self._products_by_fold, strict=True):
            unfitted = fold.start + np.flatnonzero(~is_fitted[fold])
            with_sample = [rows[:, fold] @ weighted[fold] for rows in self._terms]
            products = all_products - self._products_at(unfitted)
            by_fold.append(_Products(products, np.concatenate(with_sample).astype(float)))
        total = _Products._make(sum(values) for values in zip(*by_fold, strict=True))
        penalty = ridge.best_penalty(total, float(deviations @ weighted), int(is_fitted.sum()))

        predicted = []
        for fold, own in zip(self._folds, by_fold, strict=True):
            others = _Products(total.terms - own.terms, total.sample - own.sample)
            if is_fitted[fold].sum() == is_fitted.sum():
                others = total
            predicted.append(self.combined(ridge.coefficients(others, penalty), fold))
        return np.concatenate(predicted)

    def coefficients(self, log_ratios: Floats, left_out: Flags) -> Floats:
        """Those of the covariates and then of the controls, fitted at all targets."""
        ridge = self._ridge(left_out)
        deviations = log_ratios - self.combined(ridge.prior)
        weighted = (deviations * self.weights).astype(np.float32)
        with_sample = np.concatenate([rows @ weighted for rows in self._terms]).astype(float)
        products = _Products(np.sum(self._products_by_fold, axis=0), with_sample)
        penalty = ridge.best_penalty(products, float(deviations @ weighted), len(deviations))
        return ridge.coefficients(products, penalty)

    def predict_from_steps(self, log_ratios: Floats, is_known: Flags, left_out: Flags) -> Floats:
        """A first prediction, up to a constant, from the steps between neighbouring targets.

        A CNV of any length changes only two steps, so it is neither followed nor explained by a
        control that has it too.
        """
        ridge = self._ridge(left_out)
        stride = len(log_ratios) // _MOST_STEPS + 1
        firsts = np.flatnonzero(is_known[:-1] & is_known[1:])[::stride]
        deviations = log_ratios - self.combined(ridge.prior)
        if not len(firsts):
            return log_ratios - deviations
        weights = 1 / (1 / self.weights[firsts] + 1 / self.weights[firsts + 1])
        steps = clipped_steps(deviations[firsts + 1] - deviations[firsts], weights)
        terms = self._terms_at(firsts + 1) - self._terms_at(firsts)
        products = _Products((terms * weights) @ terms.T, terms @ (steps * weights))
        penalty = ridge.best_penalty(products, float(steps**2 @ weights), len(firsts))
        return self.combined(ridge.coefficients(products, penalty))

    def _ridge(self, left_out: Flags) -> "_Ridge":
        spreads = np.diagonal(sum(self._products_by_fold))[len(self.covariates) :]
        precisions = ~left_out / np.maximum(spreads, np.median(spreads) + 1e-9)
        return _Ridge(len(self.covariates), precisions / precisions.sum())

    @property
    def _terms(self) -> tuple[Floats, Floats]:
        return self.covariates, self.log_ratios

    def _terms_at(self, targets: Ints) -> Floats:
        return np.vstack([rows[:, targets] for rows in self._terms], dtype=float)

    def combined(self, coefficients: Floats, targets: slice = slice(None)) -> Floats:
        coefficients = coefficients.astype(np.float32)
        bias = coefficients[: len(self.covariates)] @ self.covariates[:, targets]
        return bias + coefficients[len(self.covariates) :] @ self.log_ratios[:, targets]

    @cached_property
    def _folds(self) -> list[slice]:
        edges = np.linspace(0, len(self.weights), _FOLDS + 1).astype(int).tolist()
        return [slice(start, end) for start, end in pairwise(edges)]

    @cached_property
    def _products_by_fold(self) -> list[Floats]:
        return [self._products_at(np.arange(fold.start, fold.stop)) for fold in self._folds]

    def _products_at(self, targets: Ints) -> Floats:
        term_count = len(self.covariates) + len(self.log_ratios)
        products = np.zeros((term_count, term_count))
        for start in range(0, len(targets), _TARGETS_PER_CHUNK):
            chunk = targets[start : start + _TARGETS_PER_CHUNK]
            terms = self._terms_at(chunk)
            products += (terms * self.weights[chunk]) @ terms.T
        return products


@dataclass(frozen=True)
class _Ridge:
    """The covariates' coefficients are free. Those of the controls are shrunk to their shares."""

    covariate_count: int
    shares: Floats  # of each control; less for a noisy one, and 0 for one that is left out

    @property
    def prior(self) -> Floats:
        return np.append(np.zeros(self.covariate_count), self.shares)

    @cached_property
    def _contrasts(self) -> Floats:
        """Columns of changes to the shares, each of which adds up to 0."""
        centring = np.eye(len(self.shares)) - self.shares[:, None]
        return centring * np.sqrt(self.shares)

    def coefficients(self, products: _Products, penalty: float) -> Floats:
        gram, projections = self._beyond_covariates(products)
        changes = self._contrasts @ np.linalg.solve(gram + penalty * np.eye(len(gram)), projections)
        free = slice(self.covariate_count)
        left = products.sample[free] - products.terms[free, self.covariate_count :] @ changes
        return np.append(self._inverse(products) @ left, self.shares + changes)

    def best_penalty(self, products: _Products, sum_of_squares: float, size: int) -> float:
        """The penalty with the least generalised cross-validation error; of equals, the largest."""
        gram, projections = self._beyond_covariates(products)
        eigenvalues, eigenvectors = np.linalg.eigh(gram)
        eigenvalues = np.maximum(eigenvalues, 0)
        projections = eigenvectors.T @ projections
        with_covariates = products.sample[: self.covariate_count]
        sum_of_squares -= float(with_covariates @ self._inverse(products) @ with_covariates)

        penalties = _PENALTIES[::-1, None] * max(eigenvalues.mean(), 1e-9)
        penalised = eigenvalues + penalties
        explained = projections**2 * (eigenvalues + 2 * penalties) / penalised**2
        unexplained = np.maximum(sum_of_squares - explained.sum(axis=1), 0)
        effective_coefficients = (eigenvalues / penalised).sum(axis=1)
        free_fraction = 1 - _COST_PER_COEFFICIENT * effective_coefficients / size
        errors = unexplained / np.maximum(free_fraction, 1e-9) ** 2
        errors = np.where(free_fraction > 0, errors, np.inf)
        return float(penalties[errors.argmin(), 0])

    def _inverse(self, products: _Products) -> Floats:
        """Of the covariates' own products."""
        free = slice(self.covariate_count)
        return np.linalg.pinv(products.terms[free, free], rcond=1e-6, hermitian=True)

    def _beyond_covariates(self, products: _Products) -> tuple[Floats, Floats]:
        """The contrasts' products with each other and with the sample, given the covariates."""
        free = slice(self.covariate_count)
        controls = slice(self.covariate_count, None)
        slopes = products.terms[controls, free] @ self._inverse(products)
        gram = products.terms[controls, controls] - slopes @ products.terms[free, controls]
        projections = products.sample[controls] - slopes @ products.sample[free]
        return self._contrasts.T @ gram @ self._contrasts, self._contrasts.T @ projections

"""Predict one sample's log depth as a weighted mean of other samples', by ridge regression."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rankscan.stats._arrays import Flags, Floats

_RIDGES = np.geomspace(
    1e-3, 30, 14
)  # times a sample's mean square; the best is chosen by cross-validation


@dataclass(frozen=True)
class Regression:
    """The weights of the references add up to 1, so what all of them share needs no estimate."""

    rows: Floats  # one for each reference, about zero at every target
    weights: Floats  # of the targets

    @cached_property
    def _products(self) -> Floats:
        products = np.zeros((len(self.rows), len(self.rows)))
        for start in range(0, self.rows.shape[1], 8192):
            part = self.rows[:, start : start + 8192].astype(float)
            products += part * self.weights[start : start + 8192] @ part.T
        return products

    def without(self, dropped: Flags) -> Self:
        if not dropped.any():
            return self
        fewer = type(self)(self.rows[~dropped], self.weights)
        vars(fewer)["_products"] = self._products[np.ix_(~dropped, ~dropped)]
        return fewer

    @cached_property
    def _basis(self) -> tuple[Floats, Floats]:
        """Eigenvalues and vectors of the products about the references' mean."""
        centred = self._products - self._products.mean(axis=0)
        sizes, vectors = np.linalg.eigh(centred - centred.mean(axis=1, keepdims=True))
        return np.maximum(sizes, 0), vectors - vectors.mean(axis=0)

    @cached_property
    def _mean(self) -> Floats:
        return self.rows.mean(axis=0)

    def predict(self, values: Floats) -> Floats:
        (sizes, vectors), own = self._basis, values - self._mean
        weighted = (own * self.weights).astype(np.float32)
        along = vectors.T @ (self.rows @ weighted)
        ridges = _RIDGES[:, None] * max(sizes.mean(), 1e-9)
        left = float(own @ weighted) - (
            along**2 * (sizes + 2 * ridges) / (sizes + ridges) ** 2
        ).sum(axis=1)
        # Each weight is charged twice: the targets of one gene are not independent, and one may hold a CNV.
        free = 1 - 2 * (sizes / (sizes + ridges)).sum(axis=1) / np.count_nonzero(self.weights)
        best = np.where(free > 0, np.maximum(left, 0) / np.maximum(free, 1e-9) ** 2, np.inf)[
            ::-1
        ].argmin()
        return (
            self._mean
            + (vectors @ (along / (sizes + ridges[::-1][best]))).astype(np.float32) @ self.rows
        )

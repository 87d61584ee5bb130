"""Purity and ploidy: the pair under which the segments lie nearest to whole copies, and its near rivals."""

from typing import NamedTuple

import numpy as np

from rankscan.model._summary import TumourFit
from rankscan.stats._arrays import Floats, Ints, Records

_PURITIES = np.r_[0.02:0.2:0.005, 0.2:1.001:0.01]
_PLOIDIES = np.arange(1.4, 6.01, 0.02)
_MOST_COPIES = 10  # that are told apart in the fit
_TOTALS, _MINORS = np.array(
    [(total, minor) for total in range(_MOST_COPIES + 1) for minor in range(total // 2 + 1)]
).T
_MOST_SEGMENTS = 120  # the longest; the rest add only time
_INDEPENDENT_SEGMENTS = 40  # that a genome counts for, however finely it was cut
_SUBCLONAL = 0.15  # the chance that a segment lies between whole copies
_SCATTERS = (
    0.0,
    0.025,
    0.06,
)  # in log2: samples differ in how far their segments stray, so the best is taken
_PER_PURITY = (
    5.0  # log prior for each factor e; a lower purity has more levels, and so fits anything
)
_COPY_ERROR = 0.04  # copies; even a clonal segment is off by as much
_SQUARE_ERROR = 0.06  # of a squared allele fraction, as a share of it
_PER_COPY, _NO_COPY, _PER_IMBALANCE = (
    1.0,
    4.0,
    0.25,
)  # log priors against a state: for each copy from the usual number
_PER_PLOIDY = 2.2  # the same for each copy that the ploidy is off two
_ALTERNATIVE = 6.0  # log odds; a fit that is less behind is listed
_APART = (0.06, 0.35)  # of purity or ploidy, between two fits that are listed
_MOST_ALTERNATIVES = 4


class Copies(NamedTuple):
    """Of each segment, in the tumour's cells."""

    estimates: Floats
    errors: Floats
    totals: Ints
    minors: Ints  # -1 without alleles


def fit_tumour(
    segments: Records, purity: float | None, ploidy: float | None, highest_purity: float
) -> list[TumourFit]:
    """The best first. A value that is given is not fitted."""
    from scipy.ndimage import maximum_filter

    segments = segments[segments["is_autosomal"]]
    segments = segments[np.argsort(-segments["length"], kind="stable")[:_MOST_SEGMENTS]]
    weights = np.minimum(segments["length"] / segments["length"].sum() * _INDEPENDENT_SEGMENTS, 3)
    purities, ploidies = (
        grid if given is None else np.array([given])
        for grid, given in (
            (_PURITIES[: 1 + (highest_purity > _PURITIES).sum()], purity),
            (_PLOIDIES, ploidy),
        )
    )
    wider = [segments.copy() for _ in _SCATTERS]
    for one, scatter in zip(wider, _SCATTERS, strict=True):
        one["log_variance"] += scatter**2
    scores = np.max(
        [[_log_likelihoods(one, value, ploidies) @ weights for value in purities] for one in wider],
        axis=0,
    )
    scores += _PER_PURITY * np.log(purities)[:, None] - _PER_PLOIDY * np.maximum(
        ploidies - 2, 3 * (2 - ploidies)
    )
    fits: list[TumourFit] = []
    left = scores - scores.max()
    left[left < maximum_filter(left, 7)] = -np.inf
    while left.max() > -_ALTERNATIVE and len(fits) <= _MOST_ALTERNATIVES:
        row, column = np.unravel_index(left.argmax(), left.shape)
        fits.append(
            TumourFit(
                round(float(purities[row]), 3),
                round(float(ploidies[column]), 2),
                round(float(left.max()), 1),
            )
        )
        near = (
            np.abs(purities - purities[row]) < min(_APART[0], purities[row] / 4),
            np.abs(ploidies - ploidies[column]) < _APART[1],
        )
        left[np.ix_(*near)] = -np.inf
    return fits


def _estimates(segments: Records, purity: float, ploidy: Floats | float) -> tuple[Floats, Floats]:
    """Copies, and their errors."""
    normal = segments["normal"]
    in_all = 2 ** segments["log"] * normal / 2 * (purity * ploidy + 2 * (1 - purity))
    return (in_all - normal * (1 - purity)) / purity, in_all * np.log(2) * np.sqrt(
        segments["log_variance"]
    ) / purity


def _squares(purity: float, totals: Ints, minors: Ints) -> Floats:
    """Of the distance from a half that these copies give the allele fraction."""
    return (
        0.5 - (purity * minors + 1 - purity) / np.maximum(purity * totals + 2 * (1 - purity), 1e-9)
    ).clip(0) ** 2


def _allele_densities(segments: Records, purity: float) -> Floats:
    """For each segment and state."""
    squares = _squares(purity, _TOTALS, _MINORS)
    variances = np.minimum(segments["square_variance"], 1)[:, None] + (_SQUARE_ERROR * squares) ** 2
    return np.exp(-((segments["square"][:, None] - squares) ** 2) / (2 * variances)) / np.sqrt(
        2 * np.pi * variances
    )


def _log_likelihoods(segments: Records, purity: float, ploidies: Floats) -> Floats:
    """For each ploidy and segment. Densities are of the depth ratio, so a fit gains nothing by crowding its copies."""
    from scipy.special import ndtr

    within = np.exp(-_PER_IMBALANCE * (_TOTALS - 2 * _MINORS))
    within /= np.bincount(_TOTALS, within)[_TOTALS]
    totals, known = np.arange(_MOST_COPIES + 1), np.isfinite(segments["square_variance"])
    alleles = (_allele_densities(segments, purity) * within) @ np.equal.outer(_TOTALS, totals)
    # Between whole copies, the allele fraction may be anything that this purity allows.
    sd = np.sqrt(np.minimum(segments["square_variance"], 1))
    estimates, errors = _estimates(segments, purity, ploidies[:, None])
    widest = 0.5 - (1 - purity) / (purity * np.maximum(estimates + errors, 1) + 2 * (1 - purity))
    anywhere = ndtr((widest**2 - segments["square"]) / np.hypot(sd, _SQUARE_ERROR * widest**2))
    anywhere /= 2 * np.sqrt(np.abs(segments["square"]) + sd) * widest + 2 * sd
    alleles, anywhere = np.where(known[:, None], alleles, 1), np.where(known, anywhere, 1)
    priors = np.exp(
        -_PER_COPY * np.abs(totals - np.maximum(ploidies[:, None], 2)) - _NO_COPY * (totals == 0)
    )
    priors /= priors.sum(axis=1, keepdims=True)
    variances = (errors**2 + _COPY_ERROR**2)[..., None]
    whole = np.exp(-((estimates[..., None] - totals) ** 2) / (2 * variances)) / np.sqrt(
        2 * np.pi * variances
    )
    clonal = (whole * priors[:, None] * alleles).sum(axis=2)
    between = (
        _PER_COPY
        / 2
        * np.exp(
            -_PER_COPY * np.abs(estimates - ploidies[:, None])
            - _NO_COPY * np.maximum(1 - estimates, 0)
        )
    )
    copies_per_ratio = (purity * ploidies[:, None] + 2 * (1 - purity)) / purity
    return np.log(
        ((1 - _SUBCLONAL) * clonal + _SUBCLONAL * between * anywhere) * copies_per_ratio + 1e-3
    )


def copies_under(segments: Records, fit: TumourFit) -> Copies:
    estimates, errors = _estimates(segments, fit.purity, fit.ploidy)
    totals = np.maximum(estimates.round(), 0).astype(int)
    choices = np.minimum(np.arange(_MOST_COPIES), totals[:, None] // 2)
    nearest = np.abs(
        _squares(fit.purity, totals[:, None], choices) - segments["square"][:, None]
    ).argmin(axis=1)
    minors = np.minimum(nearest, totals // 2)
    return Copies(
        np.maximum(estimates, 0),
        errors,
        totals,
        np.where(np.isfinite(segments["square_variance"]), minors, -1),
    )

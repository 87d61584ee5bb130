"""Where the fit of the references starts: medians, batches, common CNVs, and each target's weight."""

from typing import NamedTuple

import numpy as np

from rankscan.detect.exome._common import common_levels
from rankscan.detect.exome._noise import OUTLIER, PRIOR_SAMPLES, PSEUDOCOUNT, Trend
from rankscan.stats._arrays import Flags, Floats
from rankscan.stats._robust import known_medians

_MOST_TARGETS = 20_000  # that levels and trends are measured on
_ABOVE_NOISE, _SAMPLES_FOR_A_PATTERN = (
    3.0,
    5,
)  # times the median eigenvalue, for a pattern that many targets share
_TARGETS_FOR_A_TERM = 200  # of the polynomials in a target's properties, of degree 3 at most


class Guess(NamedTuple):
    centre: Floats
    covariates: Floats
    rows: Floats
    weights: Floats
    excess: Floats
    in_common: Flags  # the references that carry a common CNV


def first_guess(counts: list[Floats], normals: list[Floats], properties: list[Floats]) -> Guess:
    """A normal copy number is NaN on a chromosome that the sample lacks."""
    rows = np.array(
        [np.log((own + PSEUDOCOUNT) / normal) for own, normal in zip(counts, normals, strict=True)],
        "f4",
    )
    some = slice(None, None, rows.shape[1] // _MOST_TARGETS + 1)
    rows -= np.nanmedian(rows[:, some] - known_medians(rows[:, some]), axis=1, keepdims=True)
    rows -= (centre := np.nan_to_num(known_medians(rows)))
    np.nan_to_num(rows, copy=False)
    rows -= (shared := _shared_patterns(rows))
    depths = np.exp(centre) * np.nanmedian(normals[0])
    variances = Trend.fit(rows[:25, some].ravel(), np.tile(depths[some], len(rows[:25]))).at(depths)

    targets, levels, copies = common_levels(rows, depths, variances)
    centre[targets] += levels
    rows[:, targets] = np.where(
        copies > 0, rows[:, targets] - levels - np.log(np.maximum(copies, 1) / 2), 0
    )
    in_common = np.zeros(rows.shape, bool)
    in_common[:, targets] = copies != 2

    own = (np.median(np.abs(rows), axis=0) / 0.6745) ** 2
    spreads = np.sqrt(
        (len(rows) * own + PRIOR_SAMPLES * variances) / (len(rows) + PRIOR_SAMPLES),
        dtype=np.float32,
    )
    np.clip(rows, -OUTLIER * spreads, OUTLIER * spreads, out=rows)
    rows += shared
    covariates, weights = _polynomials([*properties, centre]), spreads**-2
    for row in rows:
        row -= follow(covariates, row, weights)
    return Guess(centre, covariates, rows, weights, spreads**2 / variances, in_common)


def _shared_patterns(rows: Floats) -> Floats:
    """Two batches differ at many targets, and would pass for two numbers of copies at each."""
    held = np.clip(rows[:, :: rows.shape[1] // _MOST_TARGETS + 1], -0.3, 0.3)
    held -= held.mean(axis=0)
    sizes, directions = np.linalg.eigh(held @ held.T)
    count = min(
        int((sizes > _ABOVE_NOISE * np.median(sizes)).sum()), len(rows) // _SAMPLES_FOR_A_PATTERN
    )
    directions = directions[:, len(sizes) - count :]
    patterns = directions.T @ rows
    # Where taking them out does not explain most of the spread, they have only met a CNV by chance.
    before = rows.var(axis=0) * len(rows)
    return directions @ (patterns * (2 * (patterns**2).sum(axis=0) > before))


def _polynomials(properties: list[Floats]) -> Floats:
    terms = [np.ones(size := len(properties[0]))]
    for values in properties:
        scaled = np.clip((values - values.mean()) / (values.std() or 1), -3, 3)
        terms += [scaled**power for power in range(1, min(size // _TARGETS_FOR_A_TERM, 3) + 1)]
    return np.array(terms, np.float32)


def follow(covariates: Floats, values: Floats, weights: Floats) -> Floats:
    """The part of a sample's log depth that follows the targets' properties."""
    weighted = covariates * weights
    return (
        np.linalg.lstsq(weighted @ covariates.T, weighted @ values, 1e-5)[0] @ covariates
    ).astype(np.float32)

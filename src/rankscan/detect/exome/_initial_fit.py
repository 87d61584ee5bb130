"""Where the fit of the control samples starts: medians, batches, common CNVs and target weights.

A matrix has a row for each control and a column for each target. It is large, so it is changed
in place.
"""

from typing import NamedTuple

import numpy as np

from rankscan.detect.exome._baseline import normal_level
from rankscan.detect.exome._common_cnvs import find_common_cnvs
from rankscan.detect.exome._control_model import TargetCounts
from rankscan.detect.exome._likelihood import PRIOR_SAMPLES, PSEUDOCOUNT, NoiseTrend
from rankscan.stats._arrays import Bytes, Floats, Ints
from rankscan.stats._polynomials import polynomial_terms
from rankscan.stats._robust import known_medians

_MAX_TARGETS = 20_000  # that batches and the noise trend are measured on
_MAX_TREND_SAMPLES = 25  # that the noise trend is measured on
# Times the median eigenvalue, for a principal component that many targets share.
_MIN_EIGENVALUE = 3.0
_SAMPLES_PER_COMPONENT = 5
_MAX_BATCH_STEP = 0.3  # log ratio; steps are clipped to it while components are sought
_MOST_EDGES = 0.1  # of the steps; those that vary most are left out, as edges of shared CNVs
_TARGETS_PER_TERM = 200  # of the polynomials in a target's properties
_MAD_OF_NORMAL = 0.6745  # standard deviations


class InitialFit(NamedTuple):
    log_count_per_copy: Floats  # of each target, in a sample of the median size
    covariates: Floats  # a row for each term in the targets' properties
    batch_effects: Floats  # the log ratios to expect of each control
    weights: Floats  # of the targets: their inverse variances
    relative_variance: Floats  # each target's variance over the noise trend's
    common_changes: Ints  # for each control and target: the copies that a common CNV adds


def initial_fit(controls: list[TargetCounts], properties: list[Floats], parts: Ints) -> InitialFit:
    """A robust first estimate of each target's depth and noise, before any CNV is called.

    `properties` are those of the targets, such as GC and log length.
    """
    copies = np.array([control.expected_copies for control in controls], np.uint8)
    log_ratios, log_count_per_copy = _median_normalised(controls, copies, parts)
    batch_effects = _batch_effects(log_ratios)
    log_ratios -= batch_effects
    counts_per_copy = np.exp(log_count_per_copy)
    depths = counts_per_copy * np.median(copies[0][copies[0] > 0])
    trend_variances = _noise_trend(log_ratios, depths).variance_at(depths)

    common_changes = np.zeros(log_ratios.shape, np.int8)
    for common in find_common_cnvs(log_ratios, copies, depths, trend_variances):
        log_count_per_copy[common.target] += common.normal_level
        log_ratios[:, common.target] = common.residuals
        common_changes[:, common.target] = common.changes

    sds = _target_sds(log_ratios, trend_variances)
    return InitialFit(
        log_count_per_copy=log_count_per_copy,
        covariates=_covariates([*properties, log_count_per_copy]),
        batch_effects=batch_effects,
        weights=sds**-2,
        relative_variance=sds**2 / trend_variances,
        common_changes=common_changes,
    )


def _steps(matrix: Floats) -> Floats:
    """The differences between neighbouring targets, at evenly spaced places.

    A batch or noise changes all of them. A CNV changes two, however long it is.
    """
    stride = matrix.shape[-1] // _MAX_TARGETS + 1
    return matrix[:, 1::stride] - matrix[:, :-1:stride]


def _median_normalised(
    controls: list[TargetCounts], copies: Bytes, parts: Ints
) -> tuple[Floats, Floats]:
    """Log ratios to each target's median, 0 where unknown; and that median log count per copy."""
    logs = np.full(copies.shape, np.nan, np.float32)
    for row, (counts, expected) in zip(logs, controls, strict=True):
        row[expected > 0] = np.log((counts[expected > 0] + PSEUDOCOUNT) / expected[expected > 0])
    logs -= np.nanmedian(logs, axis=1, keepdims=True) - np.nanmedian(logs[0])
    target_medians = known_medians(logs)
    for row, expected in zip(logs, copies, strict=True):
        row -= normal_level(row - target_medians, expected, parts)
    target_medians = np.nan_to_num(known_medians(logs))
    logs -= target_medians
    np.nan_to_num(logs, copy=False)
    return logs, target_medians


def _batch_effects(log_ratios: Floats) -> Floats:
    """The part of the log ratios that the leading principal components of their steps explain.

    Two batches differ at many targets, and would pass for two copy numbers at each.
    """
    control_count = len(log_ratios)
    steps = np.clip(_steps(log_ratios), -_MAX_BATCH_STEP, _MAX_BATCH_STEP)
    steps -= steps.mean(axis=0)
    spreads = steps.var(axis=0)
    steps = steps[:, spreads <= np.quantile(spreads, 1 - _MOST_EDGES)]
    eigenvalues, eigenvectors = np.linalg.eigh(steps @ steps.T)
    is_above_noise = eigenvalues > _MIN_EIGENVALUE * np.median(eigenvalues)
    component_count = min(int(is_above_noise.sum()), control_count // _SAMPLES_PER_COMPONENT)
    loadings = eigenvectors[:, control_count - component_count :]
    components = loadings.T @ log_ratios

    # Where they do not explain most of a target's spread, they have only met a CNV by chance.
    sums_of_squares = log_ratios.var(axis=0) * control_count
    explained = (components**2).sum(axis=0)
    is_batch_effect = 2 * explained > sums_of_squares
    return loadings @ (components * is_batch_effect)


def _noise_trend(log_ratios: Floats, depths: Floats) -> NoiseTrend:
    stride = len(depths) // _MAX_TARGETS + 1
    noise = _steps(log_ratios[:_MAX_TREND_SAMPLES]) / np.sqrt(2)
    harmonic_means = 2 / (1 / depths[1::stride] + 1 / depths[:-1:stride])
    return NoiseTrend.fit(noise.ravel(), np.tile(harmonic_means, len(noise)))


def _target_sds(log_ratios: Floats, trend_variances: Floats) -> Floats:
    """Each target's robust standard deviation, shrunk towards the trend's."""
    control_count = len(log_ratios)
    median_deviations = np.median(np.abs(log_ratios), axis=0)
    variances = (median_deviations / _MAD_OF_NORMAL) ** 2
    pooled = control_count * variances + PRIOR_SAMPLES * trend_variances
    return np.sqrt(pooled / (control_count + PRIOR_SAMPLES), dtype=np.float32)


def _covariates(properties: list[Floats]) -> Floats:
    terms = polynomial_terms(
        properties, len(properties[0]), values_per_term=_TARGETS_PER_TERM, max_degree=3, max_z=3
    )
    return terms.astype(np.float32)

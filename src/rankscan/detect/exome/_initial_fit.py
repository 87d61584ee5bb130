"""Where the fit of the control samples starts: medians, batches, common CNVs and target weights.

A matrix has a row for each control and a column for each target. It is large, so it is changed
in place.
"""

from typing import NamedTuple

import numpy as np

from rankscan.detect.exome._common_cnvs import CommonCnvs, find_common_cnvs
from rankscan.detect.exome._likelihood import OUTLIER_SDS, PRIOR_SAMPLES, PSEUDOCOUNT, NoiseTrend
from rankscan.detect.exome._regression import covariate_bias
from rankscan.stats._arrays import Flags, Floats
from rankscan.stats._polynomials import polynomial_terms
from rankscan.stats._robust import known_medians

_MAX_TARGETS = 20_000  # that library sizes, batches and the noise trend are measured on
_MAX_TREND_SAMPLES = 25  # that the noise trend is measured on
# Times the median eigenvalue, for a principal component that many targets share.
_MIN_EIGENVALUE = 3.0
_SAMPLES_PER_COMPONENT = 5
_MAX_BATCH_EFFECT = 0.3  # log ratio; values are clipped to it while components are sought
_TARGETS_PER_TERM = 200  # of the polynomials in a target's properties
_MAD_OF_NORMAL = 0.6745  # standard deviations


class InitialFit(NamedTuple):
    log_count_per_copy: Floats  # of each target, in a sample of the median size
    covariates: Floats  # a row for each term in the targets' properties
    log_ratios: Floats  # without common CNVs, outliers and what follows the covariates
    weights: Floats  # of the targets: their inverse variances
    relative_variance: Floats  # each target's variance over the noise trend's
    carries_common_cnv: Flags  # for each control and target


def initial_fit(
    counts: list[Floats], expected_copies: list[Floats], properties: list[Floats]
) -> InitialFit:
    """A robust first estimate of each target's depth and noise, before any CNV is called.

    `counts` and `expected_copies` have an array for each control; the copies are NaN on a
    chromosome that it lacks. `properties` are those of the targets, such as GC and log length.
    """
    log_ratios, log_count_per_copy = _median_normalised(counts, expected_copies)
    batch_effects = _batch_effects(log_ratios)
    log_ratios -= batch_effects
    depths = np.exp(log_count_per_copy) * np.nanmedian(expected_copies[0])
    trend_variances = _noise_trend(log_ratios, depths).variance_at(depths)

    common = find_common_cnvs(log_ratios, depths, trend_variances)
    log_count_per_copy[common.targets] += common.diploid_levels
    _remove_common_cnvs(log_ratios, common)
    carries_common_cnv = np.zeros(log_ratios.shape, bool)
    carries_common_cnv[:, common.targets] = common.copies != 2

    sds = _target_sds(log_ratios, trend_variances)
    np.clip(log_ratios, -OUTLIER_SDS * sds, OUTLIER_SDS * sds, out=log_ratios)
    log_ratios += batch_effects  # the regression on the controls is to learn them

    covariates = _covariates([*properties, log_count_per_copy])
    weights = sds**-2
    for control in log_ratios:
        control -= covariate_bias(covariates, control, weights)
    return InitialFit(
        log_count_per_copy=log_count_per_copy,
        covariates=covariates,
        log_ratios=log_ratios,
        weights=weights,
        relative_variance=sds**2 / trend_variances,
        carries_common_cnv=carries_common_cnv,
    )


def _subsample(matrix: Floats) -> Floats:
    """A view of evenly spaced targets."""
    stride = matrix.shape[-1] // _MAX_TARGETS + 1
    return matrix[..., ::stride]


def _median_normalised(
    counts: list[Floats], expected_copies: list[Floats]
) -> tuple[Floats, Floats]:
    """Log ratios to each target's median, 0 where unknown; and that median log count per copy."""
    controls = zip(counts, expected_copies, strict=True)
    logs = np.array(
        [np.log((count + PSEUDOCOUNT) / copies) for count, copies in controls], np.float32
    )
    subsample = _subsample(logs)
    log_library_sizes = np.nanmedian(subsample - known_medians(subsample), axis=1, keepdims=True)
    logs -= log_library_sizes
    target_medians = np.nan_to_num(known_medians(logs))
    logs -= target_medians
    np.nan_to_num(logs, copy=False)
    return logs, target_medians


def _batch_effects(log_ratios: Floats) -> Floats:
    """The part of the log ratios that their leading principal components explain.

    Two batches differ at many targets, and would pass for two copy numbers at each.
    """
    control_count = len(log_ratios)
    clipped = np.clip(_subsample(log_ratios), -_MAX_BATCH_EFFECT, _MAX_BATCH_EFFECT)
    clipped -= clipped.mean(axis=0)
    eigenvalues, eigenvectors = np.linalg.eigh(clipped @ clipped.T)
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
    residuals = _subsample(log_ratios[:_MAX_TREND_SAMPLES])
    expected_counts = np.tile(_subsample(depths), len(residuals))
    return NoiseTrend.fit(residuals.ravel(), expected_counts)


def _remove_common_cnvs(log_ratios: Floats, common: CommonCnvs) -> None:
    """Make each control look diploid at those targets. With no copy, it says nothing there."""
    centred = log_ratios[:, common.targets] - common.diploid_levels
    cnv_effects = np.log(np.maximum(common.copies, 1) / 2)
    log_ratios[:, common.targets] = np.where(common.copies > 0, centred - cnv_effects, 0)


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

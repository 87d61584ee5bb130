"""Is there any tumour? The test against control samples.

The statistic is how far the depths of chromosome arms lie from the controls'. Each control is left
out in turn to give its null distribution.
"""

import math

import numpy as np

from rankscan.detect.tumour._ratios import Ratios, bias_in
from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._robust import robust_sd

MIN_CONTROLS_FOR_TEST = 5
_MAX_BINS = 3000  # a weak tumour shows only over whole arms
_ARMS = 50  # equal intervals of the genome, each about a human chromosome's arm
_MAX_COMPONENTS = 4
_CONTROLS_PER_COMPONENT = 4
_PRIOR_CONTROLS = 8  # the mean variance of all arms counts for as many in that of one
_OUTLIER_SDS = 3  # a bin is clipped to this


def corrected_controls(ratios: Ratios) -> Floats:
    """The controls' log2 ratios without their bias by GC and the like, a row for each."""
    return np.array([_corrected(control, ratios) for control in ratios.controls])


def control_components(controls: Floats) -> Floats:
    """The controls' leading principal components, a row for each, with unit variance.

    They are the waves that every sample shows with a loading of its own.
    """
    centred = controls - controls.mean(axis=0)
    sds = np.array([robust_sd(control) or 1 for control in centred])
    scaled = np.clip(centred / sds[:, None], -_OUTLIER_SDS, _OUTLIER_SDS)
    _, eigenvectors = np.linalg.eigh(scaled @ scaled.T)
    largest_first = eigenvectors[:, ::-1]
    count = min(len(controls) // _CONTROLS_PER_COMPONENT, _MAX_COMPONENTS)
    components = largest_first[:, :count].T @ scaled
    return components / np.maximum(components.std(axis=1, keepdims=True), 1e-9)


def p_value_by_controls(ratios: Ratios, controls: Floats) -> float:
    """The chance that a sample with no tumour has arms as far from the controls' as this one.

    `controls` are corrected log2 ratios, a row for each.
    """
    from scipy.special import stdtr

    scores = _leave_one_out_scores(ratios, controls)
    statistics = _log_mean_squares(scores)
    observed = statistics[0]
    null = statistics[1:]

    # Student's t for one new value. The spread is at least that of independent normal arms.
    arm_count = scores.shape[1]
    null_sd = max(np.std(null, ddof=1), np.sqrt(2 / arm_count))
    prediction_error = null_sd * np.sqrt(1 + 1 / len(null))
    t_statistic = (observed - np.mean(null)) / prediction_error
    return float(stdtr(len(null) - 1, -t_statistic))


def _corrected(log2_ratios: Floats, ratios: Ratios) -> Floats:
    weights = ratios.weights * ratios.is_autosomal
    return log2_ratios - bias_in(log2_ratios, ratios.covariates, weights)


def _leave_one_out_scores(ratios: Ratios, controls: Floats) -> Floats:
    """A z-score for each arm: a row for the sample, then one per control against the others."""
    samples = np.vstack([_corrected(ratios.log2_ratios, ratios), controls])
    samples, bounds = _coarse_autosomes(samples, ratios)
    controls = samples[1:]
    residuals = [_residuals(samples[0], controls)]
    for index, control in enumerate(controls):
        residuals.append(_residuals(control, np.delete(controls, index, axis=0)))
    arm_starts = _arm_starts(bounds)
    return np.array([_arm_scores(row, arm_starts) for row in residuals])


def _coarse_autosomes(samples: Floats, ratios: Ratios) -> tuple[Floats, Ints]:
    """Each row's means in wider bins of the autosomes, and the bounds of the contigs in those."""
    bins = ratios.regions.take(ratios.is_autosomal)
    group_starts = bins.groups_of(math.ceil(len(bins) / _MAX_BINS))
    group_sizes = np.diff(group_starts, append=len(bins))
    sums = np.add.reduceat(samples[:, ratios.is_autosomal], group_starts, axis=1)
    return sums / group_sizes, bins.take(group_starts).offsets


def _arm_starts(bounds: Ints) -> Ints:
    """The first bin of each arm. None crosses a contig's end."""
    genome_fractions = np.diff(bounds) / bounds[-1]
    arm_counts = np.maximum(np.round(genome_fractions * _ARMS), 1).astype(int)
    starts = [
        np.linspace(start, end, count + 1)[:-1]
        for start, end, count in zip(bounds[:-1], bounds[1:], arm_counts, strict=True)
    ]
    return np.setdiff1d(np.concatenate(starts).astype(int), bounds[-1:])


def _residuals(log2_ratios: Floats, controls: Floats) -> Floats:
    """What the controls' mean and components leave of a sample, over each bin's spread in them."""
    centred = log2_ratios - controls.mean(axis=0)
    sds = controls.std(axis=0)
    spreads = sds + np.median(sds) + 1e-9
    covariates = np.vstack([np.ones(len(centred)), control_components(controls)])
    return (centred - bias_in(centred, covariates, spreads**-2)) / spreads


def _arm_scores(residuals: Floats, arm_starts: Ints) -> Floats:
    """Each arm's z-score, by the sample's own noise, since samples differ in depth."""
    noise = max(robust_sd(np.diff(residuals)) / np.sqrt(2), 1e-9)
    limit = _OUTLIER_SDS * max(robust_sd(residuals), noise)
    sums = np.add.reduceat(np.clip(residuals, -limit, limit), arm_starts)
    arm_sizes = np.diff(arm_starts, append=len(residuals))
    return sums / noise / np.sqrt(arm_sizes)


def _log_mean_squares(scores: Floats) -> Floats:
    """The statistic of each row: the log mean square of its arms' scores.

    The first row is the sample's and the rest are the controls'. Each square is divided by that
    arm's variance among the other controls.
    """
    control_squares = scores[1:] ** 2
    control_count, arm_count = control_squares.shape
    left_out = np.vstack([np.zeros(arm_count), control_squares])
    sums = control_squares.sum(axis=0) - left_out
    sample_sizes = np.full((len(scores), 1), control_count - 1)
    sample_sizes[0] = control_count

    prior_sums = _PRIOR_CONTROLS * sums.mean(axis=1, keepdims=True) / sample_sizes
    variances = (sums + prior_sums) / (sample_sizes + _PRIOR_CONTROLS)
    mean_squares = np.mean(scores**2 / np.maximum(variances, 1e-12), axis=1)
    return np.log(mean_squares + 1e-12)

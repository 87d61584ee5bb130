"""Learn the model of the targets from control samples, any of which may have CNVs.

Each control is left out in turn and fitted by the others. Its residuals give the noise of each
target and, shifted along the targets, the null distribution of the segments' scores.
"""

import math
from dataclasses import replace

import numpy as np

from rankscan.detect.exome._baseline import LARGEST_GENE_PANEL
from rankscan.detect.exome._control_model import ControlModel, Observed, SampleFit, TargetCounts
from rankscan.detect.exome._initial_fit import initial_fit
from rankscan.detect.exome._likelihood import cap_squared_z
from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._regression import RidgeRegression, covariate_bias

_NULL_TARGETS = 4_000_000  # scanned for the null distribution, over all its samples
_MAX_NULL_SAMPLES = 400  # enough for a rate of one false call in 20 samples
_MOST_VARIANCE = 500  # times the trend's; capped squares of it still fit 16 bits after two passes
_LARGEST_FAMILY = 4  # carriers in one batch
# People do not share a mosaic. If this fraction of the controls seem to, and so many at least,
# the normal depth is wrong there, as when it lies between the clusters of a common CNV.
_MOST_MOSAICS = 0.15
_FEWEST_UNSTEADY = 3


def fit_control_model(
    controls: list[TargetCounts], properties: list[Floats], bounds: Ints, parts: Ints
) -> ControlModel:
    """Learn each target's depth and noise, and the scores that noise alone reaches.

    `properties` are those of the targets that depth may follow, such as GC and log length. No
    segment crosses one of the `bounds`; they and the `parts` are indices of targets.
    """
    model, common_changes = _initial_model(controls, properties, bounds, parts)
    null_samples = min(_NULL_TARGETS // len(model.log_count_per_copy) + 1, _MAX_NULL_SAMPLES)
    draws = math.ceil(null_samples / len(controls))
    # Only the second pass is against controls whose smaller CNVs have been taken out too.
    model, _ = _leave_one_out(model, controls, common_changes, null_draws=0)
    model, null = _leave_one_out(model, controls, common_changes, null_draws=draws)
    return replace(model, null_scores=np.sort(np.concatenate(null)), null_samples=len(null))


def _initial_model(
    controls: list[TargetCounts], properties: list[Floats], bounds: Ints, parts: Ints
) -> tuple[ControlModel, Ints]:
    """A model with no null distribution yet; and the copies that common CNVs add to controls.

    Each control's CNVs are found against the median of its batch, and taken out. A regression
    would have explained one carrier by another.
    """
    initial = initial_fit(controls, properties, parts)
    rows = initial.batch_effects  # each is replaced once it has been used
    relative_variance = np.minimum(initial.relative_variance, _MOST_VARIANCE).astype(np.float16)
    model = ControlModel(
        log_count_per_copy=initial.log_count_per_copy,
        bounds=bounds,
        parts=parts,
        regression=RidgeRegression(rows, initial.covariates, initial.weights),
        squared_residuals=np.tile(relative_variance, (len(controls), 1)),
        cnv_frequency=np.zeros(len(initial.weights)),
        is_unsteady=np.zeros(len(initial.weights), bool),
        is_mostly_changed=(initial.common_changes != 0).mean(axis=0) >= 0.5,
        noise=0,
        null_scores=np.empty(0),
        null_samples=1,
    )
    nobody = np.zeros(len(controls), bool)
    for index, control in enumerate(controls):
        fit = Observed.of(control, model, nobody).first_fit(rows[index])
        rows[index] = _as_control(fit, model.regression)
    return model, initial.common_changes


def _polymorphic_fractions(changes: Ints) -> Floats:
    """At each target, the fraction of the controls that have a variant of the population.

    Carriers who may be one family, or a laboratory's known positives, do not count. A gene panel
    has hardly any common variant. There, only a target that behaves as a repeat does: on its own
    it goes both ways, or is gained in most.
    """
    carriers = np.count_nonzero(changes, axis=0)
    is_polymorphic = carriers > _LARGEST_FAMILY
    if changes.shape[1] <= LARGEST_GENE_PANEL:
        padded = np.pad(changes, ((0, 0), (1, 1)))
        lone_changes = changes * (changes != padded[:, :-2]) * (changes != padded[:, 2:])
        gained = (lone_changes > 0).mean(axis=0)
        is_ever_lost = (lone_changes < 0).any(axis=0)
        is_polymorphic &= gained > np.where(is_ever_lost, 0, 0.5)
    return is_polymorphic * carriers / len(changes)


def _as_control(fit: SampleFit, regression: RidgeRegression) -> Floats:
    """Its log ratios without its CNVs, its outliers and what follows the covariates."""
    cleaned = fit.cleaned_log_ratios()
    return cleaned - covariate_bias(regression.covariates, cleaned, regression.weights)


def _leave_one_out(
    model: ControlModel, controls: list[TargetCounts], common_changes: Ints, null_draws: int
) -> tuple[ControlModel, list[Floats]]:
    """Fit each control by the others, and rebuild the model from those fits.

    Also returns the segment scores of `null_draws` null samples for each control.
    """
    rng = np.random.default_rng(0)
    log_ratios = np.empty(common_changes.shape, np.float16)
    squared_residuals = np.empty_like(model.squared_residuals)
    fractional = np.zeros(len(model.is_unsteady), int)
    changes = common_changes.copy()
    noises = []
    null = []
    for index, control in enumerate(controls):
        fit = model.fit(control, left_out=np.arange(len(controls)) == index)
        is_noise = fit.is_unchanged & (common_changes[index] == 0)
        z_scores = fit.residuals.z_scores
        squares = cap_squared_z(z_scores**2) * fit.residuals.expected.relative_variance

        log_ratios[index] = _as_control(fit, model.regression)
        squared_residuals[index] = np.where(is_noise, squares, np.nan)
        for segment in fit.sure:
            changes[index, segment.targets] = np.sign(segment.change)
        fractional += fit.is_fractional
        noises.append(fit.noise)
        for _ in range(null_draws):
            null.append(_null_scores(fit, z_scores[is_noise], model.bounds, rng))
    refitted = replace(
        model,
        regression=replace(model.regression, log_ratios=log_ratios.astype(np.float32)),
        squared_residuals=squared_residuals,
        cnv_frequency=_polymorphic_fractions(changes),
        is_unsteady=fractional >= max(_MOST_MOSAICS * len(controls), _FEWEST_UNSTEADY),
        noise=float(np.median(noises)),
    )
    return refitted, null


def _null_scores(
    fit: SampleFit, z_scores: Floats, bounds: Ints, rng: np.random.Generator
) -> Floats:
    """The segment scores of a sample's own noise, shifted along the targets at random.

    Neighbours stay neighbours. An outlier that fitted no copy number where it was may fit one
    where it lands.
    """
    shift = rng.integers(max(len(z_scores), 1))
    shifted = np.resize(np.roll(z_scores, shift), len(fit.predicted))
    null = replace(fit.residuals, values=shifted * fit.residuals.sds)
    return np.array([fit.inflation.score(segment, null) for segment in null.segments(bounds)])

"""What the references say to expect of each target, and how often they give a call when each is left out in turn."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rankscan.detect.exome._first_guess import first_guess, follow
from rankscan.detect.exome._noise import (
    OUTLIER,
    PRIOR_SAMPLES,
    PSEUDOCOUNT,
    Expectation,
    Trend,
    capped_squares,
)
from rankscan.detect.exome._regression import Regression
from rankscan.detect.exome._segments import find_segments
from rankscan.stats._arrays import Flags, Floats, Ints, Records
from rankscan.stats._robust import thinned
from rankscan.stats._runs import cover

_FEWEST_TESTS = 500  # a few references cannot show rare outliers, so a likelihood ratio is held to as many tests
_MOST_FITTED = 20_000  # targets, for a sample's trend and level
_NULL_TARGETS, _MOST_NULL_SAMPLES = (
    4_000_000,
    400,
)  # scanned for the null: enough for a rate of one in 20


class Observed(NamedTuple):
    """One sample at the usable targets."""

    counts: Floats  # NaN where a table gives none
    normal: Ints  # copies; 0 on a chromosome that it lacks


class Fit(NamedTuple):
    residuals: Floats  # 0 where the target is not judged
    expected: Expectation
    judged: Flags
    segments: Records
    cleaned: Floats  # its row for the regression

    @property
    def noise(self) -> float:
        """At the median target, as a share of its depth."""
        return float(np.median(self.expected.sd_at(self.expected.normal)[self.judged]))


@dataclass(frozen=True)
class References:
    centre: Floats  # the log count of one copy, in a sample of the usual size
    covariates: Floats  # a row for each property of the targets that a sample's depth may follow
    bounds: Ints  # of the contigs
    regression: Regression
    squares: (
        Floats  # of each reference's standardised residuals; NaN where it says nothing of the noise
    )
    varied: Floats  # for each target, the share of the references that carry a common CNV
    noise: float  # that of the median reference
    null_scores: Floats  # sorted
    null_samples: int

    @cached_property
    def _totals(self) -> tuple[Floats, Floats]:
        return np.nansum(self.squares, axis=0, dtype=np.float32), np.isfinite(self.squares).sum(
            axis=0, dtype=np.float32
        )

    def false_calls(self, scores: Floats) -> Floats:
        """The number to expect in a sample with these scores or more; past the null's reach, by its tail."""
        beyond = len(self.null_scores) - self.null_scores.searchsorted(scores)
        past_all = np.maximum(scores - self.null_scores.max(initial=0), 0)
        return np.maximum(
            (beyond + np.exp(-past_all / 2)) / self.null_samples, _FEWEST_TESTS * np.exp(-scores)
        )

    def fit(self, sample: Observed, own: Flags) -> Fit:
        """``own`` marks the references that are this sample."""
        judged = np.isfinite(sample.counts) & (sample.normal > 0)
        normal, regression = np.maximum(sample.normal, 1), self.regression.without(own)
        observed = np.log(np.where(judged, sample.counts, 0) + PSEUDOCOUNT, dtype=np.float32)
        logs, (totals, seen) = (
            observed - self.centre - np.log(normal, dtype=np.float32),
            self._totals,
        )
        totals, seen = (
            totals - np.nansum(self.squares[own], axis=0),
            seen - np.isfinite(self.squares[own]).sum(axis=0),
        )
        excess = (
            (totals + PRIOR_SAMPLES) / (seen + PRIOR_SAMPLES) * (1 + 2 / (seen + PRIOR_SAMPLES))
        ).astype("f4")
        level = float(np.median(logs[judged]))
        cleaned = np.where(judged, np.clip(logs - level, -0.5, 0.5), 0) + level
        calm = judged
        for _ in range(3):
            own_bias = follow(self.covariates, cleaned, regression.weights)
            predicted = own_bias + regression.predict(cleaned - own_bias)
            residuals = (logs - predicted) * judged
            counts = np.maximum(np.exp(observed - logs + predicted) - PSEUDOCOUNT, 0.1)
            trend = Trend.fit(
                *(thinned(part[calm], _MOST_FITTED) for part in (residuals / excess**0.5, counts))
            )
            expected = Expectation(counts, normal, trend, excess)
            segments = find_segments(expected.evidence(residuals) * judged, self.bounds)
            reach = OUTLIER * expected.sd_at(normal)
            calm = judged & ~_in_cnvs(segments, len(logs))
            calm = calm if 2 * calm.sum() > judged.sum() else judged
            cleaned = predicted + np.clip(residuals, -reach, reach) * calm
        return Fit(residuals, expected, judged, segments, cleaned - own_bias)


def _in_cnvs(segments: Records, size: int) -> Flags:
    """Those whose likelihood ratio exceeds the number of targets are kept out of what is expected, and of the null."""
    sure = segments[segments["score"] >= np.log(size)]
    return cover(size, sure["start"], sure["end"])


def fit_references(samples: list[Observed], properties: list[Floats], bounds: Ints) -> References:
    normals = [np.where(sample.normal > 0, sample.normal, np.float32("nan")) for sample in samples]
    centre, covariates, rows, weights, excess, in_common = first_guess(
        [one.counts for one in samples], normals, properties
    )
    squares, varied = np.tile(excess.astype(np.float16), (len(samples), 1)), in_common.mean(axis=0)
    references = References(
        centre, covariates, bounds, Regression(rows, weights), squares, varied, 0, np.empty(0), 1
    )
    size, rng = len(references.centre), np.random.default_rng(0)
    draws = -(-min(_NULL_TARGETS // size + 1, _MOST_NULL_SAMPLES) // len(samples))
    for is_last in (False, True):
        rows, squares, null = (
            np.empty(in_common.shape, np.float16),
            np.empty_like(references.squares),
            [],
        )
        noises = []
        for number, sample in enumerate(samples):
            fit = references.fit(sample, np.arange(len(samples)) == number)
            calm = fit.judged & ~_in_cnvs(fit.segments, size) & ~in_common[number]
            scores = fit.residuals / np.sqrt(
                fit.expected.trend.at(fit.expected.counts) * fit.expected.excess
            )
            rows[number], squares[number] = (
                fit.cleaned,
                np.where(calm, capped_squares(scores) * fit.expected.excess, np.nan),
            )
            noises.append(fit.noise)
            null += [_null_scores(fit, scores[calm], bounds, rng) for _ in range(draws * is_last)]
        references = replace(
            references,
            regression=Regression(rows.astype(np.float32), weights),
            squares=squares,
            noise=float(np.median(noises)),
        )
    return replace(references, null_scores=np.sort(np.concatenate(null)), null_samples=len(null))


def _null_scores(fit: Fit, scores: Floats, bounds: Ints, rng: np.random.Generator) -> Floats:
    """The sample's own noise, moved along the targets. Neighbours stay neighbours, and its CNVs are left out.

    An outlier that fitted no number of copies where it was may fit one where it lands.
    """
    moved = np.resize(np.roll(scores, rng.integers(max(len(scores), 1))), len(fit.residuals))
    evidence = fit.expected.evidence(moved * fit.expected.sd_at(fit.expected.normal))
    return find_segments(evidence * fit.judged, bounds)["score"]

"""The search for a tumour's purity and ploidy: the best fit, its interval, and its rivals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rankscan.detect.tumour._fit_model import (
    Evidence,
    copies_in_mixture,
    deep_deletion_penalties,
    has_alleles,
    log_likelihoods,
)
from rankscan.detect.tumour._karyotypes import BASELINE_PENALTIES, PENALTY_WITHOUT_ALLELES
from rankscan.detect.tumour._presence import (
    allele_z_scores,
    depth_z_scores,
    is_long,
    median_log2_ratio,
)
from rankscan.model._summary import TumourFit
from rankscan.stats._arrays import Floats, Records

SURE_Z = 3.0  # standard errors
CLOSE_LOG_ODDS = 2.5  # a fit that is less behind the best cannot be ruled out
_PURITIES = np.geomspace(0.01, 1, 94)  # by the next factor
_PURITY_STEP = 1.051
_FINE_STEPS = _PURITY_STEP ** np.array([-0.5, -0.33, -0.17, 0.17, 0.33, 0.5])
_MOST_PEAKS = 10  # that are looked at more closely
_PEAK_REACH = 1.6  # times a peak's purity; at twice that, the same changes are a subclone's
_LEVEL_QUANTILES = np.arange(0.1, 0.91, 0.05)  # of the genome's log2 ratios; one is the baseline's
_LEVEL_STEP = 0.003  # log2; nearer ones are not told apart
_PURITY_RANGE = 12  # the lowest that is tried is so many times below the highest

_MAX_SEGMENTS = 100  # more add only time
_INDEPENDENT_SEGMENTS = 40  # that a genome counts for, however finely it was cut
_MAX_SEGMENT_WEIGHT = 2  # of those, for one segment

_PURITY_PREFERENCE = 1.0  # log odds for each factor e, so that all purities are as likely
_PURITY_MARGIN = 1.15  # times the purity that the largest change implies
_MAX_UNSEEN_PURITY = 0.1  # of a tumour that only the controls show

_INTERVAL = 0.95
_MAX_ALTERNATIVES = 4
_MAX_LOG_ODDS_BEHIND = 7.0  # a fit that is less behind the best is listed
_PEAK_WIDTH = 7  # points of the grid; a fit is listed only if it is the best of them
# Fits that differ by less than this factor in purity, and these copies in ploidy, are the same.
_SAME_PURITY = 1.15
_SAME_PLOIDY = 0.3


class Fit(NamedTuple):
    purity: float
    baseline: int  # the copies of most of the genome
    level: float  # their log2 ratio
    log_odds: float = 0.0  # against the best fit

    @property
    def mean_copies(self) -> float:
        """Of an autosome over all cells, the normal ones too. A log2 ratio of 0 stands for it."""
        return float(copies_in_mixture(self.purity, self.baseline) / 2**self.level)

    @property
    def ploidy(self) -> float:
        return (self.mean_copies - 2 * (1 - self.purity)) / self.purity

    def is_like(self, other: "Fit") -> bool:
        low, high = sorted((self.purity, other.purity))
        return high < _SAME_PURITY * low and abs(self.ploidy - other.ploidy) < _SAME_PLOIDY

    def as_reported(self) -> TumourFit:
        return TumourFit(round(self.purity, 3), round(self.ploidy, 2), round(self.log_odds, 1) + 0)


class Fits(NamedTuple):
    best: Fit
    alternatives: list[Fit]
    purity_range: tuple[float, float]  # the 95 % interval, at the best fit's baseline


def fit_purity_and_ploidy(
    segments: Records, purity: float | None, ploidy: float | None, has_long_changes: bool
) -> Fits:
    """A purity or ploidy that is given is not fitted."""
    from scipy.special import logsumexp

    search = _Search(_evidence(segments), segments[segments["is_autosomal"]], ploidy)
    peaks = []
    curves = {}
    for baseline in _baselines(ploidy):
        purities = np.array([purity]) if purity else _purities(segments, baseline, has_long_changes)
        scores, _ = search.scores(baseline, purities)
        curve = logsumexp(scores, axis=1)
        curves[baseline] = purities, curve
        peaks += [(curve[peak], baseline, purities[peak]) for peak in _peaks(curve)]

    peaks.sort(reverse=True)
    if purity is None:
        peaks = sorted((search.refined(*peak) for peak in peaks[:_MOST_PEAKS]), reverse=True)
    fits = []
    for score, baseline, peak_purity in peaks:
        if score < peaks[0][0] - _MAX_LOG_ODDS_BEHIND:
            break
        fit = search.best_at(baseline, _mean_near(peak_purity, *curves[baseline]))
        fits.append(fit._replace(log_odds=float(score - peaks[0][0])))
    best, *alternatives = _listed(fits)
    low, high = _interval(*curves[best.baseline])
    return Fits(best, alternatives, (min(low, best.purity), max(high, best.purity)))


@dataclass(frozen=True)
class _Search:
    evidence: Evidence
    autosomal: Records
    ploidy: float | None  # if it is given

    def scores(self, baseline: int, purities: Floats) -> tuple[Floats, Floats]:
        """Log posteriors, and the baseline's levels: a row for each purity."""
        levels = self._levels(baseline, purities)
        scores = log_likelihoods(self.evidence, baseline, purities, levels)
        scores -= deep_deletion_penalties(self.autosomal, baseline, purities, levels)
        scores += _PURITY_PREFERENCE * np.log(purities)[:, None]
        if self.ploidy is None:
            scores -= BASELINE_PENALTIES[baseline]
            if baseline != 2 and not has_alleles(self.autosomal).any():
                scores -= PENALTY_WITHOUT_ALLELES
        return scores, levels

    def refined(self, score: float, baseline: int, purity: float) -> tuple[float, int, float]:
        """Alleles make a peak so narrow that the first grid may have missed its top."""
        from scipy.special import logsumexp

        scores, _ = self.scores(baseline, np.minimum(purity * _FINE_STEPS, 1))
        return max(score, logsumexp(scores, axis=1).max()), baseline, purity

    def best_at(self, baseline: int, purity: float) -> Fit:
        scores, levels = self.scores(baseline, np.array([purity]))
        return Fit(purity, baseline, float(levels[0, scores.argmax()]))

    def _levels(self, baseline: int, purities: Floats) -> Floats:
        if self.ploidy is not None:
            ratios = copies_in_mixture(purities, baseline) / copies_in_mixture(
                purities, self.ploidy
            )
            return np.log2(ratios)[:, None]
        segments = self.autosomal
        levels = np.quantile(
            segments["log2_ratio"],
            _LEVEL_QUANTILES,
            weights=segments["length"],
            method="inverted_cdf",
        )
        _, distinct = np.unique(np.round(levels / _LEVEL_STEP), return_index=True)
        return np.tile(levels[distinct], (len(purities), 1))


def _evidence(segments: Records) -> Evidence:
    """If there are too many, they are drawn by their lengths, evenly from the lowest depth up."""
    autosomal = segments[segments["is_autosomal"]]
    fractions = autosomal["length"] / autosomal["length"].sum()
    if len(autosomal) > _MAX_SEGMENTS:
        order = np.argsort(autosomal["log2_ratio"], kind="stable")
        marks = (np.arange(_MAX_SEGMENTS) + 0.5) / _MAX_SEGMENTS
        drawn = order[np.cumsum(fractions[order]).searchsorted(marks)]
        chosen, times = np.unique(drawn, return_counts=True)
        autosomal = autosomal[chosen]
        fractions = times / _MAX_SEGMENTS
    weights = np.minimum(fractions * _INDEPENDENT_SEGMENTS, _MAX_SEGMENT_WEIGHT)
    return Evidence(autosomal, weights.astype(np.float32))


def _baselines(ploidy: float | None) -> list[int]:
    if ploidy is None:
        return list(BASELINE_PENALTIES)
    return sorted({max(int(np.floor(ploidy)), 1), int(np.ceil(ploidy))})


def _purities(segments: Records, baseline: int, has_long_changes: bool) -> Floats:
    """Up to the highest at which a change that shows the tumour is still a whole copy."""
    if not has_long_changes:
        return _PURITIES
    depth_ratios = 2 ** (segments["log2_ratio"] - median_log2_ratio(segments))
    by_depth = np.abs(depth_ratios - 1) * (np.abs(depth_z_scores(segments)) > SURE_Z)
    baf_deviations = np.sqrt(np.maximum(segments["imbalance"], 0))
    by_alleles = 2 * baf_deviations * (allele_z_scores(segments) > SURE_Z)
    changes = np.maximum(by_depth, by_alleles)

    lengths = segments["length"] * segments["is_autosomal"]
    largest = max(
        changes[is_long(segments)].max(initial=0),
        np.quantile(changes, 0.98, weights=lengths, method="inverted_cdf"),
    )
    # One copy changes the depth by purity / copies_in_mixture.
    purity = 2 * largest / max(1 - largest * (baseline - 2), 1e-9)
    highest = np.clip(_PURITY_MARGIN * purity, _MAX_UNSEEN_PURITY, 1)
    return _PURITIES[(highest >= _PURITIES) & (highest / _PURITY_RANGE <= _PURITIES)]


def _peaks(curve: Floats) -> list[int]:
    from scipy.ndimage import maximum_filter1d

    return np.flatnonzero(curve == maximum_filter1d(curve, _PEAK_WIDTH)).tolist()


def _mean_near(peak: float, purities: Floats, curve: Floats) -> float:
    """The posterior mean about a peak. Where few cells are the tumour's, it leans to one side."""
    is_near = np.abs(np.log(purities / peak)) < np.log(_PEAK_REACH)
    chances = np.exp(np.minimum(curve - curve[purities == peak], 0))
    return float(np.average(purities[is_near], weights=chances[is_near]))


def _listed(fits: list[Fit]) -> list[Fit]:
    """The best few that differ. The simplest, a diploid one, keeps its place."""
    distinct: list[Fit] = []
    for fit in fits:
        if not any(map(fit.is_like, distinct)):
            distinct.append(fit)
    listed = distinct[: _MAX_ALTERNATIVES + 1]
    diploid = [fit for fit in distinct if fit.baseline == 2]
    if diploid and diploid[0] not in listed:
        listed[-1] = diploid[0]
    return listed


def _interval(purities: Floats, curve: Floats) -> tuple[float, float]:
    tail = (1 - _INTERVAL) / 2
    chances = np.exp(curve - curve.max())
    low, high = np.quantile(purities, [tail, 1 - tail], weights=chances, method="inverted_cdf")
    if len(purities) == 1:
        return float(low), float(high)
    return float(low / _PURITY_STEP), float(min(high * _PURITY_STEP, 1))

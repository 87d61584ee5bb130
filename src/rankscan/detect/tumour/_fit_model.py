"""How likely a tumour's segments are under a fit, given what tumours are like.

A fit has a purity and a *baseline*: the copies of most of the genome, and their depth. A segment
is at the baseline, or whole copies from it, or changed by one copy in a subclone, or anywhere
between. Densities are of the log2 ratio, so a fit gains nothing by crowding its copies.
"""

from typing import NamedTuple

import numpy as np

from rankscan.detect.tumour._karyotypes import (
    EVENT_PENALTY,
    MINORS,
    ONE_ALLELE_SHARE,
    PARTIAL_SHARE,
    SCATTERED_SHARE,
    SUBCLONE_CHANCE,
    SUBCLONE_SHARES,
    TOTALS,
    USUAL_DEEP_DELETION,
    altered_chances,
    change_chances,
    subclone_fractions,
)
from rankscan.detect.tumour._ratios import LOWEST_RATIO
from rankscan.stats._arrays import Flags, Floats, Ints, Records

# Standard deviations in log2: samples differ in how far their segments scatter about their copies.
_SCATTERS = (0.0, 0.02, 0.045, 0.08)
_IMBALANCE_PER_SCATTER = 0.02  # small subclones scatter the alleles along with the depth
_CHANGE_ERROR = 0.05  # of a change in log2; even a clonal one is off by as much
_NO_COPY_SD = 0.1  # of the ratio; misplaced reads and the normal cells' own bias leave as much
_IMBALANCE_ERROR = 0.06  # as a fraction of the imbalance
_SCATTERED_IMBALANCE_ERROR = 0.15  # the same, where the copies are known only by the depth
_OUTLIER_DENSITY = 2e-3  # of a segment that a fit does not explain
# Standard errors of a segment's mean. A step of this height in its middle is just a breakpoint.
_RESOLVING_Z = 10
_MOST_COPIES_IF_LOST = 0.6  # with fewer, most of the tumour's cells have none


class Evidence(NamedTuple):
    """The autosomal segments that a fit is judged by."""

    segments: Records
    weights: Floats  # the independent observations that each counts for


def log_likelihoods(evidence: Evidence, baseline: int, purities: Floats, levels: Floats) -> Floats:
    """For each purity (a row) and log2 ratio of the baseline (a column), as ``levels`` has them."""
    from scipy.special import logsumexp

    segments = evidence.segments
    # The axes are purity, level, segment and state.
    purity = purities[:, None, None, None]
    centred = (segments["log2_ratio"] - levels[..., None])[..., None]
    states = _States.around(baseline)
    expected = log2_change(states.totals, baseline, purity)
    squares = ((centred - expected) ** 2).astype(np.float32)
    own_variances = (_CHANGE_ERROR * expected) ** 2 + _no_copy_variances(states.totals, expected)

    hidden = _hidden_breakpoint_chances(segments, baseline, purity[..., 0])

    scores = []
    for scatter in _SCATTERS:
        segments = _widened(evidence.segments, scatter)
        noise = segments["log2_variance"]
        by_alleles = states.allele_densities(segments, purities)[:, None].astype(np.float32)
        variances = (noise[:, None] + own_variances).astype(np.float32)
        densities = _normal_density(squares, variances) * by_alleles
        scattered = _scattered_densities(segments, noise, centred[..., 0], baseline, purity[..., 0])
        scattered = scattered.astype(np.float32)
        for log_prior, mixture in _mixtures(densities, scattered, hidden, baseline):
            scores.append(log_prior + np.log(mixture + _OUTLIER_DENSITY) @ evidence.weights)
    return logsumexp(scores, axis=0) - np.log(len(_SCATTERS))


def _widened(segments: Records, scatter: float) -> Records:
    widened = segments.copy()
    widened["log2_variance"] += scatter**2
    widened["imbalance_variance"] += (_IMBALANCE_PER_SCATTER * scatter) ** 2
    return widened


def deep_deletion_penalties(
    segments: Records, baseline: int, purities: Floats, levels: Floats
) -> Floats:
    """Log odds against each fit, for the bases of which it leaves most cells no copy."""
    limits = levels + log2_change(_MOST_COPIES_IF_LOST, baseline, purities[:, None])
    if_lost, if_kept = deep_deletion_log_odds(segments, limits[..., None])
    return -np.maximum(if_kept, if_lost).sum(axis=-1)


def deep_deletion_log_odds(segments: Records, limits: Floats) -> tuple[Floats, Floats]:
    """For two accounts of a segment below its limit in log2: it is lost, or it is low by chance."""
    errors = np.sqrt(segments["log2_variance"] + _SCATTERS[1] ** 2)
    shortfalls = np.maximum(limits - segments["log2_ratio"], 0) / errors
    return -segments["length"] / USUAL_DEEP_DELETION, -(shortfalls**2) / 2


def log2_change(copies: Floats | Ints | float, baseline: float, purity: Floats | float) -> Floats:
    """The log2 ratio of these copies over that of the baseline."""
    ratios = copies_in_mixture(purity, copies) / copies_in_mixture(purity, baseline)
    return np.log2(np.maximum(ratios, LOWEST_RATIO))


def copies_in_mixture(purity: Floats | float, tumour_copies: Floats | Ints | float) -> Floats:
    """The mean over the tumour's cells and the diploid normal ones."""
    return purity * np.asarray(tumour_copies) + 2 * (1 - np.asarray(purity))


def minor_densities(segments: Records, purity: Floats | float, totals: Ints) -> Floats:
    """That of a segment's imbalance, given its total and each number of minor copies.

    The last axis is the minor copies. The others are those of the arguments, broadcast.
    """
    totals = totals[..., None]
    purities = np.asarray(purity)[..., None]
    is_possible = totals >= 2 * MINORS
    return is_possible * _imbalance_densities(segments[..., None], purities, totals, MINORS)


def has_alleles(segments: Records) -> Flags:
    return np.isfinite(segments["imbalance_variance"])


class _States(NamedTuple):
    """Changes to each whole number; the subclone's losses and its gains; and last the baseline."""

    baseline: int
    totals: Floats

    @classmethod
    def around(cls, baseline: int) -> "_States":
        changes = subclone_fractions(baseline)
        return cls(baseline, np.r_[TOTALS, baseline - changes, baseline + changes, baseline])

    def allele_densities(self, segments: Records, purities: Floats) -> Floats:
        """By purity, segment and state."""
        if not has_alleles(segments).any():
            return np.ones((1, 1, 1))
        purity = purities[:, None, None]
        chances = change_chances(self.baseline)
        minor_chances = chances / np.maximum(chances.sum(axis=1, keepdims=True), 1e-300)
        whole = (minor_densities(segments[:, None], purity, TOTALS) * minor_chances).sum(axis=-1)
        totals = self.totals[len(TOTALS) :]
        minors = _minors_if_one_allele_changed(totals, self.baseline)
        others = _imbalance_densities(segments[:, None], purity, totals, minors)
        return np.concatenate([whole, others], axis=-1)


def _hidden_breakpoint_chances(segments: Records, baseline: int, purity: Floats) -> Floats:
    """That a segment has changed only in part. Where a copy is faint, that cannot be seen."""
    squared_z = log2_change(baseline + 1, baseline, purity) ** 2 / segments["log2_variance"]
    return (PARTIAL_SHARE * np.exp(-squared_z / _RESOLVING_Z**2)).astype(np.float32)


def _mixtures(
    densities: Floats, scattered: Floats, hidden: Floats, baseline: int
) -> list[tuple[float, Floats]]:
    """Each segment's density for each make-up of a genome, with the log prior of that."""
    unchanged = densities[..., -1]
    total_chances = change_chances(baseline).sum(axis=1).astype(np.float32)
    clonal = densities[..., : len(TOTALS)] @ total_chances
    losses, gains = np.split(densities[..., len(TOTALS) : -1], 2, axis=-1)
    subclonals = (losses + gains) / 2

    common = SCATTERED_SHARE * scattered
    changes = [(np.log(1 - SUBCLONE_CHANCE), common + (1 - SCATTERED_SHARE) * clonal)]
    log_prior = np.log(SUBCLONE_CHANCE / subclonals.shape[-1] / len(SUBCLONE_SHARES))
    for share in SUBCLONE_SHARES:
        others = common + (1 - SCATTERED_SHARE - share) * clonal
        for subclonal in np.moveaxis(subclonals, -1, 0):
            changes.append((log_prior, others + share * subclonal))
    partial = hidden * subclonals.mean(axis=-1)
    changes = [(log_prior, partial + (1 - hidden) * changed) for log_prior, changed in changes]
    return [
        (log_prior + np.log(chance), (1 - altered) * unchanged + altered * changed)
        for altered, chance in altered_chances(baseline).items()
        for log_prior, changed in changes
    ]


def _no_copy_variances(totals: Floats, expected: Floats) -> Floats:
    """In log2. Where a pure tumour has no copy, what is left says little."""
    return (totals == 0) * (_NO_COPY_SD * (2**-expected - 1) / 3) ** 2


def _scattered_densities(
    segments: Records, noise: Floats, centred: Floats, baseline: int, purity: Floats
) -> Floats:
    """A Laplace density of the copies about the baseline, widened by noise."""
    copies_per_ratio = copies_in_mixture(purity, baseline) / purity
    changes = (2**centred - 1) * copies_per_ratio
    copies_per_log2 = np.log(2) * 2**centred * copies_per_ratio
    errors = np.sqrt(noise) * np.log(2) * copies_per_ratio
    scales = np.hypot(max(baseline / 2, 1) / EVENT_PENALTY, errors / np.sqrt(2))
    by_depth = copies_per_log2 * np.exp(-np.abs(changes) / scales) / (2 * scales)
    if not has_alleles(segments).any():
        return by_depth
    totals = np.maximum(baseline + changes, 0)
    minors = _minors_if_one_allele_changed(totals, baseline)
    of_one = _imbalance_densities(segments, purity, totals, minors, _SCATTERED_IMBALANCE_ERROR)
    of_both = _scattered_allele_densities(segments, purity, totals + errors)
    return by_depth * (ONE_ALLELE_SHARE * of_one + (1 - ONE_ALLELE_SHARE) * of_both)


def _minors_if_one_allele_changed(totals: Floats, baseline: int) -> Floats:
    return np.clip(baseline // 2 + totals - baseline, 0, baseline // 2)


def _scattered_allele_densities(segments: Records, purity: Floats, max_copies: Floats) -> Floats:
    """If both alleles changed, the B-allele frequency may be anything that this purity allows."""
    from scipy.special import ndtr

    imbalances = segments["imbalance"]
    errors = np.sqrt(_imbalance_variances(segments))
    # The frequency deviates most if only the normal cells have the minor allele.
    mixed_copies = copies_in_mixture(purity, np.maximum(max_copies, 1))
    max_deviations = 0.5 - (1 - purity) / mixed_copies
    max_imbalances = max_deviations**2
    limit_errors = np.hypot(errors, _IMBALANCE_ERROR * max_imbalances)
    chances_allowed = ndtr((max_imbalances - imbalances) / limit_errors)

    # The deviation is uniform up to that limit; this is the density of its square, with noise.
    deviations = np.sqrt(np.abs(imbalances) + errors)
    densities = chances_allowed / (2 * deviations * max_deviations + 2 * errors)
    return np.where(has_alleles(segments), densities, 1)


def _imbalance_densities(
    segments: Records,
    purity: Floats,
    totals: Floats | Ints,
    minors: Floats | Ints,
    error: float = _IMBALANCE_ERROR,
) -> Floats:
    """Given these copies; 1 for a segment without alleles."""
    mixed_minors = purity * minors + 1 - purity
    mixed_totals = np.maximum(copies_in_mixture(purity, totals), 1e-9)
    expected = (0.5 - mixed_minors / mixed_totals).clip(0) ** 2
    variances = _imbalance_variances(segments) + (error * expected) ** 2
    densities = _normal_density((segments["imbalance"] - expected) ** 2, variances)
    return np.where(has_alleles(segments), densities, 1)


def _imbalance_variances(segments: Records) -> Floats:
    """Finite even for a segment without alleles, whose density is then not used."""
    return np.minimum(segments["imbalance_variance"], 1)


def _normal_density(squares: Floats, variances: Floats) -> Floats:
    exponents = np.maximum(squares / (-2 * variances), -60)  # lower ones are slow, and as good as 0
    return np.exp(exponents) / np.sqrt(2 * np.pi * variances)

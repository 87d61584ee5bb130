"""How likely a tumour's segments are under a fit, given what tumours are like.

A fit has a purity and a *baseline*: the copies of most of the genome, and their depth. A segment
is at the baseline, or whole copies from it, or changed by one copy in a subclone, or anywhere
between. Densities are of the log2 ratio, so a fit gains nothing by crowding its copies.
"""

from typing import NamedTuple

import numpy as np

from rankscan.detect.tumour._ratios import LOWEST_RATIO
from rankscan.stats._arrays import Flags, Floats, Ints, Records

MAX_COPIES = 12  # that are told apart in the fit
_TOTALS = np.arange(MAX_COPIES + 1)

# Standard deviations in log2: samples differ in how far their segments scatter about their copies.
_SCATTERS = (0.0, 0.02, 0.05)
_CHANGE_ERROR = 0.05  # of a change in log2; even a clonal one is off by as much
_NO_COPY_SD = 0.1  # of the ratio; misplaced reads and the normal cells' own bias leave as much
_IMBALANCE_ERROR = 0.06  # as a fraction of the imbalance
_OUTLIER_DENSITY = 2e-3  # of a segment that a fit does not explain

_ALTERED_SHARES = (0.1, 0.3, 0.5, 0.7)  # of the genome, off the baseline; each is as likely
# Log odds against each further step from the baseline. A step is a copy, or two once doubled.
_STEP_PENALTY = 1.5
_IMBALANCE_PENALTY = 0.4  # the same for each copy between the major and the minor allele
_SCATTERED_SHARE = 0.15  # of the changes lie anywhere between whole copies
# One subclone may hold many changes. It is in one of these fractions of the tumour's cells.
_SUBCLONE_FRACTIONS = np.arange(0.2, 0.81, 0.075)
_SUBCLONE_SHARES = (0.3, 0.65)  # of the changes
_SUBCLONE_CHANCE = 0.3  # that a tumour has one
_ZERO_COPY_PENALTY = 2.0  # log odds against a segment with no copy, however short
# And more for each of so many bp: cells need most genes, so such losses have about this length.
_USUAL_DEEP_DELETION = 2e6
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
    by_alleles = states.allele_densities(segments, purities)[:, None].astype(np.float32)
    squares = ((centred - expected) ** 2).astype(np.float32)
    own_variances = (_CHANGE_ERROR * expected) ** 2 + _no_copy_variances(states.totals, expected)

    scores = []
    for scatter in _SCATTERS:
        noise = segments["log2_variance"] + scatter**2
        variances = (noise[:, None] + own_variances).astype(np.float32)
        densities = _normal_density(squares, variances) * by_alleles
        scattered = _scattered_densities(segments, noise, centred[..., 0], baseline, purity[..., 0])
        for log_prior, mixture in _mixtures(densities, scattered.astype(np.float32), baseline):
            scores.append(log_prior + np.log(mixture + _OUTLIER_DENSITY) @ evidence.weights)
    return logsumexp(scores, axis=0) - np.log(len(_SCATTERS) * len(_ALTERED_SHARES))


def deep_deletion_penalties(
    segments: Records, baseline: int, purities: Floats, levels: Floats
) -> Floats:
    """Log odds against each fit, for the bases of which it leaves most cells no copy."""
    limits = levels + log2_change(_MOST_COPIES_IF_LOST, baseline, purities[:, None])
    if_lost, if_kept = deep_deletion_log_odds(segments, limits[..., None])
    return -np.minimum(np.logaddexp(if_kept, if_lost), 0).sum(axis=-1)


def deep_deletion_log_odds(segments: Records, limits: Floats) -> tuple[Floats, Floats]:
    """For two accounts of a segment below its limit in log2: it is lost, or it is low by chance."""
    from scipy.special import log_ndtr

    errors = np.sqrt(segments["log2_variance"] + _SCATTERS[1] ** 2)
    if_kept = log_ndtr((segments["log2_ratio"] - limits) / errors)
    return -segments["length"] / _USUAL_DEEP_DELETION, if_kept


def log2_change(copies: Floats | Ints | float, baseline: float, purity: Floats | float) -> Floats:
    """The log2 ratio of these copies over that of the baseline."""
    ratios = copies_in_mixture(purity, copies) / copies_in_mixture(purity, baseline)
    return np.log2(np.maximum(ratios, LOWEST_RATIO))


def copies_in_mixture(purity: Floats | float, tumour_copies: Floats | Ints | float) -> Floats:
    """The mean over the tumour's cells and the diploid normal ones."""
    return purity * np.asarray(tumour_copies) + 2 * (1 - np.asarray(purity))


def minor_densities(segments: Records, purity: Floats | float, totals: Ints) -> Floats:
    """The joint density of a segment's imbalance and its minor copies, given its total.

    The last axis is the minor copies. The others are those of the arguments, broadcast.
    """
    totals = totals[..., None]
    minors = np.arange(MAX_COPIES // 2 + 1)
    priors = np.exp(2 * _IMBALANCE_PENALTY * minors) * (2 * minors <= totals)
    priors /= priors.sum(axis=-1, keepdims=True)
    purities = np.asarray(purity)[..., None]
    return priors * _imbalance_densities(segments[..., None], purities, totals, minors)


def has_alleles(segments: Records) -> Flags:
    return np.isfinite(segments["imbalance_variance"])


class _States(NamedTuple):
    """Whole copies first; then the subclone's losses and its gains, for each of its fractions."""

    totals: Floats
    subclone_minors: Floats

    @classmethod
    def around(cls, baseline: int) -> "_States":
        losses = baseline - _SUBCLONE_FRACTIONS
        gains = baseline + _SUBCLONE_FRACTIONS
        minor = baseline // 2
        minors = np.r_[np.maximum(minor - _SUBCLONE_FRACTIONS, 0), np.full(len(gains), minor)]
        return cls(np.r_[_TOTALS, losses, gains], minors)

    def allele_densities(self, segments: Records, purities: Floats) -> Floats:
        """By purity, segment and state."""
        if not has_alleles(segments).any():
            return np.ones((1, 1, 1))
        purity = purities[:, None, None]
        whole = minor_densities(segments[:, None], purity, _TOTALS).sum(axis=-1)
        subclonal = _imbalance_densities(
            segments[:, None], purity, self.totals[len(_TOTALS) :], self.subclone_minors
        )
        return np.concatenate([whole, subclonal], axis=-1)


def _mixtures(densities: Floats, scattered: Floats, baseline: int) -> list[tuple[float, Floats]]:
    """Each segment's density for each make-up of a genome, with the log prior of that."""
    unchanged = densities[..., baseline]
    clonal = densities[..., : len(_TOTALS)] @ _step_chances(baseline).astype(np.float32)
    losses, gains = np.split(densities[..., len(_TOTALS) :], 2, axis=-1)

    common = _SCATTERED_SHARE * scattered
    changes = [(np.log(1 - _SUBCLONE_CHANCE), common + (1 - _SCATTERED_SHARE) * clonal)]
    log_prior = np.log(_SUBCLONE_CHANCE / len(_SUBCLONE_FRACTIONS) / len(_SUBCLONE_SHARES))
    for share in _SUBCLONE_SHARES:
        others = common + (1 - _SCATTERED_SHARE - share) * clonal
        for subclonal in np.moveaxis((losses + gains) / 2, -1, 0):
            changes.append((log_prior, others + share * subclonal))
    return [
        (log_prior, (1 - altered) * unchanged + altered * changed)
        for altered in _ALTERED_SHARES
        for log_prior, changed in changes
    ]


def _step_chances(baseline: int) -> Floats:
    """Of each number of copies, for a segment that has changed in all of the tumour's cells."""
    steps = np.abs(_TOTALS - baseline) / max(baseline / 2, 1)
    chances = np.exp(-_STEP_PENALTY * steps)
    chances[0] *= np.exp(-_ZERO_COPY_PENALTY)
    chances[baseline] = 0
    return chances / chances.sum()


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
    scales = np.hypot(max(baseline / 2, 1) / _STEP_PENALTY, errors / np.sqrt(2))
    by_depth = copies_per_log2 * np.exp(-np.abs(changes) / scales) / (2 * scales)
    if not has_alleles(segments).any():
        return by_depth
    return by_depth * _scattered_allele_densities(segments, purity, baseline + changes + errors)


def _scattered_allele_densities(segments: Records, purity: Floats, max_copies: Floats) -> Floats:
    """Between whole copies, the B-allele frequency may be anything that this purity allows."""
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
    segments: Records, purity: Floats, totals: Floats | Ints, minors: Floats | Ints
) -> Floats:
    """Given these copies; 1 for a segment without alleles."""
    mixed_minors = purity * minors + 1 - purity
    mixed_totals = np.maximum(copies_in_mixture(purity, totals), 1e-9)
    expected = (0.5 - mixed_minors / mixed_totals).clip(0) ** 2
    variances = _imbalance_variances(segments) + (_IMBALANCE_ERROR * expected) ** 2
    densities = _normal_density((segments["imbalance"] - expected) ** 2, variances)
    return np.where(has_alleles(segments), densities, 1)


def _imbalance_variances(segments: Records) -> Floats:
    """Finite even for a segment without alleles, whose density is then not used."""
    return np.minimum(segments["imbalance_variance"], 1)


def _normal_density(squares: Floats, variances: Floats) -> Floats:
    exponents = np.maximum(squares / (-2 * variances), -60)  # lower ones are slow, and as good as 0
    return np.exp(exponents) / np.sqrt(2 * np.pi * variances)

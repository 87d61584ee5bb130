"""Purity and ploidy: the pair under which the segments lie nearest to whole copies, and its rivals.

A *state* is a total and a minor copy number in the tumour's cells. A segment is either clonal, in
one of the states, or subclonal, anywhere between them.
"""

from typing import NamedTuple

import numpy as np

from rankscan.model._summary import TumourFit
from rankscan.stats._arrays import Flags, Floats, Ints, Records

# The grid that is searched.
_PURITIES = np.r_[0.02:0.2:0.005, 0.2:1.001:0.01]
_PLOIDIES = np.arange(1.4, 6.01, 0.02)

_MAX_COPIES = 10  # that are told apart in the fit
_TOTALS = np.arange(_MAX_COPIES + 1)
_STATES = [(total, minor) for total in _TOTALS for minor in range(total // 2 + 1)]
_STATE_TOTALS, _STATE_MINORS = np.array(_STATES).T

_MAX_SEGMENTS = 120  # the longest; the rest add only time
_INDEPENDENT_SEGMENTS = 40  # that a genome counts for, however finely it was cut
_MAX_SEGMENT_WEIGHT = 3  # of those, for one segment

# Standard deviations in log2: samples differ in how far their segments scatter, so the best is
# taken.
_SCATTERS = (0.0, 0.025, 0.06)
_COPY_ERROR = 0.04  # copies; even a clonal segment is off by as much
_IMBALANCE_ERROR = 0.06  # as a fraction of the imbalance
_OUTLIER_DENSITY = 1e-3  # of a segment that a fit does not explain

_SUBCLONAL_PRIOR = 0.15  # the chance that a segment lies between whole copies
# Log priors against a state.
_COPY_PENALTY = 1.0  # for each copy from the ploidy
_ZERO_COPY_PENALTY = 4.0  # for having no copy at all
_IMBALANCE_PENALTY = 0.25  # for each copy between the major and the minor allele
# Log priors against a fit.
_PURITY_PENALTY = 5.0  # for each factor e; a lower purity has more levels, and so fits anything
_PLOIDY_PENALTY = 2.2  # for each copy that the ploidy is above two
_LOW_PLOIDY_FACTOR = 3  # times that, for each copy below two

_MAX_ALTERNATIVES = 4
_MAX_LOG_ODDS_BEHIND = 6.0  # a fit that is less behind the best is listed
_PEAK_WIDTH = 7  # points of the grid; a fit is listed only if it is the best of them
_MIN_PURITY_GAP = 0.06  # between two fits that are listed, unless their ploidies differ
_MIN_PLOIDY_GAP = 0.35  # the same, unless their purities differ


class TumourCopies(NamedTuple):
    """The copy numbers of each segment, in the tumour's cells."""

    estimates: Floats
    errors: Floats  # standard errors of the estimates
    totals: Ints
    minors: Ints  # -1 without alleles


def fit_purity_and_ploidy(
    segments: Records, purity: float | None, ploidy: float | None, max_purity: float
) -> list[TumourFit]:
    """The best fit, then the alternatives, each with its log odds against the best.

    A purity or ploidy that is given is not fitted.
    """
    if purity is None:
        # Up to the first point of the grid that reaches the limit.
        purities = _PURITIES[: (max_purity > _PURITIES).sum() + 1]
    else:
        purities = np.array([purity])
    ploidies = _PLOIDIES if ploidy is None else np.array([ploidy])

    autosomal = segments[segments["is_autosomal"]]
    longest_first = np.argsort(-autosomal["length"], kind="stable")
    longest = autosomal[longest_first[:_MAX_SEGMENTS]]
    by_scatter = [_score_grid(longest, scatter, purities, ploidies) for scatter in _SCATTERS]
    log_posteriors = np.max(by_scatter, axis=0) + _log_priors(purities, ploidies)
    return _distinct_peaks(log_posteriors, purities, ploidies)


def copies_under(segments: Records, fit: TumourFit) -> TumourCopies:
    """Each segment's copies at this purity and ploidy: the total by depth, the minor by alleles."""
    estimates, errors = _estimate_copies(segments, fit.purity, fit.ploidy)
    totals = np.maximum(estimates.round(), 0).astype(int)

    # A row for each segment, and a column for each minor copy number that its total allows.
    possible_minors = np.minimum(np.arange(_MAX_COPIES), totals[:, None] // 2)
    expected = _expected_imbalances(fit.purity, totals[:, None], possible_minors)
    nearest = np.abs(expected - segments["imbalance"][:, None]).argmin(axis=1)
    minors = np.minimum(nearest, totals // 2)
    return TumourCopies(
        estimates=np.maximum(estimates, 0),
        errors=errors,
        totals=totals,
        minors=np.where(_has_alleles(segments), minors, -1),
    )


def _score_grid(segments: Records, scatter: float, purities: Floats, ploidies: Floats) -> Floats:
    """The log likelihood of the genome: a row for each purity, a column for each ploidy."""
    genome_fractions = segments["length"] / segments["length"].sum()
    weights = np.minimum(genome_fractions * _INDEPENDENT_SEGMENTS, _MAX_SEGMENT_WEIGHT)
    scattered = segments.copy()
    scattered["log2_variance"] += scatter**2
    rows = [_log_likelihoods(scattered, purity, ploidies) @ weights for purity in purities]
    return np.array(rows)


def _log_priors(purities: Floats, ploidies: Floats) -> Floats:
    from_diploid = np.maximum(ploidies - 2, _LOW_PLOIDY_FACTOR * (2 - ploidies))
    return _PURITY_PENALTY * np.log(purities)[:, None] - _PLOIDY_PENALTY * from_diploid


def _distinct_peaks(log_posteriors: Floats, purities: Floats, ploidies: Floats) -> list[TumourFit]:
    """The local maxima of the grid that are nearly as good as the best, and not beside a better."""
    from scipy.ndimage import maximum_filter

    log_odds = log_posteriors - log_posteriors.max()
    log_odds[log_odds < maximum_filter(log_odds, _PEAK_WIDTH)] = -np.inf
    fits: list[TumourFit] = []
    while log_odds.max() > -_MAX_LOG_ODDS_BEHIND and len(fits) <= _MAX_ALTERNATIVES:
        row, column = np.unravel_index(log_odds.argmax(), log_odds.shape)
        purity = float(purities[row])
        ploidy = float(ploidies[column])
        fit = TumourFit(
            purity=round(purity, 3),
            ploidy=round(ploidy, 2),
            log_odds=round(float(log_odds.max()), 1),
        )
        fits.append(fit)
        is_near_purity = np.abs(purities - purity) < min(_MIN_PURITY_GAP, purity / 4)
        is_near_ploidy = np.abs(ploidies - ploidy) < _MIN_PLOIDY_GAP
        log_odds[np.ix_(is_near_purity, is_near_ploidy)] = -np.inf
    return fits


def _log_likelihoods(segments: Records, purity: float, ploidies: Floats) -> Floats:
    """At one purity: a row for each ploidy, a column for each segment.

    Densities are of the depth ratio, so a fit gains nothing by crowding its copies.
    """
    ploidies = ploidies[:, None]
    estimates, errors = _estimate_copies(segments, purity, ploidies)

    # The axes are ploidy, segment and total copy number.
    copy_variances = errors**2 + _COPY_ERROR**2
    by_depth = _normal_density(estimates[..., None] - _TOTALS, copy_variances[..., None])
    by_alleles = _clonal_allele_densities(segments, purity)
    clonal = (by_depth * _total_priors(ploidies)[:, None] * by_alleles).sum(axis=2)

    subclonal_by_depth = _subclonal_copy_densities(estimates, ploidies)
    subclonal_by_alleles = _subclonal_allele_densities(segments, purity, estimates + errors)
    subclonal = _SUBCLONAL_PRIOR * subclonal_by_depth * subclonal_by_alleles

    densities = (1 - _SUBCLONAL_PRIOR) * clonal + subclonal
    copies_per_ratio = _copies_in_mixture(purity, ploidies) / purity
    return np.log(densities * copies_per_ratio + _OUTLIER_DENSITY)


def _total_priors(ploidies: Floats) -> Floats:
    """The chance of each total copy number, in a row for each of a column of ploidies."""
    distances = np.abs(_TOTALS - np.maximum(ploidies, 2))
    log_priors = -_COPY_PENALTY * distances
    log_priors[:, 0] -= _ZERO_COPY_PENALTY
    priors = np.exp(log_priors)
    return priors / priors.sum(axis=1, keepdims=True)


def _clonal_allele_densities(segments: Records, purity: float) -> Floats:
    """The density of each segment's imbalance, in a column for each total copy number."""
    expected = _expected_imbalances(purity, _STATE_TOTALS, _STATE_MINORS)
    variances = _imbalance_variances(segments)[:, None] + (_IMBALANCE_ERROR * expected) ** 2
    by_state = _normal_density(segments["imbalance"][:, None] - expected, variances)

    # The chance of each state, among those with its total.
    priors = np.exp(-_IMBALANCE_PENALTY * (_STATE_TOTALS - 2 * _STATE_MINORS))
    priors /= np.bincount(_STATE_TOTALS, priors)[_STATE_TOTALS]
    by_total = (by_state * priors) @ np.equal.outer(_STATE_TOTALS, _TOTALS)
    return np.where(_has_alleles(segments)[:, None], by_total, 1)


def _subclonal_copy_densities(estimates: Floats, ploidies: Floats) -> Floats:
    """A Laplace density about the ploidy, which falls off faster below one copy."""
    from_ploidy = np.abs(estimates - ploidies)
    below_one = np.maximum(1 - estimates, 0)
    log_densities = -_COPY_PENALTY * from_ploidy - _ZERO_COPY_PENALTY * below_one
    return _COPY_PENALTY / 2 * np.exp(log_densities)


def _subclonal_allele_densities(segments: Records, purity: float, max_copies: Floats) -> Floats:
    """Between whole copies, the B-allele frequency may be anything that this purity allows."""
    from scipy.special import ndtr

    imbalances = segments["imbalance"]
    errors = np.sqrt(_imbalance_variances(segments))
    # The frequency deviates most if only the normal cells have the minor allele.
    mixed_copies = _copies_in_mixture(purity, np.maximum(max_copies, 1))
    max_deviations = 0.5 - (1 - purity) / mixed_copies
    max_imbalances = max_deviations**2
    limit_errors = np.hypot(errors, _IMBALANCE_ERROR * max_imbalances)
    chances_allowed = ndtr((max_imbalances - imbalances) / limit_errors)

    # The deviation is uniform up to that limit; this is the density of its square, with noise.
    deviations = np.sqrt(np.abs(imbalances) + errors)
    densities = chances_allowed / (2 * deviations * max_deviations + 2 * errors)
    return np.where(_has_alleles(segments), densities, 1)


def _estimate_copies(
    segments: Records, purity: float, ploidy: Floats | float
) -> tuple[Floats, Floats]:
    """The copies in the tumour's cells that each segment's depth implies, and their errors."""
    expected_copies = segments["expected_copies"]
    relative_depths = 2 ** segments["log2_ratio"] * expected_copies / 2
    mixed_copies = relative_depths * _copies_in_mixture(purity, ploidy)
    estimates = (mixed_copies - expected_copies * (1 - purity)) / purity
    log2_errors = np.sqrt(segments["log2_variance"])
    errors = mixed_copies * np.log(2) * log2_errors / purity
    return estimates, errors


def _expected_imbalances(purity: float, totals: Ints, minors: Ints) -> Floats:
    """The squared deviation of the B-allele frequency from a half that these states give."""
    mixed_minors = purity * minors + 1 - purity
    mixed_totals = np.maximum(_copies_in_mixture(purity, totals), 1e-9)
    deviations = (0.5 - mixed_minors / mixed_totals).clip(0)
    return deviations**2


def _copies_in_mixture(purity: float, tumour_copies: Floats | Ints | float) -> Floats:
    """The mean over the tumour's cells and the diploid normal ones."""
    return purity * np.asarray(tumour_copies) + 2 * (1 - purity)


def _has_alleles(segments: Records) -> Flags:
    return np.isfinite(segments["imbalance_variance"])


def _imbalance_variances(segments: Records) -> Floats:
    """Finite even for a segment without alleles, whose density is then not used."""
    return np.minimum(segments["imbalance_variance"], 1)


def _normal_density(deviations: Floats, variances: Floats) -> Floats:
    exponents = -(deviations**2) / (2 * variances)
    return np.exp(exponents) / np.sqrt(2 * np.pi * variances)

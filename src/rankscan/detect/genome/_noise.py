"""The noise of depth: how large it is, whether it is that of long reads, and its likelihood."""

from dataclasses import replace

import numpy as np

from rankscan.model._bins import Bins
from rankscan.stats._arrays import Floats, Ints, Numbers
from rankscan.stats._robust import dispersion_of, level_of, robust_sd, thinned
from rankscan.stats._scan import prefix_sums
from rankscan.stats._spectrum import Spectrum

LOWEST_RATIO = 0.03  # of the expected depth: misplaced reads leave some even at zero copies
LONG_READ_WAVES = 0.04  # of the depth, at most: long reads are not amplified

_FAR_LAG = 8  # bins
# How much differences grow from the next bin to a far one, in a table of long reads. It is 1 if
# bins are independent, and 3.4 under endless reads.
_LONG_READ_GROWTH = 1.9
_FEWEST_BINS = 500  # with fewer, chance can mimic that growth
_DIFFERENCE_QUANTILE = 0.9  # of absolute differences, since at low depth most are zero
_NORMAL_QUANTILE = 1.645  # the same quantile of a standard normal's absolute values
_BEYOND_READS = 50_000  # bp; few reads are longer
_SHORTEST_SPAN = 2  # bins
_LONGEST_SPAN = 1000  # bins
# The longer reads hold more than their part of the bases, so sums vary by this much more.
_UNEQUAL_READS = 1.5
_OUTLIER_SDS = 4  # above the higher of two depths; a bin counts for no more


def with_noise(bins: Bins) -> Bins:
    """The bins with their dispersion and, under long reads, a read's span in bp as facts."""
    ratios = bins.counts / bins.expected
    if not _has_long_reads(bins, ratios):
        dispersion = dispersion_of(bins.counts, bins.expected)
        return bins.with_facts(replace(bins.facts, dispersion=dispersion))

    one_read = _ratio_of_one_read(bins, ratios)
    far_variance = max(_difference_sd(ratios, _FAR_LAG), 1e-6) ** 2
    span = 2 * one_read * _FAR_LAG / far_variance  # bins
    span = np.clip(span, _SHORTEST_SPAN, _LONGEST_SPAN) * _UNEQUAL_READS
    facts = replace(
        bins.facts,
        dispersion=float(one_read * span * level_of(bins.expected)),
        read_span=float(span * bins.layout.width),
    )
    return bins.with_facts(facts)


def _has_long_reads(bins: Bins, ratios: Floats) -> bool:
    """Reads say so themselves; a table shows it by its noise.

    Under long reads, depth is a random walk: it steps where one starts or ends, so far bins differ
    more than near ones.
    """
    if bins.facts.library:
        return bool(bins.facts.library.is_long)
    if bins.facts.stated_reads:
        return bins.facts.stated_reads == "long"
    # No read spans several wide bins, so there it is waves that make neighbours alike.
    if len(ratios) < _FEWEST_BINS or _FAR_LAG * bins.layout.width > _BEYOND_READS:
        return False
    near = _difference_sd(ratios, 1)
    far = _difference_sd(ratios, _FAR_LAG)
    return near > 0 and far > _LONG_READ_GROWTH * near


def _difference_sd(ratios: Floats, lag: int) -> float:
    differences = thinned(ratios[lag:]) - thinned(ratios[:-lag])
    return float(np.quantile(np.abs(differences), _DIFFERENCE_QUANTILE)) / _NORMAL_QUANTILE


def _ratio_of_one_read(bins: Bins, ratios: Floats) -> float:
    """The fraction of the expected depth that one long read gives."""
    if bins.facts.library:
        return bins.layout.width / level_of(bins.expected)
    # The variance of Poisson counts is their mean, so that of the ratios is one over the depth.
    lag = int(np.clip(_BEYOND_READS // bins.layout.width, _FAR_LAG, len(ratios) // 4))
    differences = thinned(ratios[lag:] - ratios[:-lag])
    return max(robust_sd(differences) ** 2 / 2, 1e-6)


def ratio_noise(bins: Bins) -> float:
    """The robust standard deviation of a bin's count over its expected count."""
    return robust_sd(thinned(bins.counts) / thinned(bins.expected))


def noise_spectrum(values: Floats, bounds: Ints, bins: Bins, bins_per_value: int) -> Spectrum:
    """How much values vary at each scale, if each is the mean of some bins.

    Steps alone place the level of a walk poorly, so where events are many they would pass for
    waves. Under long reads the spectrum is therefore held to the reads' own noise and mild waves.
    """
    measured = Spectrum.measure(values, bounds)
    if not bins.facts.read_span:
        return measured
    of_reads = bins.dispersion / level_of(bins.expected) / bins_per_value
    of_waves = LONG_READ_WAVES**2 * 2.0 ** np.arange(len(measured.powers))
    return Spectrum(np.minimum(measured.powers, of_reads + of_waves))


def log_likelihood_ratios(
    counts: Numbers, expected: Floats, ratio: float, other_ratio: float, dispersion: float
) -> Floats:
    """For each bin, how far it favours one ratio over another: quasi-Poisson, outliers capped."""
    ratio = max(ratio, LOWEST_RATIO)
    other_ratio = max(other_ratio, LOWEST_RATIO)
    higher_mean = max(ratio, other_ratio) * expected
    cap = higher_mean + _OUTLIER_SDS * np.sqrt(higher_mean * dispersion)
    capped = np.minimum(counts, cap, dtype=np.float64)
    del cap  # an event may span a whole chromosome
    log_fold_change = np.log(ratio / other_ratio)
    return (capped * log_fold_change - expected * (ratio - other_ratio)) / dispersion


def likeliest_breakpoint(
    bins: Bins, first: int, last: int, left_ratio: float, right_ratio: float
) -> int:
    """The row, from ``first`` to ``last``, at which the left ratio gives way to the right one."""
    rows = slice(first, last)
    for_left = log_likelihood_ratios(
        bins.counts[rows], bins.expected[rows], left_ratio, right_ratio, bins.dispersion
    )
    # A breakpoint may be anywhere in a masked gap, so a gap draws it in proportion to its size.
    last_row = len(bins.indices) - 1
    neighbours = np.clip(np.arange(first - 1, last + 1), 0, last_row)
    gap_sizes = np.maximum(np.diff(bins.indices[neighbours]), 1)
    log_posterior = prefix_sums(for_left) + np.log(gap_sizes)
    return first + int(log_posterior.argmax())


def slope_bins(bins: Bins) -> int:
    """The bins over which depth slopes at a breakpoint, which are no copy number of their own."""
    library = bins.facts.library
    fragment_length = int(library.fragment_length) if library else 0
    return 3 + 2 * fragment_length // bins.layout.width

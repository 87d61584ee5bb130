"""How noisy a profile's bins are, and how many of them one read spans."""

from dataclasses import replace

import numpy as np

from rankscan.model._bins import Bins
from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._robust import dispersion_of, level_of, robust_sd, thinned
from rankscan.stats._spectrum import Spectrum

_FAR = 8  # bins
_GROWTH = 1.9  # of differences, from the next bin to a far one: 1 if bins are independent, 3.4 under endless reads
_QUANTILE, _ITS_SIZE = (
    0.9,
    1.645,
)  # of absolute differences, since at low depth most are zero; and that of a normal
_FEWEST_BINS = 500  # with fewer, chance can mimic that growth
_BEYOND_READS = 50_000  # bp; few reads are longer
LONG_READ_WAVES = 0.04  # of the depth, at most: long reads are not amplified
_SHORTEST_SPAN, _LONGEST_SPAN = 2, 1000  # bins
_UNEQUAL_READS = (
    1.5  # long reads hold more than their share of the bases, so sums vary by as much more
)


def with_noise(profile: Bins) -> Bins:
    """Under long reads, depth is a walk: it steps where one starts or ends, so far bins differ more than near ones."""
    ratios, library = profile.counts / profile.expected, profile.facts.library
    near, far = _difference(ratios, 1), _difference(ratios, _FAR)
    if not (
        library.is_long if library else len(ratios) >= _FEWEST_BINS and far > _GROWTH * near > 0
    ):
        return profile.with_facts(
            replace(profile.facts, dispersion=dispersion_of(profile.counts, profile.expected))
        )
    if library:
        one_read = profile.layout.width / level_of(profile.expected)
    else:  # a read's share of the depth, since the variance of Poisson counts is their mean
        lag = int(np.clip(_BEYOND_READS // profile.layout.width, _FAR, len(ratios) // 4))
        one_read = max(robust_sd(thinned(ratios[lag:] - ratios[:-lag])) ** 2 / 2, 1e-6)
    bins = (
        np.clip(2 * one_read * _FAR / max(far, 1e-6) ** 2, _SHORTEST_SPAN, _LONGEST_SPAN)
        * _UNEQUAL_READS
    )
    dispersion = float(one_read * bins * level_of(profile.expected))
    return profile.with_facts(
        replace(profile.facts, dispersion=dispersion, read_span=float(bins * profile.layout.width))
    )


def spectrum_of(values: Floats, bounds: Ints, profile: Bins, bins: int) -> Spectrum:
    """Of values that are each the mean of some bins.

    Steps alone place the level of a walk poorly, so where events are many they would pass for waves. Under long
    reads the spectrum is therefore held to the reads' own noise, and to mild waves.
    """
    measured = Spectrum.measure(values, bounds).powers
    waves = LONG_READ_WAVES**2 * 2.0 ** np.arange(len(measured))
    highest = (
        profile.dispersion / level_of(profile.expected) / bins + waves
        if profile.facts.read_span
        else np.inf
    )
    return Spectrum(np.minimum(measured, highest))


def _difference(ratios: Floats, lag: int) -> float:
    return (
        float(np.quantile(np.abs(thinned(ratios[lag:]) - thinned(ratios[:-lag])), _QUANTILE))
        / _ITS_SIZE
    )

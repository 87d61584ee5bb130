"""Each bin's normal depth in a panel, by a fit that knows about copy number.

A plain mean of the samples would take a common deletion for the normal depth. So each bin's normal depth is that of
the cluster of samples nearest to what its surroundings predict, however few they are.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from rankscan.detect.genome._panel import FEWEST_SAMPLES
from rankscan.model._bins import Mask
from rankscan.stats._arrays import Bytes, Flags, Floats, Numbers
from rankscan.stats._robust import robust_sd

_SMOOTHED_NOISE = 0.2  # copies: low enough to tell copy numbers apart
_USUAL_BIAS = 0.25  # of the depth; samples that are all off by less share a bias, and no CNV
_UNFITTED_WAVE = (
    0.3,
    0.1,
    0.0,
)  # how much of the shared wave may be left at each round of fitting it
_USABLE_FACTORS = (0.6, 1.6)  # of the depth; beyond, the bin is nearer to another copy number
_NEARLY_ALL = 0.85  # of the samples


class Samples(NamedTuple):
    """The arrays have one row per sample."""

    noise: Floats
    strength: Floats  # of the shared wave; all zero if there is none
    copy: float  # the share of the depth that one copy has; in a haploid, taken as half

    @property
    def window(self) -> int:
        """Bins over which depth is smoothed."""
        return int(np.clip((np.median(self.noise) / (_SMOOTHED_NOISE * self.copy)) ** 2, 5, 41)) | 1


def describe_samples(contrasts: Floats, ploidy: int) -> Samples:
    """From differences between near bins, in which no long event can pass for the wave."""
    contrasts, copy = contrasts[:, np.isfinite(contrasts).mean(axis=0) > 0.5], 1 / max(ploidy, 2)
    if contrasts.shape[1] < 20:
        return Samples(np.full((len(contrasts), 1), 0.25), np.zeros((len(contrasts), 1)), copy)
    departures = np.nan_to_num(contrasts - np.nanmedian(contrasts, axis=0)) / np.sqrt(2)
    spreads = np.array([[max(robust_sd(row), 0.02)] for row in departures])
    departures = np.clip(departures, -2.5 * spreads, 2.5 * spreads)
    scaled = departures / spreads
    sizes, directions = np.linalg.eigh(np.einsum("ij,kj->ik", scaled, scaled))
    is_real = sizes[-1] > 1.5 * sizes[-2] and len(contrasts) >= 8
    strength = directions[:, -1:] * np.sign(directions[0, -1]) * spreads * is_real
    wave = (strength / spreads * scaled).sum(axis=0)
    noise = np.array([[max(robust_sd(row), 0.02)] for row in departures - strength * wave])
    return Samples(noise, strength / max(strength.std(), 1e-9), copy)


def fit_stretch(ratios: Floats, samples: Samples) -> tuple[Floats, Floats, Bytes]:
    """The factor, the wave and the mask of each bin."""
    known, window = np.isfinite(ratios), samples.window
    ratios = np.where(known, ratios, 1)
    weights, wave = known / samples.noise**2, np.zeros(ratios.shape[1])
    for unfitted in _UNFITTED_WAVE if samples.strength.any() else (0,):
        leeway = unfitted * np.abs(samples.strength)
        levelled = ratios / np.clip(1 + samples.strength * wave, 0.3, 2)
        smooth = np.array([median_filter(row, window) for row in levelled])
        centre = _nearest_cluster(smooth, weights, samples.copy)
        off = known & (np.abs(smooth / centre - 1) > samples.copy / 2 + leeway)
        # Samples are left out only where CNVs are beyond doubt. Leaving out mere chance would make it look larger.
        varied = off.sum(axis=0) >= np.maximum(0.2 * known.sum(axis=0), 3)
        lasting = (
            np.abs(uniform_filter1d(smooth / centre - 1, 4 * window)) * np.sqrt(4 * window)
            > 7 * samples.noise
        )
        normal = weights * ~(off & (varied | lasting))
        departures = _departures(levelled, normal, centre, samples.noise + leeway / 2)
        factor = centre + _mean(departures, normal)
        wave += _wave((departures - (factor - centre)) / centre, normal, samples.strength)

    seen, normals = known.sum(axis=0), (normal > 0).sum(axis=0)
    copies = smooth / centre / samples.copy
    unwhole = _mean(np.abs(copies - copies.round()), weights) > 0.2
    # With no sample at the normal depth, a mix of whole copy numbers is still a CNV; one shared level is a fault.
    bad = (normals < (1 - _NEARLY_ALL) * seen) & (
        unwhole | _share_one_level(smooth, weights, samples.copy)
    )
    bad |= _mean(np.minimum(smooth / centre, 5), weights) > 2.5  # a collapsed repeat
    bad |= (normals >= FEWEST_SAMPLES) & (
        (factor < _USABLE_FACTORS[0]) | (factor > _USABLE_FACTORS[1])
    )
    bad &= ~_lasting(_has_normal_witness(levelled, smooth, known, samples), window)
    bad |= _lasting(bad, window)
    low, high = (
        _lasting(_mean(side, weights) > _NEARLY_ALL, window) for side in (smooth < 1, smooth > 1)
    )
    mask = (
        np.select([low, high], [Mask.LOW_IN_PANEL, Mask.HIGH_IN_PANEL], Mask.PANEL)
        * bad
        * (seen >= FEWEST_SAMPLES)
    )
    usable = normals >= FEWEST_SAMPLES
    error = np.maximum(normal.sum(axis=0), 1e-9) ** -0.5
    return (
        np.where(usable, 1 + _shrink(factor - 1, error, usable), 1),
        wave * usable,
        mask.astype(np.uint8),
    )


def _lasting(flags: Flags, window: int) -> Flags:
    """Where most bins are so. Chance leaves holes in a stretch and frays its ends, and those would pass for a CNV."""
    return maximum_filter1d(
        uniform_filter1d(flags.astype(np.float32), 2 * window + 1) > 0.5, window + 2
    )


def _share_one_level(smooth: Floats, weights: Floats, copy: float) -> Flags:
    level = _mean(smooth, weights)
    return _mean(np.abs(smooth - level) < copy / 2 * np.maximum(level, 0.6), weights) > _NEARLY_ALL


def _has_normal_witness(ratios: Floats, smooth: Floats, known: Flags, samples: Samples) -> Flags:
    """One sample at the normal depth, with the others clearly elsewhere, shows that the fault is not the bin's.

    It must be so bin by bin: in a satellite, depth is ragged even where its mean is normal.
    """
    off = np.abs(smooth - 1) / samples.copy
    is_calm = uniform_filter1d(np.abs(ratios - 1), 2 * samples.window) < 1.5 * samples.noise
    return (known & (off < 0.4) & is_calm).any(axis=0) & (
        _mean((off < 0.4) | (off > 0.8), known * 1.0) > _NEARLY_ALL
    )


def _mean(values: Numbers | Flags, weights: Floats) -> Floats:
    return (values * weights).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-9)


def _nearest_cluster(smooth: Floats, weights: Floats, copy: float) -> Floats:
    """Mean shift from 1, which stops at the first cluster that it meets."""
    level = _mean(smooth, weights)
    centre = np.where(
        _share_one_level(smooth, weights, copy) & (np.abs(level - 1) < _USUAL_BIAS), level, 1
    )
    for _ in range(4):
        centre += _mean(smooth - centre, weights * (np.abs(smooth - centre) < copy / 2 * centre))
    return centre


def _departures(ratios: Floats, weights: Floats, centre: Floats, noise: Floats) -> Floats:
    """From the centre, with each sample held to within a few of its standard deviations of the others."""
    middle = _mean(np.minimum(ratios, 3), weights)
    return np.clip(ratios, middle - 2.5 * noise, middle + 2.5 * noise) - centre


def _wave(residuals: Floats, weights: Floats, strength: Floats) -> Floats:
    """Each bin's slope on the samples' strengths. These are capped, so that no sample can explain away its own CNV."""
    cap = 1.5 * np.median(np.abs(strength))
    lever = np.clip(strength, -cap, cap)
    lever = lever - _mean(lever, weights)
    return (weights * lever * residuals).sum(axis=0) / (
        (weights * lever * strength).sum(axis=0) + weights.mean()
    )


def _shrink(departures: Floats, error: Floats, usable: Flags) -> Floats:
    """Keep a bin's own departure from its surroundings only as far as such departures exceed the panel's noise."""
    if usable.sum() < 20:
        return departures
    smooth = median_filter(departures * usable, 25)
    own = departures - smooth
    kept = np.clip(1 - (np.median(error[usable]) / (robust_sd(own[usable]) or 1)) ** 2, 0, 1)
    return smooth + own * np.maximum(kept, 1 - (3 * error / np.maximum(np.abs(own), 1e-9)) ** 2)

"""Which of a panel's bins are bad, and how far its samples vary in the others."""

import numpy as np
from scipy.ndimage import (
    binary_propagation,
    grey_opening,
    maximum_filter1d,
    median_filter,
    uniform_filter1d,
)

from rankscan.detect.genome._panel import FEWEST_SAMPLES
from rankscan.detect.genome._panel_chunks import (
    LOWEST_FACTOR,
    NEARLY_ALL,
    VARIATION_NOISE,
    Chunk,
    Fit,
    Samples,
    is_one_cluster,
    weighted_mean,
)
from rankscan.model._bins import Mask
from rankscan.stats._arrays import Bytes, Flags, Floats

# The samples' variation about whole copy numbers.
_LONGEST_VARIATION_WINDOW = 101  # bins
_KEPT_FRACTION = 0.9  # of the samples
_BEYOND_WAVES = 3  # times the variation of the median bin
_UNSTEADY = 0.13  # copies: half that of samples that keep to no whole numbers at all

# Bad bins.
_FRACTIONAL_COPIES = 0.2  # the samples' mean distance from whole copy numbers, in a bad bin
_COLLAPSED_RATIO = 2.5  # the samples' mean depth over the normal, in a collapsed repeat
_HIGHEST_FACTOR = 1.6  # of the depth; a bin above it is nearer to another copy number
_SURELY_NORMAL_COPIES = 0.4  # from the expected copies, at most
_SURELY_CHANGED_COPIES = 0.8  # at least
_EVEN_DEPTH = 1.5  # times a sample's noise: its mean distance from the normal depth, at most


def variation_about_whole_copies(chunk: Chunk, ratios: Floats, samples: Samples) -> Floats:
    """How far the samples lie from whole copy numbers, as a standard deviation in copies.

    Their noise does not count, nor do the farthest of them, which may have mosaics.
    """
    noise = samples.noise / samples.one_copy
    needed = (np.median(noise) / VARIATION_NOISE) ** 2
    window = int(np.clip(needed, 1, _LONGEST_VARIATION_WINDOW)) | 1
    ratios = np.where(chunk.is_callable, ratios, 1)
    ratios = np.array([median_filter(row, window) for row in ratios])
    copies = ratios / samples.one_copy
    squares = np.sort(np.where(chunk.is_callable, (copies - copies.round()) ** 2, np.inf), axis=0)

    known = chunk.is_callable.sum(axis=0)
    kept = np.floor(_KEPT_FRACTION * known)
    is_kept = np.arange(len(squares))[:, None] < kept
    mean_square = np.where(is_kept, squares, 0).sum(axis=0) / np.maximum(kept, 1)
    variance_of_median = np.pi / 2 / window if window > 1 else 1
    of_noise = weighted_mean(noise**2 * variance_of_median * ratios, chunk.weights)
    of_noise *= 1 + 2 * np.sqrt(2 / np.maximum(known, 1))  # with two standard errors
    variation = np.sqrt(np.maximum(mean_square - of_noise, 0))
    # Smoothing blurs a short common CNV, and the ends of any. So only a longer stretch counts.
    variation = grey_opening(variation, 2 * window - 1)
    return np.where(known >= FEWEST_SAMPLES, variation, np.nan)


def mask_bad_bins(chunk: Chunk, fit: Fit, samples: Samples, variation: Floats) -> Bytes:
    """A Mask for each bin."""
    window = samples.window
    is_bad = _is_shared_fault(chunk, fit, samples)
    is_bad |= _is_collapsed_repeat(chunk, fit)
    is_bad |= _has_extreme_factor(fit)
    is_bad &= ~_mostly(_has_normal_sample(chunk, fit, samples), window)
    is_bad |= _is_unsteady(chunk, fit, samples, variation)
    is_bad |= _mostly(is_bad, window)
    is_bad &= chunk.is_callable.sum(axis=0) >= FEWEST_SAMPLES

    all_are_low = weighted_mean(fit.smoothed < 1, chunk.weights) > NEARLY_ALL
    all_are_high = weighted_mean(fit.smoothed > 1, chunk.weights) > NEARLY_ALL
    reasons = np.select(
        [_mostly(all_are_low, window), _mostly(all_are_high, window)],
        [Mask.LOW_IN_PANEL, Mask.HIGH_IN_PANEL],
        default=Mask.PANEL,
    )
    return np.where(is_bad, reasons, Mask.NONE).astype(np.uint8)


def _mostly(flags: Flags, window: int) -> Flags:
    """Where most bins around are flagged, and a little beyond.

    Chance leaves holes in an interval and frays its ends, and those would pass for a CNV.
    """
    is_majority = uniform_filter1d(flags.astype(np.float32), 2 * window + 1) > 0.5
    return maximum_filter1d(is_majority, window + 2 if window > 1 else 1)


def _is_unsteady(chunk: Chunk, fit: Fit, samples: Samples, variation: Floats) -> Flags:
    """The samples keep to no whole copy numbers, far less so than their waves explain.

    Where most of them are off right beside such bins, they are so as part of the same repeat.
    """
    by_waves = _BEYOND_WAVES * float(np.median(np.nan_to_num(variation)))
    is_unsteady = variation > max(_UNSTEADY, by_waves)
    is_off = np.abs(fit.smoothed / fit.centre - 1) > samples.one_copy / 2
    most_are_off = weighted_mean(is_off, chunk.is_callable.astype(float)) > 0.5
    return binary_propagation(is_unsteady, mask=is_unsteady | most_are_off)


def _is_shared_fault(chunk: Chunk, fit: Fit, samples: Samples) -> Flags:
    """Hardly a sample is normal, and they are not a mix of whole copy numbers, as in a CNV."""
    normal_samples = (fit.normal_weights > 0).sum(axis=0)
    few_are_normal = normal_samples < (1 - NEARLY_ALL) * chunk.is_callable.sum(axis=0)
    copies = fit.smoothed / fit.centre / samples.one_copy
    from_whole_copies = weighted_mean(np.abs(copies - copies.round()), chunk.weights)
    is_fractional = from_whole_copies > _FRACTIONAL_COPIES
    all_are_alike = is_one_cluster(fit.smoothed, chunk.weights, samples.one_copy)
    return few_are_normal & (is_fractional | all_are_alike)


def _is_collapsed_repeat(chunk: Chunk, fit: Fit) -> Flags:
    capped = np.minimum(fit.smoothed / fit.centre, 2 * _COLLAPSED_RATIO)
    return weighted_mean(capped, chunk.weights) > _COLLAPSED_RATIO


def _has_extreme_factor(fit: Fit) -> Flags:
    is_fitted = (fit.normal_weights > 0).sum(axis=0) >= FEWEST_SAMPLES
    return is_fitted & ((fit.factor < LOWEST_FACTOR) | (fit.factor > _HIGHEST_FACTOR))


def _has_normal_sample(chunk: Chunk, fit: Fit, samples: Samples) -> Flags:
    """One sample at the normal depth, with the others clearly elsewhere, shows that a bin is sound.

    It must be so bin by bin: in a satellite, depth is ragged even where its mean is normal.
    """
    copies_off = np.abs(fit.smoothed - 1) / samples.one_copy
    is_normal = copies_off < _SURELY_NORMAL_COPIES
    is_clear = is_normal | (copies_off > _SURELY_CHANGED_COPIES)
    raggedness = uniform_filter1d(np.abs(fit.ratios - 1), 2 * samples.window)
    is_even = raggedness < _EVEN_DEPTH * samples.noise

    any_is_normal = (chunk.is_callable & is_normal & is_even).any(axis=0)
    all_are_clear = weighted_mean(is_clear, chunk.is_callable.astype(float)) > NEARLY_ALL
    return any_is_normal & all_are_clear

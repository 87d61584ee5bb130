"""Fit a panel: first each bin's normal depth, and then the slow waves that its members have left.

A plain mean of the samples would take a common deletion for the normal depth. So each bin's normal
depth is that of the cluster of samples nearest to what its surroundings predict, however few they
are. In the matrices here a row is a sample, and a column is a bin.
"""

import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median_low
from typing import IO

import numpy as np
from scipy.ndimage import (
    median_filter,
    uniform_filter1d,
)

from rankscan._errors import OptionError
from rankscan.detect.genome._noise import LOWEST_RATIO
from rankscan.detect.genome._panel import (
    FEWEST_SAMPLES,
    WAVE_FACTOR_RANGE,
    Panel,
    resample,
    shared_contigs,
)
from rankscan.detect.genome._panel_chunks import (
    LOWEST_FACTOR,
    Chunk,
    Fit,
    Samples,
    is_one_cluster,
    weighted_mean,
)
from rankscan.detect.genome._panel_masks import mask_bad_bins, variation_about_whole_copies
from rankscan.detect.genome._panel_waves import (
    SlowWaves,
    row_products,
    wave_windows,
    window_deviations,
    window_of_each_bin,
)
from rankscan.formats._records import load_bins, load_grid
from rankscan.model._bins import BinFacts, Bins, Mask
from rankscan.model._genome import Grid
from rankscan.prepare._bin_groups import BinGroups
from rankscan.stats._arrays import Bytes, Flags, Floats
from rankscan.stats._robust import known_medians, robust_sd

_BINS_AT_ONCE = 50_000  # to bound memory
_HIGHEST_RATIO = 100  # that is kept of a bin
_FEWEST_BINS = 20  # to measure noise on

# The samples' noise, and their strengths of the shared wave.
_CONTRAST_LAG = 256  # bins: as far apart as GC waves need to differ, and short of any long event
_DEFAULT_NOISE = 0.25  # of the depth, if there are too few bins to measure it
_LEAST_NOISE = 0.02  # of the depth
_OUTLIER_SDS = 2.5  # standard deviations, to which a sample's values are held
_WAVE_EIGENVALUE_RATIO = 1.5  # of the first component to the second, if there is a shared wave
_FEWEST_SAMPLES_FOR_WAVE = 8

# Each bin's normal depth.
_UNFITTED_WAVE = (0.3, 0.1)  # how much of the shared wave may be left in its fit's early rounds
_USUAL_BIAS = 0.25  # of the depth; samples that are all off by less share a bias, and no CNV
_MEAN_SHIFT_ROUNDS = 4
_COMMON_FRACTION = 0.2  # of the samples, which are off in a common CNV
_FEWEST_CARRIERS = 3  # of a common CNV
_LONG_CNV_SDS = 7  # standard errors, for a CNV of one sample alone
_LEVERAGE_CAP = 1.5  # times the median strength of the wave
_SURROUNDINGS = 25  # bins, towards whose median a bin's factor is shrunk


def build_panel(paths: Sequence[Path], scratch: Path) -> Panel:
    """A panel from the stored bins of its samples.

    One sample's bins are in memory at a time, and then one chunk of all samples.
    """
    if len(paths) < FEWEST_SAMPLES:
        raise OptionError(
            f"A panel needs at least {FEWEST_SAMPLES} samples. Give more, or use --panel none."
        )
    grid = _common_grid([load_grid(path) for path in paths])
    panel = _fit_bins(paths, grid, scratch)
    deviations = np.empty((len(paths), wave_windows(grid).size), np.float32)
    for row, path in enumerate(paths):
        deviations[row] = _deviations_from(panel, load_bins(path))
    return replace(panel, slow=SlowWaves.of(deviations))


def _common_grid(grids: list[Grid]) -> Grid:
    """The contigs that most samples have, in bins of their median width."""
    assemblies = [tuple(grid.contigs.items()) for grid in grids]
    commonest, _ = Counter(assemblies).most_common(1)[0]
    width = median_low(grid.width for grid in grids)
    return replace(grids[assemblies.index(commonest)], width=width)


def _deviations_from(panel: Panel, member: Bins) -> Floats:
    """A member's deviation in each window, once the panel has corrected its bins."""
    window_grid = wave_windows(panel.grid)
    matches = shared_contigs(member.layout, panel.grid)
    if (matches < 0).all():
        return np.full(window_grid.size, np.nan)
    member = panel.correct(member)
    windows = window_of_each_bin(member, window_grid, matches)
    return window_deviations(member, window_grid, windows)


def _fit_bins(paths: Sequence[Path], grid: Grid, scratch: Path) -> Panel:
    """A panel that has no slow waves yet."""
    with tempfile.TemporaryFile(dir=scratch) as spill:
        contrasts, facts = _spill_ratios(paths, grid, spill)
        samples = _describe_samples(contrasts, facts.ploidy)
        factor = np.ones(grid.size, np.float16)
        wave = np.zeros(grid.size, np.float16)
        mask = np.zeros(grid.size, np.uint8)
        variation = np.full(grid.size, np.nan, np.float16)
        for start in range(0, grid.size, _BINS_AT_ONCE):
            chunk = slice(start, min(start + _BINS_AT_ONCE, grid.size))
            ratios = _read_chunk(spill, len(paths), grid.size, chunk)
            if np.isfinite(ratios).any():
                fitted = _fit_chunk(ratios, samples)
                factor[chunk], wave[chunk], mask[chunk], variation[chunk] = fitted
    return Panel(
        grid=grid,
        samples=len(paths),
        gc_corrected=facts.gc_bias is not None,
        factor=factor,
        wave=wave,
        mask=mask,
        variation=variation,
    )


def _spill_ratios(paths: Sequence[Path], grid: Grid, spill: IO[bytes]) -> tuple[Floats, BinFacts]:
    """Write each sample's ratios to a file, in half precision.

    Returns some differences between each sample's near bins, and the facts of the last sample.
    """
    stride = grid.size // _BINS_AT_ONCE + 1
    lag = min(_CONTRAST_LAG, grid.size // 50 + 1)
    contrasts = []
    for path in paths:
        bins = load_bins(path)
        ratios = _ratios_on_grid(bins, grid)
        spill.write(ratios.astype(np.float16).data)
        contrasts.append(ratios[lag::stride] - ratios[:-lag:stride])
    return np.array(contrasts), bins.facts


def _ratios_on_grid(bins: Bins, grid: Grid) -> Floats:
    """A sample's ratio in each of the panel's bins; NaN where half of that or more is masked."""
    normal_ratio = BinGroups(bins.without_doubted()).level()[0]
    ratios = np.zeros(bins.layout.size, np.float32)
    ratios[bins.indices] = bins.counts / bins.expected / normal_ratio
    np.minimum(ratios, _HIGHEST_RATIO, out=ratios)
    matches = shared_contigs(grid, bins.layout)
    means = resample(ratios, bins.layout, grid, matches)
    callable_fractions = resample(bins.mask == Mask.NONE, bins.layout, grid, matches)
    return np.where(callable_fractions > 0.5, means / np.maximum(callable_fractions, 0.5), np.nan)


def _read_chunk(spill: IO[bytes], samples: int, bins_per_sample: int, chunk: slice) -> Floats:
    item_size = np.dtype(np.float16).itemsize
    rows = []
    for sample in range(samples):
        spill.seek(item_size * (sample * bins_per_sample + chunk.start))
        content = spill.read(item_size * (chunk.stop - chunk.start))
        rows.append(np.frombuffer(content, np.float16))
    return np.array(rows, np.float32)


def _describe_samples(contrasts: Floats, ploidy: int) -> Samples:
    """From differences between near bins, in which no long event can pass for the wave."""
    one_copy = 1 / max(ploidy, 2)
    no_wave = np.zeros((len(contrasts), 1))
    contrasts = contrasts[:, np.isfinite(contrasts).mean(axis=0) > 0.5]
    if contrasts.shape[1] < _FEWEST_BINS:
        return Samples(np.full_like(no_wave, _DEFAULT_NOISE), no_wave, one_copy)

    residuals = np.nan_to_num(contrasts - np.nanmedian(contrasts, axis=0)) / np.sqrt(2)
    sds = _noise_of_rows(residuals)
    residuals = np.clip(residuals, -_OUTLIER_SDS * sds, _OUTLIER_SDS * sds)
    standardised = residuals / sds
    eigenvalues, eigenvectors = np.linalg.eigh(row_products(standardised, standardised))
    stands_out = eigenvalues[-1] > _WAVE_EIGENVALUE_RATIO * eigenvalues[-2]
    if not stands_out or len(contrasts) < _FEWEST_SAMPLES_FOR_WAVE:
        return Samples(_noise_of_rows(residuals), no_wave, one_copy)

    # The wave is the first principal component, with the sign that the first sample gives it.
    strength = eigenvectors[:, -1:] * np.sign(eigenvectors[0, -1]) * sds
    wave = (strength / sds * standardised).sum(axis=0)
    noise = _noise_of_rows(residuals - strength * wave)
    return Samples(noise, strength / max(strength.std(), 1e-9), one_copy)


def _noise_of_rows(rows: Floats) -> Floats:
    return np.array([[max(robust_sd(row), _LEAST_NOISE)] for row in rows])


def _fit_chunk(ratios: Floats, samples: Samples) -> tuple[Floats, Floats, Bytes, Floats]:
    """The factor, wave, mask and variation of each bin, from ratios that are NaN where masked."""
    is_callable = np.isfinite(ratios)
    chunk = Chunk(np.where(is_callable, ratios, 1), is_callable, is_callable / samples.noise**2)
    wave: Floats = np.zeros(ratios.shape[1])
    if samples.strength.any():
        for unfitted in _UNFITTED_WAVE:
            wave = _fit_round(chunk, samples, wave, unfitted).wave
    fit = _fit_round(chunk, samples, wave, unfitted=0.0)

    is_fitted = (fit.normal_weights > 0).sum(axis=0) >= FEWEST_SAMPLES
    errors = np.maximum(fit.normal_weights.sum(axis=0), 1e-9) ** -0.5
    factor = np.where(is_fitted, 1 + _shrunk(fit.factor - 1, errors, is_fitted), 1)
    corrected = fit.ratios / np.maximum(factor, LOWEST_FACTOR)
    variation = variation_about_whole_copies(chunk, corrected, samples)
    mask = mask_bad_bins(chunk, fit, samples, variation)

    # A bad bin has no normal depth. A change there is one from what most samples have.
    is_bad = mask != Mask.NONE
    factor[is_bad] = np.maximum(known_medians(ratios[:, is_bad]), LOWEST_RATIO)
    factor = np.nan_to_num(factor, nan=1)
    return factor, fit.wave * (is_fitted & ~is_bad), mask, variation


def _fit_round(chunk: Chunk, samples: Samples, wave: Floats, unfitted: float) -> Fit:
    """Take out the wave as it is known, find the normal samples, and fit each bin to those."""
    leeway = unfitted * np.abs(samples.strength)
    ratios = chunk.ratios / np.clip(1 + samples.strength * wave, *WAVE_FACTOR_RANGE)
    smoothed = np.array([median_filter(row, samples.window) for row in ratios])
    centre = _nearest_cluster(smoothed, chunk.weights, samples.one_copy)
    in_cnv = _in_sure_cnv(smoothed / centre - 1, chunk.is_callable, samples, leeway)
    normal_weights = chunk.weights * ~in_cnv

    deviations = _held_together(ratios, normal_weights, samples.noise + leeway / 2) - centre
    factor = centre + weighted_mean(deviations, normal_weights)
    residuals = (deviations - (factor - centre)) / centre
    return Fit(
        ratios=ratios,
        smoothed=smoothed,
        normal_weights=normal_weights,
        centre=centre,
        factor=factor,
        wave=wave + _slope_on_strength(residuals, normal_weights, samples.strength),
    )


def _nearest_cluster(smoothed: Floats, weights: Floats, one_copy: float) -> Floats:
    """Mean shift from 1, which stops at the first cluster that it meets."""
    mean = weighted_mean(smoothed, weights)
    is_mild = np.abs(mean - 1) < _USUAL_BIAS
    is_shared_bias = is_mild & is_one_cluster(smoothed, weights, one_copy)
    centre = np.where(is_shared_bias, mean, 1)
    for _ in range(_MEAN_SHIFT_ROUNDS):
        is_near = np.abs(smoothed - centre) < one_copy / 2 * centre
        centre += weighted_mean(smoothed - centre, weights * is_near)
    return centre


def _in_sure_cnv(deviations: Floats, is_callable: Flags, samples: Samples, leeway: Floats) -> Flags:
    """Where a sample is half a copy off, in a CNV that is common or long.

    Samples are left out only where CNVs are beyond doubt. Leaving out mere chance would make it
    look larger.
    """
    is_off = is_callable & (np.abs(deviations) > samples.one_copy / 2 + leeway)
    fewest_carriers = np.maximum(_COMMON_FRACTION * is_callable.sum(axis=0), _FEWEST_CARRIERS)
    is_common = is_off.sum(axis=0) >= fewest_carriers
    length = 4 * samples.window
    long_means = np.abs(uniform_filter1d(deviations, length))
    is_long = long_means * np.sqrt(length) > _LONG_CNV_SDS * samples.noise
    return is_off & (is_common | is_long)


def _held_together(ratios: Floats, weights: Floats, noise: Floats) -> Floats:
    """The ratios, with each sample held to within a few of its standard deviations of the rest."""
    mean = weighted_mean(np.minimum(ratios, 3), weights)
    reach = _OUTLIER_SDS * noise
    return np.clip(ratios, mean - reach, mean + reach)


def _slope_on_strength(residuals: Floats, weights: Floats, strength: Floats) -> Floats:
    """Each bin's slope on the samples' strengths of the wave.

    Their leverage is capped, so that no sample can explain away its own CNV.
    """
    cap = _LEVERAGE_CAP * np.median(np.abs(strength))
    leverage = np.clip(strength, -cap, cap)
    leverage = weights * (leverage - weighted_mean(leverage, weights))
    covariance = (leverage * residuals).sum(axis=0)
    variance = (leverage * strength).sum(axis=0)
    return covariance / (variance + weights.mean())


def _shrunk(deviations: Floats, errors: Floats, is_fitted: Flags) -> Floats:
    """A bin differs from its surroundings only as far as such differences exceed the noise."""
    if is_fitted.sum() < _FEWEST_BINS:
        return deviations
    surroundings = median_filter(deviations * is_fitted, _SURROUNDINGS)
    differences = deviations - surroundings
    sd = robust_sd(differences[is_fitted]) or 1
    noise_fraction = (np.median(errors[is_fitted]) / sd) ** 2
    kept_of_any = np.clip(1 - noise_fraction, 0, 1)
    kept_of_large = 1 - (3 * errors / np.maximum(np.abs(differences), 1e-9)) ** 2
    return surroundings + differences * np.maximum(kept_of_any, kept_of_large)

"""Fit a panel that knows about copy number.

A plain mean of the samples would take a common deletion for the normal depth. So each bin's normal depth is that of
the cluster of samples nearest to what its surroundings predict, however few they are.
"""

import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median_low
from typing import IO, NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from rankscan._errors import OptionError
from rankscan.depth._blocks import Blocks
from rankscan.depth._panel import Panel, resample, shared_contigs
from rankscan.depth._profile import Profile
from rankscan.formats._genome import Grid
from rankscan.stats._arrays import Flags, Floats, Numbers
from rankscan.stats._robust import robust_sd

FEWEST_SAMPLES = 3  # with two, neither can outvote the other's CNV
_MOST_SAMPLES = 50  # more would add little but time
_BINS_AT_ONCE = 50_000  # to bound memory
_SMOOTHED_NOISE = 0.1  # of the depth: low enough to tell copy numbers apart
_CLUSTER_WIDTH = 0.25  # of the depth: halfway to the next copy number
_UNFITTED_WAVE = (0.3, 0.1, 0.0)  # how much of the shared wave may be left at each round of fitting it
_USABLE_FACTORS = (0.6, 1.6)  # of the depth; beyond, the bin is nearer to another copy number


class _Samples(NamedTuple):
    """One row per sample."""

    noise: Floats
    strength: Floats  # of the shared wave; all zero if there is none


def build_panel(paths: Sequence[Path], scratch: Path) -> Panel:
    """One sample's bins are in memory at a time, and then one stretch of all samples."""
    paths = [paths[i] for i in np.linspace(0, len(paths) - 1, min(len(paths), _MOST_SAMPLES)).round().astype(int)]
    if len(paths) < FEWEST_SAMPLES:
        raise OptionError(f"A panel needs at least {FEWEST_SAMPLES} samples. Give more, or use --panel none.")
    grid = _common_grid([Profile.load_grid(path) for path in paths])
    with tempfile.TemporaryFile(dir=scratch) as spill:
        glimpses, gc_corrected = [], False
        for path in paths:
            profile = Profile.load(path)
            ratios, gc_corrected = _ratios(profile, grid), profile.facts.gc_bias is not None
            spill.write(ratios.astype(np.float16).data)
            glimpses.append(ratios[:: grid.size // _BINS_AT_ONCE + 1].copy())
        samples = _describe_samples(np.array(glimpses))
        window = int(np.clip((np.median(samples.noise) / _SMOOTHED_NOISE) ** 2, 5, 41)) | 1
        factor, wave, bad = np.ones(grid.size, np.float32), np.zeros(grid.size, np.float32), np.zeros(grid.size, bool)
        for start in range(0, grid.size, _BINS_AT_ONCE):
            part = slice(start, min(start + _BINS_AT_ONCE, grid.size))
            if np.isfinite(ratios := _read_stretch(spill, len(paths), grid.size, part)).any():
                factor[part], wave[part], bad[part] = _fit_stretch(ratios, samples, window)
    return Panel(grid, len(paths), gc_corrected, factor.astype(np.float16), wave.astype(np.float16), bad)


def _common_grid(grids: list[Grid]) -> Grid:
    contigs = [tuple(grid.contigs.items()) for grid in grids]
    commonest = grids[contigs.index(Counter(contigs).most_common(1)[0][0])]
    return replace(commonest, width=median_low(grid.width for grid in grids))


def _ratios(profile: Profile, grid: Grid) -> Floats:
    """Depth over expected on the panel's grid, NaN where it is masked."""
    values = np.zeros(profile.grid.size, np.float32)
    values[profile.bins] = np.minimum(profile.counts / profile.expected / Blocks(profile).level()[0], 100)
    matches = shared_contigs(grid, profile.grid)
    sums, judged = (resample(array, profile.grid, grid, matches) for array in (values, profile.mask == 0))
    return np.where(judged > 0.5, sums / np.maximum(judged, 0.5), np.nan)


def _read_stretch(spill: IO[bytes], samples: int, size: int, part: slice) -> Floats:
    rows = []
    for sample in range(samples):
        spill.seek(2 * (sample * size + part.start))
        rows.append(np.frombuffer(spill.read(2 * (part.stop - part.start)), np.float16))
    return np.array(rows, np.float32)


def _describe_samples(ratios: Floats) -> _Samples:
    ratios = ratios[:, np.isfinite(ratios).mean(axis=0) > 0.5]
    if ratios.shape[1] < 20:
        return _Samples(np.full((len(ratios), 1), 0.25), np.zeros((len(ratios), 1)))
    departures = np.nan_to_num(ratios - np.nanmedian(ratios, axis=0))
    spreads = np.array([[max(robust_sd(row), 0.02)] for row in departures])
    departures = np.clip(departures, -2.5 * spreads, 2.5 * spreads)
    scaled = departures / spreads
    sizes, directions = np.linalg.eigh(np.einsum("ij,kj->ik", scaled, scaled))
    is_real = sizes[-1] > 1.5 * sizes[-2] and len(ratios) >= 8
    strength = directions[:, -1:] * np.sign(directions[0, -1]) * spreads * is_real
    wave = (strength / spreads * scaled).sum(axis=0)
    noise = np.array([[max(robust_sd(row), 0.02)] for row in departures - strength * wave])
    return _Samples(noise, strength / max(strength.std(), 1e-9))


def _fit_stretch(ratios: Floats, samples: _Samples, window: int) -> tuple[Floats, Floats, Flags]:
    known = np.isfinite(ratios)
    ratios = np.where(known, ratios, 1)
    weights, wave = known / samples.noise**2, np.zeros(ratios.shape[1])
    for unfitted in _UNFITTED_WAVE if samples.strength.any() else (0,):
        leeway = unfitted * np.abs(samples.strength)
        levelled = ratios / np.clip(1 + samples.strength * wave, 0.3, 2)
        smooth = np.array([median_filter(row, window) for row in levelled])
        centre = _nearest_cluster(smooth, weights)
        off = known & (np.abs(smooth / centre - 1) > _CLUSTER_WIDTH + leeway)
        # Samples are left out only where CNVs are beyond doubt. Leaving out mere chance would make it look larger.
        varied = off.sum(axis=0) >= np.maximum(0.2 * known.sum(axis=0), 3)
        lasting = np.abs(uniform_filter1d(smooth / centre - 1, 4 * window)) * np.sqrt(4 * window) > 7 * samples.noise
        normal = weights * ~(off & (varied | lasting))
        departures = _departures(levelled, normal, centre, samples.noise + leeway / 2)
        factor = centre + _mean(departures, normal)
        wave += _wave((departures - (factor - centre)) / centre, normal, samples.strength)

    seen, normals = known.sum(axis=0), (normal > 0).sum(axis=0)
    copies = 2 * smooth / centre
    unwhole = _mean(np.abs(copies - copies.round()), weights) > 0.2
    one_state = np.abs(smooth - _mean(smooth, weights)) < _CLUSTER_WIDTH * np.maximum(_mean(smooth, weights), 0.6)
    # With no sample at the normal depth, a mix of whole copy numbers is still a CNV; one shared level is a fault.
    bad = (normals < 0.15 * seen) & (unwhole | (_mean(one_state, weights) > 0.85))
    bad |= _mean(np.minimum(copies, 10), weights) > 5  # a collapsed repeat
    bad |= (normals >= FEWEST_SAMPLES) & ((factor < _USABLE_FACTORS[0]) | (factor > _USABLE_FACTORS[1]))
    # Chance leaves holes in a bad stretch and frays its ends, and together those bins would pass for a CNV.
    bad |= maximum_filter1d(uniform_filter1d(bad.astype(np.float32), 2 * window + 1) > 0.5, window + 2)
    usable = normals >= FEWEST_SAMPLES
    error = np.maximum(normal.sum(axis=0), 1e-9) ** -0.5
    factor = np.where(usable, 1 + _shrink(factor - 1, error, usable), 1)
    return factor, wave * usable, bad & (seen >= FEWEST_SAMPLES)


def _mean(values: Numbers, weights: Floats) -> Floats:
    return (values * weights).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-9)


def _nearest_cluster(smooth: Floats, weights: Floats) -> Floats:
    """Mean shift from 1, which stops at the first cluster that it meets."""
    centre = np.ones(smooth.shape[1], np.float32)
    for _ in range(4):
        centre += _mean(smooth - centre, weights * (np.abs(smooth - centre) < _CLUSTER_WIDTH * centre))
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
    return (weights * lever * residuals).sum(axis=0) / ((weights * lever * strength).sum(axis=0) + weights.mean())


def _shrink(departures: Floats, error: Floats, usable: Flags) -> Floats:
    """Keep a bin's own departure from its surroundings only as far as such departures exceed the panel's noise."""
    if usable.sum() < 20:
        return departures
    smooth = median_filter(departures * usable, 25)
    own = departures - smooth
    kept = np.clip(1 - (np.median(error[usable]) / (robust_sd(own[usable]) or 1)) ** 2, 0, 1)
    return smooth + own * np.maximum(kept, 1 - (3 * error / np.maximum(np.abs(own), 1e-9)) ** 2)

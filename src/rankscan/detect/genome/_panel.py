"""A saved panel: the bias and the bad bins that samples share, and how to correct one sample."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from rankscan._errors import InputError
from rankscan.detect.genome._panel_waves import (
    SlowWaves,
    wave_windows,
    window_deviations,
    window_of_each_bin,
)
from rankscan.formats import _store
from rankscan.formats._text import require_file
from rankscan.model._bins import Bins, Mask
from rankscan.model._genome import Grid, match_names, some_names
from rankscan.stats._arrays import Bytes, Flags, Floats, Ints, Numbers
from rankscan.stats._robust import level_of, thinned

_KIND = "panel"
FEWEST_SAMPLES = 3  # with two, neither can outvote the other's CNV
WAVE_FACTOR_RANGE = (0.3, 2)  # by which a shared wave may change a bin's expected count
_FITTED_RATIO_RANGE = (0.1, 1.9)  # ratios are held to this while the wave's strength is fitted
_MASKED_FRACTION = 0.3  # of a bin; with more of it masked, a halved depth would pass for a loss
_MOST_MASKED = 0.8  # of a sample's bins; a panel that masks more is refused
_FEWEST_TO_SHOW_STEADY = 8  # samples; fewer can have satellites of one size by chance
_VARIATION_IF_BAD = 0.29  # copies: that of values that keep to no whole numbers
_STEADY_SATELLITE = 0.1  # copies of variation; the unique sequence in those bands has less


@dataclass(frozen=True)
class _Description:
    grid: Grid
    samples: int
    gc_corrected: bool


@dataclass(frozen=True)
class Panel:
    """The arrays have a value for each bin of the grid."""

    grid: Grid
    samples: int
    gc_corrected: bool
    factor: Floats  # the depth at the expected copies, over what a sample alone would expect
    wave: Floats  # a component that each sample shows with a strength of its own, mostly from GC
    mask: Bytes
    slow: SlowWaves | None = None
    # Copies by which the members stray from whole numbers, beyond their noise; NaN if unknown.
    variation: Floats | None = None
    path: Path = Path("the panel")  # to name in messages

    def save(self, path: Path) -> None:
        _store.save(
            path,
            _KIND,
            _Description(self.grid, self.samples, self.gc_corrected),
            factor=self.factor,
            wave=self.wave,
            mask=self.mask,
            members=self.slow.members if self.slow else None,
            variation=self.variation,
        )

    @classmethod
    def load(cls, path: Path) -> Self:
        require_file(path)
        store = _store.Store(path, _KIND)
        description = store.facts(_Description)
        mask = store.get("mask")
        if mask is None:  # version 1 gave no reasons
            mask = store["bad"] * np.uint8(Mask.PANEL)
        members = store.get("members")
        return cls(
            grid=description.grid,
            samples=description.samples,
            gc_corrected=description.gc_corrected,
            factor=store["factor"],
            wave=store["wave"],
            mask=mask,
            slow=None if members is None else SlowWaves(members),
            variation=store.get("variation"),
            path=path,
        )

    def correct(self, bins: Bins) -> Bins:
        """A sample's bins, expecting the panel's bias, and with its view of which are in doubt."""
        matches = shared_contigs(bins.layout, self.grid)
        self._check_suits(bins, matches)
        bins = replace(bins, doubts=self._doubts(bins, matches))
        bins = bins.scaled(self._bin_factors(bins, matches))
        bins = bins.with_facts(replace(bins.facts, panel_samples=self.samples))
        if self.slow is None:
            return bins
        return bins.scaled(self._slow_factors(bins, matches, self.slow))

    def variation_on(self, grid: Grid) -> Floats | None:
        """In copies, for every bin of a sample's grid; 0 where it is not known."""
        if self.variation is None:
            return None
        variation = np.where(self.mask > 0, _VARIATION_IF_BAD, np.nan_to_num(self.variation))
        return resample(variation, self.grid, grid, shared_contigs(grid, self.grid))

    def spreads(self, bins: Bins, starts: Ints, ends: Ints) -> Floats:
        """The standard deviation of the members' mean ratios in intervals of a sample's rows."""
        if self.slow is None:
            return np.zeros(len(starts))
        matches = shared_contigs(bins.layout, self.grid)
        windows = window_of_each_bin(bins, wave_windows(self.grid), matches)
        firsts = windows[starts].tolist()
        lasts = windows[ends - 1].tolist()
        spans = [slice(first, last + 1) for first, last in zip(firsts, lasts, strict=True)]
        return np.array([self.slow.sd_within(span) for span in spans])

    def _check_suits(self, bins: Bins, matches: Ints) -> None:
        if (matches < 0).all():
            names = some_names(self.grid.names)
            cause = f"its contigs ({names}) differ in name or length from the sample's"
            raise InputError(self.path, cause, "Use a panel of the same assembly, or --panel none.")
        if self.gc_corrected != (bins.facts.gc_bias is not None):
            made = "with" if self.gc_corrected else "without"
            cause = f"it was made {made} GC correction"
            raise InputError(self.path, cause, f"Run {made} --reference, as it was made.")

    def _at_callable_bins(self, values: Numbers | Flags, bins: Bins, matches: Ints) -> Floats:
        return resample(values, self.grid, bins.layout, matches)[bins.indices]

    def _is_masked(self, flags: Flags, bins: Bins, matches: Ints) -> Flags:
        return self._at_callable_bins(flags, bins, matches) > _MASKED_FRACTION

    def _doubts(self, bins: Bins, matches: Ints) -> Bytes:
        """The sample's own, with the panel's bad bins and without its steady ones."""
        is_bad = self._is_masked(self.mask > 0, bins, matches)
        if is_bad.mean() > _MOST_MASKED:
            cause = "it marks nearly all of this sample's bins as bad"
            raise InputError(self.path, cause, "Use --panel none.")
        doubts = is_bad * np.uint8(Mask.PANEL)
        for reason in (Mask.LOW_IN_PANEL, Mask.HIGH_IN_PANEL):
            doubts[self._is_masked(self.mask == reason, bins, matches)] = reason
        if bins.doubts is None:
            return doubts
        is_cleared = ~is_bad & self._is_steady(bins, matches)
        if bins.facts.library:
            # However steady their depth is, reads with a low MAPQ cannot say which copy changed.
            is_cleared &= bins.doubts != Mask.AMBIGUOUS
        return np.where(bins.is_doubted & ~is_cleared, bins.doubts, doubts)

    def _is_steady(self, bins: Bins, matches: Ints) -> Flags:
        if self.variation is None or self.samples < _FEWEST_TO_SHOW_STEADY:
            return np.zeros(len(bins.counts), bool)
        assert bins.doubts is not None
        is_known = self._at_callable_bins(np.isfinite(self.variation), bins, matches) > 0.5
        variation = self._at_callable_bins(np.nan_to_num(self.variation), bins, matches)
        is_calm = variation < _STEADY_SATELLITE
        return is_known & (is_calm | (bins.doubts != Mask.SATELLITE))

    def _bin_factors(self, bins: Bins, matches: Ints) -> Floats:
        """Each bin's own factor, times the shared wave at the strength that the sample shows."""
        factors = 1 + self._at_callable_bins(self.factor - 1, bins, matches)
        wave = self._at_callable_bins(self.wave, bins, matches)
        is_sure = thinned(~bins.is_doubted)
        ratios = thinned(bins.counts / bins.expected / factors)[is_sure]
        ratios = np.clip(ratios / (level_of(ratios) or 1), *_FITTED_RATIO_RANGE)
        centred = thinned(wave)[is_sure] - thinned(wave)[is_sure].mean()
        strength = (ratios * centred).sum() / max((centred**2).sum(), 1e-9)
        factors *= np.clip(1 + np.float32(strength) * wave, *WAVE_FACTOR_RANGE)
        return factors

    def _slow_factors(self, bins: Bins, matches: Ints, slow: SlowWaves) -> Floats:
        window_grid = wave_windows(self.grid)
        windows = window_of_each_bin(bins, window_grid, matches)
        predicted = slow.predict(window_deviations(bins, window_grid, windows))
        predicted = np.append(predicted, 0)  # for the contigs that the panel lacks
        factors = np.clip(1 + predicted, *WAVE_FACTOR_RANGE).astype(np.float32)
        return factors[windows]


def shared_contigs(grid: Grid, other: Grid) -> Ints:
    """Each contig's index in the other grid, or -1 if none there has its name and its length."""
    matches = match_names(grid.names, other.names)
    # A table knows a contig's length only to within a bin.
    tolerance = max(grid.width, other.width)
    has_same_length = np.abs(other.lengths[matches] - grid.lengths) <= tolerance
    return np.where(has_same_length, matches, -1)


def resample(values: Numbers | Flags, source: Grid, target: Grid, matches: Ints) -> Floats:
    """The mean of the source's values in each bin of the target.

    ``matches`` has each target contig's index in the source, or -1; the means are then 0.
    """
    has_same_bins = source.width == target.width and source.size == target.size
    if has_same_bins and (matches == np.arange(len(matches))).all():
        return values.astype(np.float32)
    means = np.zeros(target.size, np.float32)
    for contig in np.flatnonzero(matches >= 0).tolist():
        source_values = values[source.bins_of(matches[contig])]
        target_means = means[target.bins_of(contig)]
        # The bounds of the target's bins, in bins of the source.
        bounds = np.arange(len(target_means) + 1) * target.width / source.width
        bounds = np.minimum(bounds, len(source_values))
        sums = np.append(0, np.cumsum(source_values, dtype=np.float64))
        sums = np.interp(bounds, np.arange(len(sums)), sums)
        target_means[:] = np.diff(sums) / np.maximum(np.diff(bounds), 1e-9)
    return means

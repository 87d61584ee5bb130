"""A saved panel: the waves and bad bins that samples share, and how to take them out of one sample."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from rankscan._errors import InputError
from rankscan.cnv._arrays import level_of, thinned
from rankscan.cnv._profile import Mask, Profile
from rankscan.formats import _store
from rankscan.formats._genome import Grid, match_names, some_names
from rankscan.formats._text import require_file
from rankscan.stats._jit import Array

_KIND = "panel"
_ARRAYS = ("factor", "wave", "bad")


@dataclass(frozen=True)
class Panel:
    grid: Grid
    samples: int
    gc_corrected: bool
    factor: Array  # depth of the normal copy number, over what a sample alone would expect
    wave: Array  # a pattern that each sample shows with a strength of its own, mostly that of GC
    bad: Array

    def save(self, path: Path) -> None:
        facts = {"grid": self.grid.to_facts(), "samples": self.samples, "gc_corrected": self.gc_corrected}
        _store.save(path, _KIND, facts, {name: getattr(self, name) for name in _ARRAYS})

    @classmethod
    def load(cls, path: Path) -> Self:
        require_file(path)
        store = _store.Store(path, _KIND)
        grid = Grid.from_facts(store.facts["grid"])
        return cls(grid, store.facts["samples"], store.facts["gc_corrected"], *(store[name] for name in _ARRAYS))

    def correct(self, profile: Profile, path: Path) -> Profile:
        matches = shared_contigs(profile.grid, self.grid)
        if (matches < 0).all():
            cause = f"its contigs ({some_names(self.grid.names)}) differ in name or length from the sample's"
            raise InputError(path, cause, "Use a panel of the same assembly, or --panel none.")
        if self.gc_corrected != ("gc_bias" in profile.facts):
            made = "with" if self.gc_corrected else "without"
            raise InputError(path, f"it was made {made} GC correction", f"Run {made} --reference, as it was made.")

        def at_bins(values: Array) -> Array:
            return resample(values, self.grid, profile.grid, matches)[profile.bins]

        bad = at_bins(self.bad) > 0.3
        if bad.mean() > 0.8:
            raise InputError(path, "it marks nearly all of this sample's bins as bad", "Use --panel none.")
        profile = profile.without(bad, Mask.PANEL)
        factor, wave = 1 + at_bins(self.factor - 1), at_bins(self.wave)
        ratios = thinned(profile.counts / profile.expected / factor)
        ratios = np.clip(ratios / (level_of(ratios) or 1), 0.1, 1.9)
        centred = thinned(wave) - thinned(wave).mean()
        strength = (ratios * centred).sum() / max((centred**2).sum(), 1e-9)
        factor *= np.clip(1 + np.float32(strength) * wave, 0.3, 2)
        return profile.scaled(factor).noting(panel_samples=self.samples)


def shared_contigs(grid: Grid, other: Grid) -> Array:
    """Each contig's index in the other grid, or -1. A table knows a contig's length only to within a bin."""
    matches = match_names(grid.names, other.names)
    return np.where(np.abs(other.lengths[matches] - grid.lengths) <= max(grid.width, other.width), matches, -1)


def resample(values: Array, source: Grid, target: Grid, matches: Array) -> Array:
    """The mean of the source's values over each bin of the target; 0 on the contigs that the source lacks."""
    if source.width == target.width and source.size == target.size and (matches == np.arange(len(matches))).all():
        return values.astype(np.float32)
    means = np.zeros(target.size, np.float32)
    for contig in np.flatnonzero(matches >= 0).tolist():
        theirs, ours = values[source.bins_of(matches[contig])], means[target.bins_of(contig)]
        edges = np.minimum(np.arange(len(ours) + 1) * target.width / source.width, len(theirs))
        totals = np.interp(edges, np.arange(len(theirs) + 1), np.append(0, np.cumsum(theirs, dtype=np.float64)))
        ours[:] = np.diff(totals) / np.maximum(np.diff(edges), 1e-9)
    return means

"""A saved panel: the waves and bad bins that samples share, and how to take them out of one sample."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from rankscan._errors import InputError
from rankscan.detect.genome._slow_waves import SlowWaves, block_of_each_bin, blocks_for, departures
from rankscan.formats import _store
from rankscan.formats._text import require_file
from rankscan.model._bins import Bins, Mask
from rankscan.model._genome import Grid, match_names, some_names
from rankscan.stats._arrays import Bytes, Flags, Floats, Ints, Numbers
from rankscan.stats._robust import level_of, thinned

_KIND = "panel"
FEWEST_SAMPLES = 3  # with two, neither can outvote the other's CNV
_MASKED_SHARE = 0.3  # of a bin; with more of it masked, a halved depth there would pass for a loss


@dataclass(frozen=True)
class _Description:
    grid: Grid
    samples: int
    gc_corrected: bool


@dataclass(frozen=True)
class Panel:
    grid: Grid
    samples: int
    gc_corrected: bool
    factor: Floats  # depth of the normal copy number, over what a sample alone would expect
    wave: Floats  # a pattern that each sample shows with a strength of its own, mostly that of GC
    mask: Bytes
    slow: SlowWaves | None = None
    path: Path = Path("the panel")  # to name in messages

    def save(self, path: Path) -> None:
        description = _Description(self.grid, self.samples, self.gc_corrected)
        members = self.slow.members if self.slow else None
        _store.save(
            path,
            _KIND,
            description,
            factor=self.factor,
            wave=self.wave,
            mask=self.mask,
            members=members,
        )

    @classmethod
    def load(cls, path: Path) -> Self:
        require_file(path)
        store = _store.Store(path, _KIND)
        known, mask, members = store.facts(_Description), store.get("mask"), store.get("members")
        mask = (
            store["bad"] * np.uint8(Mask.PANEL) if mask is None else mask
        )  # version 1 gave no reasons
        arrays = (
            store["factor"],
            store["wave"],
            mask,
            None if members is None else SlowWaves(members),
        )
        return cls(known.grid, known.samples, known.gc_corrected, *arrays, path)

    def correct(self, profile: Bins) -> Bins:
        matches = shared_contigs(profile.layout, self.grid)
        if (matches < 0).all():
            cause = f"its contigs ({some_names(self.grid.names)}) differ in name or length from the sample's"
            raise InputError(self.path, cause, "Use a panel of the same assembly, or --panel none.")
        if self.gc_corrected != (profile.facts.gc_bias is not None):
            made = "with" if self.gc_corrected else "without"
            raise InputError(
                self.path,
                f"it was made {made} GC correction",
                f"Run {made} --reference, as it was made.",
            )

        def at_bins(values: Numbers | Flags) -> Floats:
            return resample(values, self.grid, profile.layout, matches)[profile.indices]

        bad = at_bins(self.mask > 0) > _MASKED_SHARE
        if bad.mean() > 0.8:
            raise InputError(
                self.path, "it marks nearly all of this sample's bins as bad", "Use --panel none."
            )
        for reason in (Mask.LOW_IN_PANEL, Mask.HIGH_IN_PANEL):
            dropped = at_bins(self.mask == reason) > _MASKED_SHARE
            profile, bad = profile.without(dropped, reason), bad[~dropped]
        profile = profile.without(bad, Mask.PANEL)
        factor, wave = 1 + at_bins(self.factor - 1), at_bins(self.wave)
        ratios = thinned(profile.counts / profile.expected / factor)
        ratios = np.clip(ratios / (level_of(ratios) or 1), 0.1, 1.9)
        centred = thinned(wave) - thinned(wave).mean()
        strength = (ratios * centred).sum() / max((centred**2).sum(), 1e-9)
        factor *= np.clip(1 + np.float32(strength) * wave, 0.3, 2)
        profile = profile.scaled(factor).with_facts(
            replace(profile.facts, panel_samples=self.samples)
        )
        if self.slow is None:
            return profile
        places = block_of_each_bin(profile, blocks := blocks_for(self.grid), matches)
        slow = self.slow.predict(departures(profile, blocks, places))
        return profile.scaled(np.clip(1 + np.append(slow, 0), 0.5, 2).astype(np.float32)[places])

    def spreads(self, profile: Bins, starts: Ints, ends: Ints) -> Floats:
        """How far the members' depth strays over each of these stretches of a sample's judged bins."""
        if self.slow is None:
            return np.zeros(len(starts))
        places = block_of_each_bin(
            profile, blocks_for(self.grid), shared_contigs(profile.layout, self.grid)
        )
        stretches = zip(places[starts].tolist(), places[ends - 1].tolist(), strict=True)
        return np.array([self.slow.spread_in(slice(first, last + 1)) for first, last in stretches])


def shared_contigs(grid: Grid, other: Grid) -> Ints:
    """Each contig's index in the other grid, or -1. A table knows a contig's length only to within a bin."""
    matches = match_names(grid.names, other.names)
    return np.where(
        np.abs(other.lengths[matches] - grid.lengths) <= max(grid.width, other.width), matches, -1
    )


def resample(values: Numbers | Flags, source: Grid, target: Grid, matches: Ints) -> Floats:
    """The mean of the source's values over each bin of the target; 0 on the contigs that the source lacks."""
    if (
        source.width == target.width
        and source.size == target.size
        and (matches == np.arange(len(matches))).all()
    ):
        return values.astype(np.float32)
    means = np.zeros(target.size, np.float32)
    for contig in np.flatnonzero(matches >= 0).tolist():
        theirs, ours = values[source.bins_of(matches[contig])], means[target.bins_of(contig)]
        edges = np.minimum(np.arange(len(ours) + 1) * target.width / source.width, len(theirs))
        totals = np.interp(
            edges, np.arange(len(theirs) + 1), np.append(0, np.cumsum(theirs, dtype=np.float64))
        )
        ours[:] = np.diff(totals) / np.maximum(np.diff(edges), 1e-9)
    return means

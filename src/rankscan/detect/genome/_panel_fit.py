"""Fit a panel: first each bin, and then the slow waves that its members have left."""

import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median_low
from typing import IO

import numpy as np

from rankscan._errors import OptionError
from rankscan.detect.genome._panel import FEWEST_SAMPLES, Panel, resample, shared_contigs
from rankscan.detect.genome._panel_bins import describe_samples, fit_stretch
from rankscan.detect.genome._slow_waves import SlowWaves, block_of_each_bin, blocks_for, departures
from rankscan.model._bins import Bins
from rankscan.model._genome import Grid
from rankscan.prepare._bin_groups import BinGroups
from rankscan.stats._arrays import Floats

_MOST_SAMPLES = 50  # more would add little but time
_BINS_AT_ONCE = 50_000  # to bound memory
_CONTRAST_LAG = 256  # bins: as far apart as GC waves need to differ, and short of any long event


def build_panel(paths: Sequence[Path], scratch: Path) -> Panel:
    """One sample's bins are in memory at a time, and then one stretch of all samples."""
    paths = [
        paths[i]
        for i in np.linspace(0, len(paths) - 1, min(len(paths), _MOST_SAMPLES)).round().astype(int)
    ]
    if len(paths) < FEWEST_SAMPLES:
        raise OptionError(
            f"A panel needs at least {FEWEST_SAMPLES} samples. Give more, or use --panel none."
        )
    grid = _common_grid([Bins.load_grid(path) for path in paths])
    panel = _fit_bins(paths, grid, scratch)
    members = np.array([_left_by(panel, Bins.load(path)) for path in paths], np.float32)
    return replace(panel, slow=SlowWaves.of(members))


def _fit_bins(paths: Sequence[Path], grid: Grid, scratch: Path) -> Panel:
    with tempfile.TemporaryFile(dir=scratch) as spill:
        contrasts, step, lag = (
            [],
            grid.size // _BINS_AT_ONCE + 1,
            min(_CONTRAST_LAG, grid.size // 50 + 1),
        )
        for path in paths:
            ratios = _ratios(profile := Bins.load(path), grid)
            spill.write(ratios.astype(np.float16).data)
            contrasts.append(ratios[lag::step] - ratios[:-lag:step])
        samples = describe_samples(np.array(contrasts), profile.facts.ploidy)
        factor, wave, mask = (
            np.ones(grid.size, np.float16),
            np.zeros(grid.size, np.float16),
            np.zeros(grid.size, "u1"),
        )
        for start in range(0, grid.size, _BINS_AT_ONCE):
            part = slice(start, min(start + _BINS_AT_ONCE, grid.size))
            if np.isfinite(ratios := _read_stretch(spill, len(paths), grid.size, part)).any():
                factor[part], wave[part], mask[part] = fit_stretch(ratios, samples)
    return Panel(grid, len(paths), profile.facts.gc_bias is not None, factor, wave, mask)


def _left_by(panel: Panel, member: Bins) -> Floats:
    """A member's departures from the panel's bins."""
    blocks = blocks_for(panel.grid)
    if ((matches := shared_contigs(member.layout, panel.grid)) < 0).all():
        return np.full(blocks.size, np.nan)
    member = panel.correct(member)
    return departures(member, blocks, block_of_each_bin(member, blocks, matches))


def _common_grid(grids: list[Grid]) -> Grid:
    contigs = [tuple(grid.contigs.items()) for grid in grids]
    commonest = grids[contigs.index(Counter(contigs).most_common(1)[0][0])]
    return replace(commonest, width=median_low(grid.width for grid in grids))


def _ratios(profile: Bins, grid: Grid) -> Floats:
    """Depth over expected on the panel's grid, NaN where it is masked."""
    values = np.zeros(profile.layout.size, np.float32)
    values[profile.indices] = np.minimum(
        profile.counts / profile.expected / BinGroups(profile).level()[0], 100
    )
    matches = shared_contigs(grid, profile.layout)
    sums, judged = (
        resample(array, profile.layout, grid, matches) for array in (values, profile.mask == 0)
    )
    return np.where(judged > 0.5, sums / np.maximum(judged, 0.5), np.nan)


def _read_stretch(spill: IO[bytes], samples: int, size: int, part: slice) -> Floats:
    rows = []
    for sample in range(samples):
        spill.seek(2 * (sample * size + part.start))
        rows.append(np.frombuffer(spill.read(2 * (part.stop - part.start)), np.float16))
    return np.array(rows, np.float32)

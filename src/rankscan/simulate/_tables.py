"""Simulated tables of depth, and events planted in real ones."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rankscan.model._genome import Grid
from rankscan.reads._coverage import Coverage
from rankscan.simulate._genome import Event, wander
from rankscan.stats._arrays import Floats

_WAVE_SCALES = (
    60_000,
    500_000,
)  # bp between the knots of quick and of slow waves, as for simulated reads


class Change(NamedTuple):
    """An event whose copies need not be whole."""

    contig: str
    start: int
    end: int
    copies: float


def simulated_table(
    lengths: Mapping[str, int],
    changes: Iterable[Change | Event] = (),
    *,
    reads: float = 100,
    width: int = 1000,
    waves: float = 0.0,
    ploidy: int = 2,
    seed: int = 0,
) -> Coverage:
    """Poisson counts, with this many reads in a normal bin and waves of this standard deviation."""
    grid, rng = (
        Grid(list(lengths), np.array(list(lengths.values())), width),
        np.random.default_rng(seed),
    )
    places = np.arange(grid.size)
    slow = sum(wander(places, max(scale / width, 1), rng) for scale in _WAVE_SCALES) / np.sqrt(
        len(_WAVE_SCALES)
    )
    means = reads * np.exp(waves * slow) * _ratios(grid, changes, ploidy)
    return Coverage(Path("simulated"), grid, rng.poisson(means).astype(np.float32))


def planted(table: Coverage, changes: Iterable[Change | Event], ploidy: int = 2) -> Coverage:
    """The same depth, scaled within the changes. Its noise is scaled too, which flatters a loss and not a gain."""
    return replace(
        table, counts=(table.counts * _ratios(table.grid, changes, ploidy)).astype(np.float32)
    )


def _ratios(grid: Grid, changes: Iterable[Change | Event], ploidy: int) -> Floats:
    ratios = np.ones(grid.size)
    for contig, start, end, copies, *_ in changes:
        ratios[grid.bins_touching(grid.names.index(contig), start, end)] = copies / ploidy
    return ratios

"""Simulated tables of depth, and events planted in real ones."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rankscan.model._genome import Grid
from rankscan.reads._coverage import Coverage
from rankscan.simulate._genome import Event
from rankscan.simulate._haplotypes import draw_waves
from rankscan.stats._arrays import Floats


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
    """Poisson counts in bins of ``width`` bp, on contigs of these lengths.

    An unchanged bin expects ``reads`` reads, and ``waves`` is the SD of the waves in log depth.
    """
    rng = np.random.default_rng(seed)
    grid = Grid(list(lengths), np.array(list(lengths.values())), width)
    bias = np.exp(waves * draw_waves(grid.size, width, rng))
    expected = reads * bias * _copy_ratios(grid, changes, ploidy)
    counts = rng.poisson(expected).astype(np.float32)
    return Coverage(Path("simulated"), grid, counts)


def planted(table: Coverage, changes: Iterable[Change | Event], ploidy: int = 2) -> Coverage:
    """The same depth, scaled within the changes.

    Its noise is scaled too, which flatters a loss and not a gain.
    """
    counts = table.counts * _copy_ratios(table.grid, changes, ploidy)
    return replace(table, counts=counts.astype(np.float32))


def _copy_ratios(grid: Grid, changes: Iterable[Change | Event], ploidy: int) -> Floats:
    ratios = np.ones(grid.size)
    for contig, start, end, copies, *_ in changes:
        number = grid.numbers[contig]
        touched = grid.bins_touching(number, start, end)
        starts = (np.arange(touched.start, touched.stop) - grid.offsets[number]) * grid.width
        ends = np.minimum(starts + grid.width, grid.lengths[number])
        fractions = (np.minimum(ends, end) - np.maximum(starts, start)) / (ends - starts)
        ratios[touched] = fractions * copies / ploidy + (1 - fractions) * ratios[touched]
    return ratios

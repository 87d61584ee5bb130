"""Choose the width of bins from the depth, and recognise data that no width suits."""

import numpy as np

from rankscan._errors import InputError
from rankscan.prepare._masks import FEWEST_CONTIG_BINS
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Floats, Numbers
from rankscan.stats._robust import dispersion_of, level_of
from rankscan.stats._runs import runs

_NARROWEST = 200  # bp, as in the paper; narrower bins only share their fragments
_WIDEST = 1_000_000  # bp; a file that needs more has too few reads to call anything
_ENOUGH_FRAGMENTS = 4  # per bin; with fewer, ties among the counts cost the ranks power
_ENOUGH_LONG_READS = (
    0.35  # that start in a bin; with fewer, most neighbours are equal and their noise is not seen
)
_FACTORS = [
    step * 10**power for power in range(5) for step in (1, 2, 3, 4, 6, 8)
]  # cells to a bin: round sizes
_LONGEST_TARGET = 3000  # bp; nearly all captured exons, with their flanks, are shorter
_AROUND_A_TARGET = 20_000  # bp; so long that a target adds little to its mean
_FEWEST_TARGETS = 10  # fewer peaks are collapsed repeats
_SHARE_ON_TARGETS = 0.45  # of all depth; a poor capture has more, and a whole genome a few per cent


def choose_width(coverage: Coverage, counts: Numbers) -> tuple[int, float]:
    """The narrowest bins that hold enough fragments, and the usual count in one."""
    cells, width, usual = coverage.grid, coverage.grid.width, 0.0
    for factor in _FACTORS:
        if factor * cells.width < max(
            _NARROWEST, coverage.fragment_length // 4 * (not coverage.has_long_reads)
        ):
            continue
        width = factor * cells.width
        binned = cells.add_up(counts, width)
        # Contigs too short to be judged get no say, however many they are.
        judged = cells.lengths > (FEWEST_CONTIG_BINS - 1) * width
        filled = binned[(binned > 0) & cells.with_width(width).per_bin(judged)]
        filled = (filled if len(filled) else binned[binned > 0]).astype(np.float32)
        if (
            coverage.library
        ):  # stray reads outside a slice fill many bins, so sparse bins get less say
            filled = filled[np.arange(len(filled)) % _ENOUGH_FRAGMENTS < filled]
        usual = level_of(filled)
        dispersion = (
            1.0 if coverage.library or len(filled) < 10 else _table_dispersion(filled, usual)
        )
        enough = (
            _ENOUGH_LONG_READS * coverage.fragment_length
            if coverage.has_long_reads
            else _ENOUGH_FRAGMENTS
        )
        if usual >= enough * dispersion or width >= _WIDEST:
            break
    return width, usual


def _table_dispersion(filled: Floats, usual: float) -> float:
    """A table's unit is unknown; but whole numbers are tied at least as often as counts are."""
    measured = dispersion_of(filled, np.full(len(filled), usual))
    return max(measured, 1.0) if (filled == filled.round()).all() else measured


def refuse_targeted(coverage: Coverage, counts: Numbers) -> None:
    """In an exome or a panel most fragments sit on many short peaks, far above the depth around them."""
    if coverage.grid.width > 1000 or coverage.fragment_length > 2000 or coverage.has_long_reads:
        return
    grid = coverage.grid.with_width(coverage.grid.width * max(_NARROWEST // coverage.grid.width, 1))
    binned = coverage.grid.add_up(counts, grid.width).astype(np.float32)
    around = grid.with_width(grid.width * (_AROUND_A_TARGET // grid.width))
    surroundings = around.look_up(
        grid.add_up(binned, around.width) * grid.width / around.widths(), grid
    )
    starts, ends = runs(binned > 2.5 * surroundings + 5, grid.offsets)
    short = (ends - starts) * grid.width <= _LONGEST_TARGET
    if short.sum() < _FEWEST_TARGETS:
        return
    totals = np.append(0, np.cumsum(binned, dtype=np.float64))
    on_peaks = np.sort(totals[ends[short]] - totals[starts[short]])
    # The tallest few are left out: one collapsed repeat can hold much of a small file.
    if on_peaks[:-3].sum() > _SHARE_ON_TARGETS * (totals[-1] - on_peaks[-3:].sum()):
        cause = (
            f"it looks like an exome or a targeted panel ({on_peaks.sum() / totals[-1]:.0%} of its depth lies on "
            f"{len(on_peaks):,} short peaks), where capture and not copy number sets the depth"
        )
        raise InputError(
            coverage.source,
            cause,
            "Run it with others of its kit: rankscan run *.bam --targets KIT.bed --out DIR",
        )

"""Whatever is long and far from its expected copies is warned of, if no scan has called it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rankscan.detect.genome._long_events import shortest_mosaic
from rankscan.detect.genome._step_scan import SHORTEST_LONG_EVENT, CoarseBins, bins_per_coarse_bin
from rankscan.model._bins import PANEL_MASKS, Bins
from rankscan.model._calls import Call
from rankscan.model._genome import Grid, some_names
from rankscan.model._messages import Code, Message
from rankscan.model._words import bases
from rankscan.stats._arrays import Flags, Floats, Ints
from rankscan.stats._robust import level_of
from rankscan.stats._runs import cover, runs
from rankscan.stats._scan import prefix_sums

_FAR_COPIES = 0.5  # nearer to another copy number than to the expected one
_MOST = 0.75  # of an interval's coarse bins
_BEYOND_CHANCE = 5.0  # standard errors of independent bins


def uncalled_change_warnings(bins: Bins, calls: Sequence[Call]) -> Iterator[Message]:
    """Warn of long changes of depth that no call holds, and of long intervals that a panel masks.

    This looks at the depth with no baseline, and trusts nothing that the scans have fitted.
    """
    grid = bins.layout
    shortest = max(shortest_mosaic(bins), SHORTEST_LONG_EVENT * bins_per_coarse_bin(bins))

    firsts, lasts = _uncalled_changes(bins, calls, shortest)
    if len(firsts):
        yield Message(
            Code.UNCALLED_CHANGE,
            f"Depth is half a copy or more off at {_name_places(grid, firsts, lasts)}. "
            "That was not called, since it is not set apart from the waves or repeats around it. "
            "Look at it.",
        )

    firsts, lasts = _masked_by_panel(bins, shortest)
    if len(firsts):
        yield Message(
            Code.MASKED_BY_PANEL,
            f"The panel masks {_name_places(grid, firsts, lasts)}, "
            "where all its samples are off alike. "
            "If they may share a real change, run with --panel none.",
        )


def _uncalled_changes(bins: Bins, calls: Sequence[Call], shortest: int) -> tuple[Ints, Ints]:
    """The first and the last bin, on the grid, of each change of at least ``shortest`` bins."""
    coarse = CoarseBins.of(replace(bins, per_copy=bins.flat_per_copy))
    copies = bins.expected_copies[coarse.starts]
    is_called = _in_calls(bins, calls)[coarse.starts + coarse.size // 2]
    changes = np.where(is_called, 0, np.minimum(coarse.means - 1, 1) * copies)

    size = shortest // coarse.size
    windows = _window_starts(coarse, size)

    def means(values: Floats | Flags) -> Floats:
        sums = prefix_sums(values)
        return (sums[windows + size] - sums[windows]) / size

    # A few collapsed repeats can move a mean, so most of a window must be off.
    is_far = np.maximum(means(changes > _FAR_COPIES), means(changes < -_FAR_COPIES)) >= _MOST
    errors = np.sqrt(bins.dispersion * copies[windows] / level_of(bins.per_copy) / shortest)
    far = windows[is_far & (np.abs(means(changes)) > _BEYOND_CHANCE * errors)]

    starts, ends = runs(cover(len(changes), far, far + size), coarse.bounds)
    first_rows = coarse.starts[starts]
    last_rows = coarse.ends[ends - 1] - 1
    return bins.indices[first_rows], bins.indices[last_rows]


def _in_calls(bins: Bins, calls: Sequence[Call]) -> Flags:
    """For each callable bin, whether a call touches it that the first page shows."""
    contigs = bins.layout.numbers
    is_called = np.zeros(len(bins.indices), bool)
    for call in calls:
        if not call.is_shown:
            continue
        is_called[bins.callable_within(contigs[call.contig], call.start, call.end)] = True
    return is_called


def _window_starts(coarse: CoarseBins, size: int) -> Ints:
    """Of every window of this many coarse bins that lies within one block."""
    starts = np.arange(len(coarse.starts) - size + 1)
    block_ends = coarse.bounds[coarse.bounds.searchsorted(starts, "right")]
    return starts[starts + size <= block_ends]


def _masked_by_panel(bins: Bins, shortest: int) -> tuple[Ints, Ints]:
    """The first and the last bin, on the grid, of each mask of at least ``shortest`` bins."""
    starts, ends = runs(np.isin(bins.mask, PANEL_MASKS), bins.layout.offsets)
    is_long = ends - starts >= shortest
    return starts[is_long], ends[is_long] - 1


def _name_places(grid: Grid, firsts: Ints, lasts: Ints) -> str:
    """The longest few of some intervals, and the size of them all."""
    sizes = lasts + 1 - firsts
    longest = np.argsort(-sizes, kind="stable")[:4]
    places = [grid.place(firsts[index], lasts[index]) for index in longest]
    total = int(sizes.sum()) * grid.width
    return f"{some_names(places)} ({bases(total)} in all)"

"""Whatever is long and far from its normal copy number must be mentioned, even if no scan has called it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rankscan.detect.genome._coarse import Coarse, coarse_size
from rankscan.detect.genome._mosaics import long_bins
from rankscan.detect.genome._pieces import LONG
from rankscan.model._bins import Bins, Mask
from rankscan.model._calls import Call, Filter
from rankscan.model._contig_names import is_alternate
from rankscan.model._genome import Grid, some_names
from rankscan.model._words import bases
from rankscan.stats._arrays import Ints
from rankscan.stats._robust import level_of
from rankscan.stats._runs import cover, runs
from rankscan.stats._scan import prefix_sums

_FAR = 0.5  # copies: nearer to another copy number than to the normal one
_BEYOND_CHANCE = 5.0  # standard errors of independent bins
_PANEL_MASKS = (Mask.PANEL, Mask.LOW_IN_PANEL, Mask.HIGH_IN_PANEL)


def unread_stretches(profile: Bins) -> list[Call]:
    """A filtered record for each long stretch that has no reads, and was masked in case it is a gap."""
    grid, calls = profile.layout, []
    starts, ends = runs(profile.mask == Mask.NO_READS, grid.offsets)
    long = ends - starts >= LONG * coarse_size(profile)
    for contig, start, end in zip(
        *(part.tolist() for part in grid.locate(starts[long], ends[long] - 1)), strict=True
    ):
        normal = (
            int(profile.contigs.normal_copies[contig]) if profile.contigs else profile.facts.ploidy
        )
        if normal and not is_alternate(grid.names[contig]):
            where, ranges = (grid.names[contig], start, end), ((start, start), (end, end))
            calls.append(
                Call(*where, "DEL", 0, 0.0, normal, 0, 1.0, *ranges, 0.0, filter=Filter.NO_READS)
            )
    return calls


def unmentioned(profile: Bins, calls: Sequence[Call]) -> Iterator[str]:
    """Warnings. This looks at the depth with no baseline, and trusts nothing that the scans have fitted."""
    grid, length = profile.layout, max(long_bins(profile), LONG * coarse_size(profile))
    coarse = Coarse.of(replace(profile, per_copy=profile.flat_per_copy))
    numbers, mentioned = (
        {name: number for number, name in enumerate(grid.names)},
        np.zeros(len(profile.indices), bool),
    )
    for call in calls:
        mentioned[profile.callable_within(numbers[call.contig], call.start, call.end)] = True
    copies = profile.expected_copies[coarse.starts]
    changes = np.where(
        mentioned[coarse.starts + coarse.size // 2], 0, np.minimum(coarse.means - 1, 1) * copies
    )
    size, totals = length // coarse.size, prefix_sums(changes)
    firsts = np.arange(len(changes) - size + 1)
    firsts = firsts[firsts + size <= coarse.bounds[coarse.bounds.searchsorted(firsts, "right")]]
    by_chance = np.sqrt(profile.dispersion * copies[firsts] / level_of(profile.per_copy) / length)
    far = firsts[
        np.abs(totals[firsts + size] - totals[firsts]) / size
        > np.maximum(_FAR, _BEYOND_CHANCE * by_chance)
    ]
    starts, ends = runs(cover(len(changes), far, far + size), coarse.bounds)
    if len(starts):
        places = _places(
            grid, profile.indices[coarse.starts[starts]], profile.indices[coarse.ends[ends - 1] - 1]
        )
        yield (
            f"Depth is half a copy or more off at {places}. That was not called, since no steps set it apart from "
            "the waves; look at it."
        )
    starts, ends = runs(np.isin(profile.mask, _PANEL_MASKS), grid.offsets)
    if (long := ends - starts >= length).any():
        yield (
            f"The panel masks {_places(grid, starts[long], ends[long] - 1)}, where all its samples are off alike. "
            "If they may share a real change, run with --panel none."
        )


def _places(grid: Grid, firsts: Ints, lasts: Ints) -> str:
    """The longest first."""
    order = np.argsort(firsts - lasts, kind="stable")
    named = some_names([grid.place(firsts[i], lasts[i]) for i in order[:4]])
    return f"{named} ({bases(int((lasts + 1 - firsts).sum()) * grid.width)} in all)"

"""All that later steps need from an input, so that it is read once."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from rankscan._errors import InputError
from rankscan.formats import _store
from rankscan.formats._depth_table import read_depth_table
from rankscan.formats._fasta import Reference
from rankscan.formats._genome import Grid
from rankscan.reads._cuts import CutFinder
from rankscan.reads._extension import ReadExtender
from rankscan.reads._fragments import FragmentCounter
from rankscan.reads._header import kind_of
from rankscan.reads._junctions import JunctionCollector
from rankscan.reads._reader import Alignments
from rankscan.stats._jit import Array

_KIND = "coverage"


@dataclass(frozen=True)
class Coverage:
    """Counts in narrow cells, from which bins of any multiple of that width can be made.

    ``arrays`` has ``counts`` (NaN where a table gives none). From reads it also has ``ambiguous``, ``links``,
    ``clips`` and ``clip_counts``; and from sorted reads ``cuts``, ``sums`` and ``doubled_medians``.
    """

    source: Path
    grid: Grid
    library: dict[str, float]  # empty for a table
    arrays: dict[str, Array] | _store.Store
    notices: list[str]

    @property
    def fragment_length(self) -> int:
        return round(self.library.get("fragment_length", 0))

    def get(self, name: str, default: Array) -> Array:
        return self.arrays[name] if name in self.arrays else default  # noqa: SIM401 (a Store has no get)

    def save(self, path: Path) -> None:
        assert isinstance(self.arrays, dict)
        facts = {"source": str(self.source), "grid": self.grid.to_facts(), "library": self.library}
        _store.save(path, _KIND, {**facts, "notices": self.notices}, self.arrays)

    @classmethod
    def load(cls, path: Path) -> Self:
        store = _store.Store(path, _KIND)
        facts = store.facts
        return cls(Path(facts["source"]), Grid.from_facts(facts["grid"]), facts["library"], store, facts["notices"])


def measure_coverage(
    path: Path,
    reference: Reference | None = None,
    *,
    column: str | None = None,
    cell: int = 100,
    threads: int = 1,
    progress: Callable[[float], None] = lambda share: None,
) -> Coverage:
    """Read a BAM, CRAM or SAM file, or one column of a depth table."""
    if kind_of(path) == "table":
        grid, values = read_depth_table(path, column)
        if not np.nanmax(values, initial=0):
            raise InputError(path, "every depth in it is zero or missing", "Check how the table was made.")
        return Coverage(path, grid, {}, {"counts": values}, [])
    alignments = Alignments(path, reference)
    grid = alignments.grid(cell)
    fragments, extender = FragmentCounter(grid), ReadExtender(grid)
    junctions, cuts = JunctionCollector(grid), CutFinder()
    alignments.feed([fragments, extender, junctions, cuts], threads, progress)
    if not fragments.counts.any():
        cause = "it holds no usable reads (mapped, primary, and not marked as duplicate or failed)"
        raise InputError(path, cause, "Check it with `samtools flagstat`.")
    arrays = {"counts": fragments.counts, **extender.finish(), **junctions.finish()}
    notices = []
    if fragments.ambiguous.sum() < 0.95 * fragments.counts.sum():
        arrays["ambiguous"] = fragments.ambiguous
    else:
        notices.append("Nearly all reads have a low MAPQ, so MAPQ was ignored and repeats were not masked.")
    if extender.in_order:
        arrays["cuts"] = cuts.finish()
    else:
        notices.append("The reads are not sorted by position, so RSI ran on binned counts and not on per-base depth.")
    if junctions.overflowed:
        notices.append("Too many pairs are discordant to say anything about junctions, so only depth was used.")
    return Coverage(path, grid, fragments.library(), arrays, notices)

"""A sample's depth in bins, with what was expected there."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from rankscan.formats import _store
from rankscan.model._genome import Grid
from rankscan.model._summary import Facts
from rankscan.stats._arrays import Bytes, Flags, Floats, Ints
from rankscan.stats._robust import level_of

_KIND = "profile"
LEAST_CHANGE = 0.6  # copies that a call needs; past the halfway mark, as real depth has bumps of up to half a copy
CALLABLE_CHANGE = (
    LEAST_CHANGE - 0.05
)  # within final edges, which are chosen for likelihood and not for height


class Mask(IntEnum):
    """Why a bin is not judged."""

    NONE = 0
    GAP = 1
    AMBIGUOUS = 2
    EXCLUDED = 3
    UNCOVERED = 4
    MISSING = 5
    SKIPPED_CONTIG = 6
    EXTREME_GC = 7
    PANEL = 8
    LOW_IN_PANEL = 9
    HIGH_IN_PANEL = 10
    NO_READS = 11

    @property
    def words(self) -> str:
        return _MASK_WORDS.get(self, self.name.lower().replace("_", " "))


_MASK_WORDS = {
    Mask.GAP: "gap or contig end",
    Mask.AMBIGUOUS: "ambiguous mapping",
    Mask.UNCOVERED: "not covered",
    Mask.MISSING: "no value",
    Mask.EXTREME_GC: "extreme GC",
    Mask.PANEL: "unreliable in the panel",
    Mask.LOW_IN_PANEL: "low in all of the panel",
    Mask.HIGH_IN_PANEL: "high in all of the panel",
    Mask.NO_READS: "no reads; perhaps a gap",
}


@dataclass(frozen=True, kw_only=True)
class BinFacts(Facts):
    whole_counts: bool = False
    depth_scale: float = 1.0  # from a bin's count to depth per base; 1 for a table


class Role(IntEnum):
    """What a contig is taken for. All but the first are skipped, and counted under the first of these that holds."""

    CHROMOSOME = 0
    ORGANELLE = 1
    ORGANELLE_OR_PLASMID = 2
    TOO_SHORT = 3
    NO_READS = 4
    ABSENT_SEX_CHROMOSOME = 5
    ALTERNATE_OR_DECOY = 6
    MASKED = 7

    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " ")


class ContigFacts(NamedTuple):
    """A value for each contig."""

    roles: Bytes
    normal_copies: Bytes
    raw_copies: Floats  # by its depth, before any mask or correction


@dataclass(frozen=True)
class _Description:
    grid: Grid
    judged: int
    facts: BinFacts


@dataclass(frozen=True)
class Bins:
    """``mask`` has a value for every bin of the grid. The other arrays hold the judged bins only, in order."""

    layout: Grid
    mask: Bytes
    counts: Floats
    per_copy: Floats  # the count that one copy should give
    expected_copies: Ints  # the normal copy number
    facts: BinFacts
    contigs: ContigFacts | None = None
    baseline: Floats | None = None  # the factor of ``unit`` that follows this sample's own waves

    @cached_property
    def indices(self) -> Ints:
        """The grid's number for each judged bin."""
        return np.flatnonzero(self.mask == Mask.NONE).astype(np.int32)

    @cached_property
    def expected(self) -> Floats:
        return self.per_copy * self.expected_copies

    @cached_property
    def flat_per_copy(self) -> Floats:
        """What plots and tracks divide by, so that they show the data whatever the baseline has followed."""
        return self.per_copy if self.baseline is None else self.per_copy / self.baseline

    @property
    def dispersion(self) -> float:
        """Variance over mean of a sum of several bins. It is known once the profile has been scanned."""
        return self.facts.dispersion * self.facts.spread**2

    def dispersion_over(self, bins: int) -> float:
        """The same for a sum of this many. Under long reads a few bins hold no fewer reads than one does."""
        return self.dispersion * bins / (bins + self.facts.read_span / self.layout.width)

    @property
    def one_read(self) -> float:
        """The share of the usual depth by which it steps where a long read ends; 0 for short ones."""
        return self.dispersion_over(1) / level_of(self.expected) if self.facts.read_span else 0.0

    @cached_property
    def bounds(self) -> Ints:
        """Bounds of the runs of judged bins that no event crosses: contigs, slices, and stretches of one ploidy."""
        uncovered = self.mask == Mask.UNCOVERED
        resumed = np.flatnonzero(uncovered[:-1] & ~uncovered[1:])
        bounds = np.searchsorted(
            self.indices, np.append(self.layout.offsets, resumed).astype(np.int32)
        )
        return np.union1d(
            bounds, np.flatnonzero(self.expected_copies[1:] != self.expected_copies[:-1]) + 1
        )

    def block_of(self, position: int) -> tuple[int, int]:
        after = int(self.bounds.searchsorted(position, "right"))
        return int(self.bounds[after - 1]), int(self.bounds[after])

    def callable_within(self, contig: int, start: int, end: int) -> slice:
        """The judged bins that touch a region."""
        touched = self.layout.bins_touching(contig, start, end)
        first, last = self.indices.searchsorted(
            np.array([touched.start, touched.stop], dtype=np.int32)
        )
        return slice(int(first), int(last))

    def fractions_within(self, contig: int, start: int, end: int) -> tuple[slice, Floats]:
        """The judged bins that touch a region, and how much of each lies in it."""
        judged, width = self.callable_within(contig, start, end), self.layout.width
        starts = (self.indices[judged] - self.layout.offsets[contig]) * width
        return judged, (np.minimum(starts + width, end) - np.maximum(starts, start)) / width

    def without(self, dropped: Flags, reason: Mask) -> Self:
        """Mask some of the judged bins."""
        if not dropped.any():
            return self
        mask, kept = self.mask.copy(), ~dropped
        mask[self.indices[dropped]] = reason
        return replace(
            self,
            mask=mask,
            counts=self.counts[kept],
            per_copy=self.per_copy[kept],
            expected_copies=self.expected_copies[kept],
        )

    def scaled(self, factors: Floats | np.float32) -> Self:
        """Multiply what is expected of each judged bin."""
        return self._with(per_copy=self.per_copy * factors)

    def with_baseline(self, level: float, baseline: Floats) -> Self:
        return self._with(per_copy=self.per_copy * np.float32(level) * baseline, baseline=baseline)

    def with_bounds(self, more: Ints) -> Self:
        changed = self._with()
        vars(changed)["bounds"] = np.union1d(self.bounds, more)
        return changed

    def with_facts(self, facts: BinFacts) -> Self:
        return self._with(facts=facts)

    def _with(self, **changes: Any) -> Self:
        """The same bins stay judged, so what is known of their places is handed on."""
        changed = replace(self, **changes)
        vars(changed).update(
            {name: vars(self)[name] for name in ("indices", "bounds") if name in vars(self)}
        )
        return changed

    def save(self, path: Path) -> None:
        whole = self.facts.whole_counts and self.counts.max() < 2**31
        counts = self.counts.astype(np.uint32) if whole else self.counts
        description = _Description(self.layout, len(counts), self.facts)
        baseline = None if self.baseline is None else self.baseline.astype(np.float16)
        arrays = {
            "mask": self.mask,
            "counts": counts,
            "unit": self.per_copy,
            "copies": self.expected_copies,
            "baseline": baseline,
        }
        _store.save(
            path, _KIND, description, **arrays, **(self.contigs._asdict() if self.contigs else {})
        )

    @classmethod
    def load(cls, path: Path) -> Self:
        store = _store.Store(path, _KIND)
        known, counts = store.facts(_Description), store["counts"].astype(np.float32, copy=False)
        contigs = (
            None
            if store.get("roles") is None
            else ContigFacts(*(store[name] for name in ContigFacts._fields))
        )
        arrays = (store["mask"], counts, store["unit"], store["copies"])
        return cls(known.grid, *arrays, known.facts, contigs, store.get("baseline"))

    @staticmethod
    def load_grid(path: Path) -> Grid:
        return _store.Store(path, _KIND).facts(_Description).grid

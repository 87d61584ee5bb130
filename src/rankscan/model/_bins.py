"""A sample's depth in bins, with what was expected there. Every detector returns one."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rankscan.model._genome import Grid
from rankscan.model._regions import Regions
from rankscan.model._summary import ContigNote, Facts
from rankscan.stats._arrays import Bytes, Flags, Floats, Ints
from rankscan.stats._robust import level_of

if TYPE_CHECKING:
    from typing_extensions import TypeVar  # Python's own has no default before 3.13

    Layout = TypeVar("Layout", bound=Grid | Regions, default=Grid, covariant=True)
else:
    from typing import TypeVar

    Layout = TypeVar("Layout")

# Copies that a call needs: past the halfway mark, as real depth has bumps of up to half a copy.
LEAST_CHANGE = 0.6
# The same within its final breakpoints, which are chosen for likelihood and not for height.
CALLABLE_CHANGE = LEAST_CHANGE - 0.05


class Mask(IntEnum):
    """Why a bin is not callable."""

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
    SATELLITE = 12
    TARGET_EDGE = 13

    @property
    def words(self) -> str:
        return _MASK_WORDS.get(self, self.name.lower().replace("_", " "))


PANEL_MASKS = (Mask.PANEL, Mask.LOW_IN_PANEL, Mask.HIGH_IN_PANEL)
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
    Mask.SATELLITE: "centromere or heterochromatin",
    Mask.TARGET_EDGE: "edge of a target of adaptive sampling",
}


class Role(IntEnum):
    """What a contig is taken for: the first of these that holds. Only chromosomes are called."""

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

    @property
    def note(self) -> ContigNote:
        return ContigNote.NONE if self is Role.CHROMOSOME else ContigNote(self.words)


class ContigFacts(NamedTuple):
    """A value for each contig."""

    roles: Bytes
    normal_copies: Bytes
    raw_copies: Floats  # by its depth, before any mask or correction


@dataclass(frozen=True, kw_only=True)
class BinFacts(Facts):
    whole_counts: bool = False
    depth_scale: float = 1.0  # from a bin's count to depth per base; 1 for a table
    has_mappability: bool = False  # in a table's own column
    stated_reads: str | None = None  # short or long, if the user says which


@dataclass
class _Positions:
    """Worked out when first needed, and shared by all copies of some bins that have their mask."""

    indices: Ints | None = None
    bounds: Ints | None = None


@dataclass(frozen=True)
class Bins(Generic[Layout]):
    """The layout is a regular grid for a genome, and regions for an exome or a tumour.

    ``mask`` and ``columns`` have a value for every bin of the layout. The other arrays hold the
    callable bins only, in order. A bin's copy number is about ``counts / per_copy``, and the
    variance of a count is ``dispersion`` times its mean.

    Until a genome is scanned, its repeats count as callable, so that they keep their counts. Each
    has the Mask that awaits it in ``doubts``, unless a panel shows that its depth is steady.
    """

    layout: Layout
    mask: Bytes
    counts: Floats
    per_copy: Floats  # the count that one copy should give
    expected_copies: Ints  # the normal copy number
    facts: BinFacts
    contigs: ContigFacts | None = None
    baseline: Floats | None = None  # the factor of ``per_copy`` that follows this sample's waves
    doubts: Bytes | None = None
    columns: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # for a detector's tables
    _positions: _Positions = field(default_factory=_Positions, compare=False, repr=False)

    @property
    def genome(self) -> Grid:
        return self.layout.genome

    @property
    def indices(self) -> Ints:
        """The layout's number for each callable bin."""
        if self._positions.indices is None:
            self._positions.indices = np.flatnonzero(self.mask == Mask.NONE).astype(np.int32)
        return self._positions.indices

    @property
    def bounds(self) -> Ints:
        """Those of the blocks of callable bins, which no event crosses.

        A block ends with its contig, with a slice of the input, or where expected copies change.
        """
        if self._positions.bounds is None:
            uncovered = self.mask == Mask.UNCOVERED
            slice_starts = np.flatnonzero(uncovered[:-1] & ~uncovered[1:])
            starts = np.append(self.layout.offsets, slice_starts).astype(np.int32)
            changes = np.flatnonzero(self.expected_copies[1:] != self.expected_copies[:-1]) + 1
            self._positions.bounds = np.union1d(np.searchsorted(self.indices, starts), changes)
        return self._positions.bounds

    @cached_property
    def expected(self) -> Floats:
        """The count of each bin with no CNV."""
        return self.per_copy * self.expected_copies

    @cached_property
    def flat_per_copy(self) -> Floats:
        """What plots and tracks divide by, so that they show what the baseline has followed."""
        if self.baseline is None:
            return self.per_copy
        return self.per_copy / self.baseline

    @property
    def dispersion(self) -> float:
        """Variance over mean of a sum of several bins. It is known once they have been scanned."""
        return self.facts.dispersion * self.facts.spread**2

    def dispersion_over(self: "Bins[Grid]", size: int) -> float:
        """The same for ``size`` bins. Under long reads a few hold no more reads than one does."""
        read_span = self.facts.read_span / self.layout.width
        return self.dispersion * size / (size + read_span)

    @property
    def one_read(self: "Bins[Grid]") -> float:
        """The fraction by which the usual depth drops where a long read ends; 0 for short ones."""
        if not self.facts.read_span:
            return 0.0
        return self.dispersion_over(1) / level_of(self.expected)

    def block_of(self, position: int) -> tuple[int, int]:
        """The bounds of the block that holds a callable bin."""
        after = int(self.bounds.searchsorted(position, "right"))
        return int(self.bounds[after - 1]), int(self.bounds[after])

    def callable_within(self, contig: int, start: int, end: int) -> slice:
        """The callable bins that touch an interval."""
        touched = self.layout.bins_touching(contig, start, end)
        limits = np.array([touched.start, touched.stop], dtype=np.int32)
        first, last = self.indices.searchsorted(limits)
        return slice(int(first), int(last))

    def fractions_within(
        self: "Bins[Grid]", contig: int, start: int, end: int
    ) -> tuple[slice, Floats]:
        """The callable bins that touch an interval, and how much of each lies in it."""
        touched = self.callable_within(contig, start, end)
        width = self.layout.width
        starts = (self.indices[touched] - self.layout.offsets[contig]) * width
        shared_bases = np.minimum(starts + width, end) - np.maximum(starts, start)
        return touched, shared_bases / width

    def on_layout(self, values: Floats | Ints) -> Floats:
        """The values of the callable bins among all bins, with NaN for the others."""
        spread_out = np.full(self.layout.size, np.nan, np.float32)
        spread_out[self.indices] = values
        return spread_out

    @property
    def is_doubted(self) -> Flags:
        if self.doubts is None:
            return np.zeros(len(self.counts), bool)
        return self.doubts != Mask.NONE

    def without_doubted(self) -> Self:
        if self.doubts is None:
            return self
        is_doubted = self.is_doubted
        return replace(self, doubts=None).without(is_doubted, self.doubts[is_doubted])

    def only_doubted(self) -> Self:
        return self.without(~self.is_doubted, Mask.EXCLUDED)

    def without(self, dropped: Flags, reason: Mask | Bytes) -> Self:
        """Mask some of the callable bins, for one reason or each for its own."""
        if not dropped.any():
            return self
        mask = self.mask.copy()
        mask[self.indices[dropped]] = reason
        kept = ~dropped
        return replace(
            self,
            mask=mask,
            counts=self.counts[kept],
            per_copy=self.per_copy[kept],
            expected_copies=self.expected_copies[kept],
            doubts=None if self.doubts is None else self.doubts[kept],
            _positions=_Positions(),
        )

    def scaled(self, factors: Floats | np.float32) -> Self:
        """Multiply what is expected of each callable bin."""
        return replace(self, per_copy=self.per_copy * factors)

    def with_baseline(self, level: float, baseline: Floats) -> Self:
        per_copy = self.per_copy * np.float32(level) * baseline
        return replace(self, per_copy=per_copy, baseline=baseline)

    def with_bounds(self, more: Ints) -> Self:
        """With more blocks."""
        bounds = np.union1d(self.bounds, more)
        return replace(self, _positions=_Positions(self.indices, bounds))

    def with_facts(self, facts: BinFacts) -> Self:
        return replace(self, facts=facts)


AnyBins: TypeAlias = Bins[Grid | Regions]


def bins_of_estimates(
    regions: Regions, copies: Floats, expected_copies: Ints, noise: Floats, facts: BinFacts
) -> Bins[Regions]:
    """Bins for a detector that models each region's noise itself.

    ``copies`` is NaN where a region is not callable, and ``noise`` is a fraction of the depth.
    The counts are those that would be as noisy if they were Poisson's.
    """
    is_callable = np.isfinite(copies)
    mask = np.where(is_callable, Mask.NONE, Mask.MISSING).astype(np.uint8)
    expected_copies = expected_copies[is_callable].astype(np.uint8)
    per_copy = 1 / (np.maximum(expected_copies, 1) * noise[is_callable] ** 2)
    per_copy = per_copy.astype(np.float32)
    counts = (per_copy * copies[is_callable]).astype(np.float32)
    return Bins(regions, mask, counts, per_copy, expected_copies, facts)

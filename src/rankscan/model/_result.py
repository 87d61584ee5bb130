"""What a detector returns, and what every later stage adds to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple, Self

from rankscan.model._bins import AnyBins
from rankscan.model._calls import Call, Loh
from rankscan.model._messages import Message
from rankscan.model._regions import Regions
from rankscan.model._summary import ContigCopies, Summary


class CopyState(StrEnum):
    """Against a tumour's own baseline. The values are released."""

    DEEP_DELETION = "deep deletion"
    LOSS = "loss"
    NEUTRAL = "neutral"
    GAIN = "gain"
    AMPLIFICATION = "amplification"

    @property
    def score(self) -> int:
        """From -2 to 2, as GISTIC and cBioPortal have it."""
        return list(CopyState).index(self) - 2


@dataclass(frozen=True)
class TumourSegment:
    """Neighbouring bins that have the same copies in a tumour's cells."""

    contig: str
    start: int
    end: int
    log2_ratio: float
    estimate: float
    copy_number: int
    minor_copy_number: int | None
    is_subclonal: bool
    bins: int
    # None in what a release before 0.3.0 stored.
    centred_log2_ratio: float | None = None  # against the baseline
    estimate_range: tuple[float, float] | None = None
    state: CopyState | None = None  # None too where depth says nothing of copies
    has_known_copies: bool = False  # else ``copy_number`` is only the likeliest

    @property
    def length(self) -> int:
        return self.end - self.start

    @property
    def has_loh(self) -> bool | None:
        """None without alleles. Where there is no copy, there is nothing to be homozygous."""
        if self.minor_copy_number is None:
            return None
        return self.minor_copy_number == 0 and self.copy_number > 0


@dataclass(frozen=True)
class Result:
    """All that is known of a sample but its bins, which are large and so are kept apart."""

    summary: Summary
    calls: tuple[Call, ...]  # filtered ones too, in the order of the genome
    loh: tuple[Loh, ...] = ()
    contigs: tuple[ContigCopies, ...] = ()  # in the order of the genome; none for the paper preset
    segments: tuple[TumourSegment, ...] = ()

    @property
    def passing(self) -> list[Call]:
        return [call for call in self.calls if call.passes]

    @property
    def shown(self) -> list[Call]:
        """The passing calls and the mosaics."""
        return [call for call in self.calls if call.is_shown]

    def with_warnings(self, warnings: Iterable[Message]) -> Self:
        warnings = (*self.summary.warnings, *warnings)
        return replace(self, summary=replace(self.summary, warnings=warnings))

    def with_notices(self, notices: Iterable[str]) -> Self:
        notices = (*self.summary.notices, *notices)
        return replace(self, summary=replace(self.summary, notices=notices))


class Finished(NamedTuple):
    """What a sample's tables and its page are made from."""

    result: Result
    bins: AnyBins
    genes: Regions | None = None  # those of --genes
    targets: Regions | None = None  # the rows in which it was counted, with their genes


class Table(NamedTuple):
    headings: Sequence[str]
    rows: Iterable[Sequence[object]]

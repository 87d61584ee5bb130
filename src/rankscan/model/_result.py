"""What a detector returns, and what every later stage adds to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from rankscan.model._bins import AnyBins
from rankscan.model._calls import Call, Loh
from rankscan.model._messages import Message
from rankscan.model._regions import Regions
from rankscan.model._summary import ContigCopies, Summary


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

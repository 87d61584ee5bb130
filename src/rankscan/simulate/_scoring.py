"""Score calls against what is known: planted events, genotyped sites, or the depth of parents."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from rankscan.finish._genotypes import Genotyper
from rankscan.formats._intervals import read_intervals
from rankscan.model._bins import Bins
from rankscan.model._calls import Call
from rankscan.simulate._genome import Event

_SHORTEST_KNOWN_CNV = 5000  # bp; shorter ones are not scored
_LEAST_PARENTAL_CHANGE = 0.5  # copies


class Placed(Protocol):
    """A call of ours or of another caller."""

    @property
    def contig(self) -> str: ...
    @property
    def start(self) -> int: ...
    @property
    def end(self) -> int: ...
    @property
    def kind(self) -> str: ...


_Call = TypeVar("_Call", bound=Placed)


class SiteScore(NamedTuple):
    found: int  # known CNVs of 5 kb and up that a call matches
    covered: int  # two-copy sites with half or more under calls
    called_bases: int


def _length(interval: Event | Placed) -> int:
    return interval.end - interval.start


def _overlap(event: Event, call: Placed) -> int:
    """In bp."""
    if event.contig != call.contig:
        return 0
    start = max(event.start, call.start)
    end = min(event.end, call.end)
    return max(end - start, 0)


def match_events(
    events: Sequence[Event], calls: Sequence[_Call], ploidy: int = 2
) -> list[_Call | None]:
    """For each event, the first call of its type with at least 50 % reciprocal overlap."""
    return [_first_match(event, calls, ploidy) for event in events]


def _first_match(event: Event, calls: Sequence[_Call], ploidy: int) -> _Call | None:
    is_loss = event.copies < ploidy
    for call in calls:
        is_same_type = (call.kind == "DEL") == is_loss
        longer = max(_length(event), _length(call))
        if is_same_type and 2 * _overlap(event, call) >= longer:
            return call
    return None


def breakpoints_in_range(pairs: Sequence[tuple[Event, Call]]) -> float:
    """The fraction of true breakpoints that lie in the range that their call states."""
    is_in_range = []
    for event, call in pairs:
        is_in_range.append(call.start_range[0] <= event.start <= call.start_range[1])
        is_in_range.append(call.end_range[0] <= event.end <= call.end_range[1])
    return float(np.mean(is_in_range))


def score_sites(table: Path, calls: Sequence[Call]) -> SiteScore:
    """Score calls against genotyped sites. ``table`` has chrom, start, end and copy number."""
    cnvs = []
    two_copy_sites = []
    for row in read_intervals(table):
        site = Event(row.contig, row.start, row.end, copies=int(row.cells[0]))
        if site.copies == 2:
            two_copy_sites.append(site)
        elif _length(site) >= _SHORTEST_KNOWN_CNV:
            cnvs.append(site)
    matches = match_events(cnvs, calls)
    return SiteScore(
        found=sum(call is not None for call in matches),
        covered=sum(_is_half_covered(site, calls) for site in two_copy_sites),
        called_bases=sum(_length(call) for call in calls),
    )


def _is_half_covered(site: Event, calls: Sequence[Call]) -> bool:
    covered = sum(_overlap(site, call) for call in calls)
    return 2 * covered >= _length(site)


def supported_by_parent(calls: Sequence[Call], parents: Sequence[Bins]) -> list[bool]:
    """For each call, whether a parent's depth there is off by half a copy or more, the same way."""
    directions = [1 if call.kind == "DUP" else -1 for call in calls]
    starts = np.array([call.start for call in calls])
    ends = np.array([call.end for call in calls])
    is_supported = np.zeros(len(calls), bool)
    for parent in parents:
        contigs = np.array([parent.layout.names.index(call.contig) for call in calls])
        genotypes = Genotyper(parent)(contigs, starts, ends)
        is_genotyped = genotypes["copy_number"] >= 0
        change = genotypes["estimate"] - genotypes["normal_copies"]
        is_supported |= is_genotyped & (change * directions >= _LEAST_PARENTAL_CHANGE)
    return is_supported.tolist()


def fraction_covered(contig: str, start: int, end: int, calls: Iterable[Placed]) -> float:
    """The fraction of a region that lies under any of the calls."""
    on_contig = [call for call in calls if call.contig == contig]
    covered = 0
    reached = start
    for call in sorted(on_contig, key=lambda call: call.start):
        new_start = max(call.start, reached)
        new_end = min(call.end, end)
        covered += max(new_end - new_start, 0)
        reached = max(reached, call.end)
    return covered / (end - start)

"""Score calls against what is known: planted events, genotyped sites, or the depth of parents."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from rankscan.finish._genotypes import BinGenotyper
from rankscan.formats._intervals import read_intervals
from rankscan.model._bins import Bins
from rankscan.model._calls import Call
from rankscan.simulate._genome import Event

_SHORTEST_KNOWN = 5000


class Placed(Protocol):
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


def _overlap(event: Event, call: Placed) -> int:
    return max(min(event.end, call.end) - max(event.start, call.start), 0) * (
        event.contig == call.contig
    )


def match_events(
    events: Sequence[Event], calls: Sequence[_Call], ploidy: int = 2
) -> list[_Call | None]:
    """For each event, the call of its type with at least 50 % reciprocal overlap."""

    def matches(event: Event, call: Placed) -> bool:
        longer = max(event.end - event.start, call.end - call.start)
        return (call.kind == "DEL") == (event.copies < ploidy) and 2 * _overlap(
            event, call
        ) >= longer

    return [next((call for call in calls if matches(event, call)), None) for event in events]


def edges_in_range(pairs: Sequence[tuple[Event, Call]]) -> float:
    """The share of true edges that lie in their call's stated range."""
    edges = (
        edge
        for event, call in pairs
        for edge in ((event.start, call.start_range), (event.end, call.end_range))
    )
    return float(np.mean([low <= at <= high for at, (low, high) in edges]))


def score_sites(table: Path, calls: Sequence[Call]) -> SiteScore:
    """``table`` has chrom, start, end and copy number."""
    sites = [
        Event(row.contig, row.start, row.end, int(row.cells[0])) for row in read_intervals(table)
    ]
    known = [
        site for site in sites if site.copies != 2 and site.end - site.start >= _SHORTEST_KNOWN
    ]
    normal = (site for site in sites if site.copies == 2)
    return SiteScore(
        sum(call is not None for call in match_events(known, calls)),
        sum(
            2 * sum(_overlap(site, call) for call in calls) >= site.end - site.start
            for site in normal
        ),
        sum(call.end - call.start for call in calls),
    )


def supported_by_parent(calls: Sequence[Call], parents: Sequence[Bins]) -> list[bool]:
    """For each call, whether a parent's depth there is off by half a copy or more in the same direction."""
    supported = np.zeros(len(calls), bool)
    for parent in parents:
        places = np.array(
            [(parent.layout.names.index(call.contig), call.start, call.end) for call in calls]
        )
        found = BinGenotyper(parent)(*places.T)
        change = (found["estimate"] - found["normal_copies"]) * [
            1 if call.kind == "DUP" else -1 for call in calls
        ]
        supported |= (found["copy_number"] >= 0) & (change >= 0.5)
    return supported.tolist()


def share_covered(contig: str, start: int, end: int, calls: Iterable[Placed]) -> float:
    """Of a region, by the calls together."""
    covered, reached = 0, start
    for call in sorted(
        (call for call in calls if call.contig == contig), key=lambda call: call.start
    ):
        covered += max(min(call.end, end) - max(call.start, reached), 0)
        reached = max(reached, call.end)
    return covered / (end - start)

"""All that is known of one finished sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from rankscan.detect.genome._hits import ScanHits
from rankscan.formats._layout import SampleFiles
from rankscan.model._bins import Bins
from rankscan.model._calls import Call, RsiSegment, read_rsi_bed
from rankscan.model._genome import place_key
from rankscan.model._result import Result
from rankscan.model._sites import Sites
from rankscan.model._summary import Summary
from rankscan.report._allele_plot import drawn_sites
from rankscan.stats._arrays import Ints, Records

_MOST_JUNCTIONS = 8


@dataclass(frozen=True)
class SampleResult:
    summary: Summary
    calls: Sequence[Call]
    rsi: list[RsiSegment]
    profile: Bins
    junctions: Records
    sites: Sites | None  # the heterozygous ones

    @classmethod
    def load(cls, files: SampleFiles) -> Self:
        rsi, junctions = (
            read_rsi_bed(files.result("rsi.bed")),
            ScanHits.load(files.findings).junctions,
        )
        result = Result.load(files.calls)
        return cls(
            result.summary,
            result.calls,
            rsi,
            Bins.load(files.profile),
            junctions,
            drawn_sites(files, result),
        )

    @property
    def passing(self) -> list[Call]:
        return [call for call in self.calls if call.passes]

    @property
    def shown(self) -> list[Call]:
        return [call for call in self.calls if call.is_shown]

    @property
    def mean_depths(self) -> tuple[list[float], list[float]]:
        """Of the passing calls, and of RSI's segments."""
        return [call.mean_depth for call in self.passing], [
            segment.mean_depth for segment in self.rsi
        ]

    @cached_property
    def contig_numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.profile.layout.names)}

    @cached_property
    def _junction_places(self) -> Ints:
        return place_key(self.junctions["contig"], self.junctions["start"])

    def junctions_within(self, contig: int, start: int, end: int) -> Records:
        """The best supported of those with both ends in a region."""
        first, last = self._junction_places.searchsorted(
            [place_key(contig, start), place_key(contig, end)]
        )
        inside = self.junctions[first:last][self.junctions["end"][first:last] <= end]
        return inside[
            (-inside["splits"] - inside["pairs"]).argsort(kind="stable")[:_MOST_JUNCTIONS]
        ]

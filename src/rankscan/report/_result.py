"""All that is known of one finished sample."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from rankscan.cnv._profile import Profile
from rankscan.cnv._scanning import Findings
from rankscan.formats._calls import Call, RsiSegment, load_result, read_rsi_bed
from rankscan.formats._layout import SampleFiles
from rankscan.stats._jit import Array

_MOST_JUNCTIONS = 8


@dataclass(frozen=True)
class SampleResult:
    summary: dict[str, Any]
    calls: list[Call]
    rsi: list[RsiSegment]
    profile: Profile
    junctions: Array

    @classmethod
    def load(cls, files: SampleFiles) -> Self:
        rsi, junctions = read_rsi_bed(files.result("rsi.bed")), Findings.load(files.findings).junctions
        return cls(*load_result(files.calls), rsi, Profile.load(files.profile), junctions)

    @property
    def passing(self) -> list[Call]:
        return [call for call in self.calls if call.passes]

    @property
    def mean_depths(self) -> tuple[list[float], list[float]]:
        """Of the passing calls, and of RSI's segments."""
        return [call.mean_depth for call in self.passing], [segment.mean_depth for segment in self.rsi]

    @cached_property
    def contig_numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.profile.grid.names)}

    @cached_property
    def _junction_places(self) -> Array:
        return self.junctions["contig"] << 32 | self.junctions["start"]

    def junctions_within(self, contig: int, start: int, end: int) -> Array:
        """The best supported of those with both ends in a region."""
        first, last = self._junction_places.searchsorted([contig << 32 | start, contig << 32 | end])
        inside = self.junctions[first:last][self.junctions["end"][first:last] <= end]
        return inside[(-inside["splits"] - inside["pairs"]).argsort(kind="stable")[:_MOST_JUNCTIONS]]

"""What both an exome's page and ``rankscan plot`` draw: its targets, side by side."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np

from rankscan.model._bins import Bins
from rankscan.model._calls import Call
from rankscan.model._regions import Regions
from rankscan.model._sites import Sites
from rankscan.stats._arrays import Floats
from rankscan.stats._robust import known_medians, thinned

_BAND_Z = 1.96  # standard deviations: 95 % of the sample's noise
_MOST_SITES = 4000
_HIGHEST = 8  # copies on the axis
_MOST_TARGETS_FOR_GENES = 3  # in a point; larger points are labelled by their contigs
_LEAST_FLANK = 10  # targets


class Span(NamedTuple):
    """From one point to another, both included."""

    first: int
    last: int
    text: str

    @property
    def size(self) -> int:
        return self.last + 1 - self.first


class TargetView(NamedTuple):
    """Points, each a target or the median of a few. Values are copies; NaN if none is callable."""

    copies: Floats
    band_low: Floats
    band_high: Floats
    top: int  # of the axis
    genes: list[Span]
    calls: list[Span]  # with their types
    targets_per_point: int
    alleles: list[tuple[float, float]] | None  # each site's place among the points, and its BAF


@dataclass(frozen=True)
class ExomeSample:
    """The arrays have a value for every target, which is NaN if it is not callable."""

    targets: Regions
    copies: Floats
    normal_copies: Floats
    noise: Floats  # a fraction of the depth
    ploidy: int
    sites: Sites | None  # the heterozygous ones

    @classmethod
    def of(cls, bins: Bins[Regions], sites: Sites | None) -> Self:
        expected = bins.per_copy * np.maximum(bins.expected_copies, 1)
        return cls(
            targets=bins.layout,
            copies=bins.on_layout(bins.counts / bins.per_copy),
            normal_copies=bins.on_layout(bins.expected_copies),
            noise=bins.on_layout(1 / np.sqrt(expected)),
            ploidy=bins.facts.ploidy,
            sites=sites,
        )

    def around(self, call: Call) -> slice:
        """The call's targets, and some on each side."""
        called = self._targets_of(call)
        on_contig = self.targets.bins_of(self.targets.genome.numbers[call.contig])
        flank = max(_LEAST_FLANK, (called.stop - called.start) // 2)
        first = max(called.start - flank, on_contig.start)
        last = min(called.stop + flank, on_contig.stop)
        return slice(first, last)

    def view(self, shown: slice, calls: Sequence[Call], most_points: int) -> TargetView:
        """Of some neighbouring targets, with those of the calls that touch them."""
        group_size = math.ceil((shown.stop - shown.start) / most_points)
        copies = _group_medians(self.copies[shown], group_size)
        normal_copies = _group_medians(self.normal_copies[shown], group_size)
        noise = _group_medians(self.noise[shown], group_size) / group_size**0.5
        return TargetView(
            copies,
            band_low=normal_copies * np.exp(-_BAND_Z * noise),
            band_high=normal_copies * np.exp(_BAND_Z * noise),
            top=self._axis_top(copies, normal_copies),
            genes=self._gene_spans(shown, group_size),
            calls=self._call_spans(calls, shown, group_size),
            targets_per_point=group_size,
            alleles=self._alleles(shown, group_size),
        )

    def _targets_of(self, call: Call) -> slice:
        contig = self.targets.genome.numbers[call.contig]
        return self.targets.bins_touching(contig, call.start, call.end)

    def _axis_top(self, copies: Floats, normal_copies: Floats) -> int:
        if np.isnan(copies).all():
            return self.ploidy + 2
        highest = math.ceil(np.nanmax(copies))
        return max(int(np.nanmax(normal_copies)) + 2, min(highest, _HIGHEST))

    def _gene_spans(self, shown: slice, group_size: int) -> list[Span]:
        """A point has the name of its first target."""
        targets = self.targets
        firsts = slice(shown.start, shown.stop, group_size)
        if targets.genes is None or group_size > _MOST_TARGETS_FOR_GENES:
            names = [targets.genome.names[contig] for contig in targets.contigs[firsts]]
        else:
            names = targets.genes[firsts].tolist()
        spans = []
        first = 0
        for name, points in groupby(names):
            size = len(list(points))
            spans.append(Span(first, first + size - 1, name))
            first += size
        return spans

    def _call_spans(self, calls: Sequence[Call], shown: slice, group_size: int) -> list[Span]:
        spans = []
        for call in calls:
            called = self._targets_of(call)
            if called.start < shown.stop and called.stop > shown.start:
                first = max(called.start, shown.start) - shown.start
                last = min(called.stop, shown.stop) - shown.start - 1
                spans.append(Span(first // group_size, last // group_size, call.kind))
        return spans

    def _alleles(self, shown: slice, group_size: int) -> list[tuple[float, float]] | None:
        """Only the sites that lie on a target have a place."""
        if self.sites is None:
            return None
        targets = self.targets
        on_first = self.sites.within(*targets.locate(shown.start, shown.start))
        on_last = self.sites.within(*targets.locate(shown.stop - 1, shown.stop - 1))
        sites = self.sites.take(slice(on_first.start, on_last.stop))
        contigs = sites.rows["contig"].astype(int)
        positions = sites.rows["position"]
        site_targets, next_targets = targets.touching(contigs, positions, positions + 1)
        kept = thinned(np.flatnonzero(next_targets > site_targets), _MOST_SITES)
        places = (site_targets[kept] - shown.start + 0.5) / group_size - 0.5
        return list(zip(places.tolist(), sites.fractions[kept].tolist(), strict=True))


def _group_medians(values: Floats, group_size: int) -> Floats:
    padding = np.full(-len(values) % group_size, np.nan)
    groups = np.append(values, padding).reshape(-1, group_size)
    return known_medians(groups.T)

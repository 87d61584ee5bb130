"""Targets side by side: what both the page and ``rankscan plot`` draw."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from rankscan.formats._estimates import Estimates
from rankscan.model._calls import Call
from rankscan.model._sites import Sites
from rankscan.stats._arrays import Floats
from rankscan.stats._robust import known_medians, thinned

_BAND = 1.96  # standard deviations: 95 % of the references
_MOST_POINTS = 150  # more targets are drawn as the medians of groups
_MOST_SITES = 4000
_HIGHEST = 8  # copies on the axis


class Marked(NamedTuple):
    """From one point to another, both included."""

    first: int
    last: int
    text: str


class TargetView(NamedTuple):
    """A value for each point, in copies; NaN where nothing was judged."""

    copies: Floats
    low: Floats
    high: Floats
    top: int
    genes: list[Marked]
    calls: list[Marked]  # with their types
    per_point: int  # targets
    alleles: (
        list[tuple[float, float]] | None
    )  # the point and the fraction of each heterozygous site on a target


def view_of(
    estimates: Estimates,
    calls: Sequence[Call],
    first: int,
    last: int,
    sites: Sites | None,
    most: int = _MOST_POINTS,
) -> TargetView:
    regions, size = estimates.regions, -(-(last - first) // most)

    def points(values: Floats) -> Floats:
        padded = np.append(values[first:last], np.full((first - last) % size, np.nan))
        return known_medians(padded.reshape(-1, size).T)

    copies, normal, noise = (
        points(estimates.copies),
        points(estimates.normal * 1.0),
        points(estimates.noise) / size**0.5,
    )
    names = (
        np.array(regions.grid.names, object)[regions.contigs]
        if regions.names is None or size > 3
        else regions.names
    )
    groups = (
        (name, list(members))
        for name, members in groupby(range(len(copies)), lambda at: names[first + at * size])
    )
    spans = (
        (regions.touching(regions.grid.names.index(call.contig), call.start, call.end), call.kind)
        for call in calls
    )
    marked = [
        Marked((max(start, first) - first) // size, (min(end, last) - 1 - first) // size, kind)
        for (start, end), kind in spans
        if start < last and end > first
    ]
    alleles = None if sites is None else _alleles(estimates, sites, first, last, size)
    least = int(np.nanmax(normal)) + 2
    top = max(least, min(int(np.ceil(np.nan_to_num(copies).max())), _HIGHEST))
    band = (normal * np.exp(sign * _BAND * noise) for sign in (-1, 1))
    return TargetView(
        copies,
        next(band),
        next(band),
        top,
        [Marked(at[0], at[-1], name) for name, at in groups],
        marked,
        size,
        alleles,
    )


def _alleles(
    estimates: Estimates, sites: Sites, first: int, last: int, size: int
) -> list[tuple[float, float]]:
    regions = estimates.regions
    ends = (
        sites.within(regions.contigs[at], regions.starts[at], regions.ends[at])
        for at in (first, last - 1)
    )
    sites = sites.take(slice(next(ends).start, next(ends).stop))
    places = sites.rows["contig"].astype(int), sites.rows["position"]
    targets, following = regions.touching(*places, places[1] + 1)
    kept = thinned(np.flatnonzero(following > targets), _MOST_SITES)
    return list(
        zip(
            ((targets[kept] - first + 0.5) / size - 0.5).tolist(),
            sites.fractions[kept].tolist(),
            strict=True,
        )
    )


def around(estimates: Estimates, call: Call) -> tuple[int, int]:
    """The call's targets, and some on each side."""
    regions = estimates.regions
    contig = regions.grid.names.index(call.contig)
    first, last = regions.touching(contig, call.start, call.end)
    reach = max(10, (last - first) // 2)
    return int(max(first - reach, regions.bounds[contig])), int(
        min(last + reach, regions.bounds[contig + 1])
    )

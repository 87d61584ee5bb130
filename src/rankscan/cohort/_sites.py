"""Merge the calls of many samples into sites, and genotype every sample at every site."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median_low

import numpy as np

from rankscan.finish._genotypes import BinGenotyper, RegionGenotyper
from rankscan.formats._estimates import KIND, Estimates
from rankscan.formats._store import Store, holds
from rankscan.formats._vcf import Cohort, Site
from rankscan.model._bins import Bins
from rankscan.model._calls import GENOTYPE, Call
from rankscan.model._genome import Grid, match_names
from rankscan.model._result import Result

_LEAST_OVERLAP = 0.5  # of each of two calls at one site: the usual rule in the field
_Member = tuple[int, Call]  # a sample's number, and its call


def genotype_cohort(results: Sequence[Path], profiles: Sequence[Path]) -> Cohort:
    """One sample's bins are held at a time."""
    samples: list[str] = []
    contigs: dict[str, int] = {}
    calls: dict[tuple[str, str], list[_Member]] = defaultdict(list)
    for number, (result, profile) in enumerate(zip(results, profiles, strict=True)):
        found = Result.load(result)
        samples.append(found.summary.sample)
        grid, known = _grid_of(profile), list(contigs)
        matches = zip(grid.names, match_names(grid.names, known).tolist(), strict=True)
        shared_name = {name: known[match] if match >= 0 else name for name, match in matches}
        for name, length in grid.contigs.items():
            contigs[shared_name[name]] = max(contigs.get(shared_name[name], 0), length)
        for call in found.passing:
            calls[shared_name[call.contig], call.kind].append(
                (number, replace(call, contig=shared_name[call.contig]))
            )

    order = {name: place for place, name in enumerate(contigs)}
    merged = [
        (_typical([call for _, call in group]), group)
        for alike in calls.values()
        for group in _group(alike)
    ]
    merged.sort(key=lambda pair: (order[pair[0].contig], pair[0].start, pair[0].end, pair[0].kind))
    sites = [Site(call, len({number for number, _ in group})) for call, group in merged]

    places = np.array(
        [(order[site.call.contig], site.call.start, site.call.end) for site in sites], int
    ).reshape(-1, 3)
    genotypes = np.empty((len(sites), len(samples)), GENOTYPE)
    for number, path in enumerate(profiles if sites else []):
        genotyper = (
            RegionGenotyper(Estimates.load(path))
            if holds(path, KIND)
            else BinGenotyper(Bins.load(path))
        )
        ours = match_names(list(contigs), _grid_of(path).names)[places[:, 0]]
        genotypes[:, number] = genotyper(np.maximum(ours, 0), places[:, 1], places[:, 2])
        genotypes["copy_number"][ours < 0, number] = -1
    for row, (_, group) in enumerate(merged):
        for number, call in group:  # a sample's own call has the edges that suit it best
            genotypes[row, number] = (
                call.copy_number,
                call.estimate,
                call.normal_copies,
                call.quality,
            )
    return Cohort(
        samples, Grid(list(contigs), np.array(list(contigs.values())), 1), sites, genotypes
    )


def _grid_of(profile: Path) -> Grid:
    return Store(profile, KIND).facts(Grid) if holds(profile, KIND) else Bins.load_grid(profile)


def _group(members: list[_Member]) -> Iterator[list[_Member]]:
    """Sweep along a contig. A call joins the group whose first call it overlaps best, by half of each at least."""
    active: list[list[_Member]] = []
    for member in sorted(members, key=lambda member: (member[1].start, member[1].end)):
        call = member[1]
        yield from (group for group in active if group[0][1].end <= call.start)
        active = [group for group in active if group[0][1].end > call.start]
        overlaps = [_reciprocal_overlap(group[0][1], call) for group in active]
        if overlaps and max(overlaps) >= _LEAST_OVERLAP:
            active[overlaps.index(max(overlaps))].append(member)
        else:
            active.append([member])
    yield from active


def _reciprocal_overlap(one: Call, other: Call) -> float:
    return (min(one.end, other.end) - max(one.start, other.start)) / max(
        one.end - one.start, other.end - other.start
    )


def _typical(calls: list[Call]) -> Call:
    """The median edges, among the calls with split reads if there are any; the smallest p-value; all genes."""
    best = [call for call in calls if call.splits] or calls
    start, end = median_low(call.start for call in best), median_low(call.end for call in best)
    return replace(
        best[0],
        start=start,
        end=end,
        start_range=(
            median_low(c.start_range[0] for c in best),
            median_low(c.start_range[1] for c in best),
        ),
        end_range=(
            median_low(c.end_range[0] for c in best),
            median_low(c.end_range[1] for c in best),
        ),
        p_value=min(call.p_value for call in calls),
        genes=tuple(sorted({gene for call in calls for gene in call.genes})),
    )

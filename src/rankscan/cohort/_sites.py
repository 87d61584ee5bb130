"""Merge the calls of many samples into sites, and genotype every sample at every site."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import median_low
from typing import NamedTuple

import numpy as np

from rankscan.finish._genotypes import Genotyper
from rankscan.formats._layout import SampleFiles
from rankscan.formats._records import load_bins, load_grid, load_result
from rankscan.formats._vcf import Cohort, Site
from rankscan.model._calls import GENOTYPE, Call, reciprocal_overlap
from rankscan.model._genome import Grid, match_names
from rankscan.stats._arrays import Ints, Records

_LEAST_OVERLAP = 0.5  # of each of two calls at one site: the usual rule in the field


class _Carrier(NamedTuple):
    sample: int
    call: Call


def genotype_cohort(samples: Sequence[SampleFiles]) -> Cohort:
    """Every sample's genotype at each site where any has a passing call."""
    names = []
    lengths: dict[str, int] = {}
    carriers: dict[tuple[str, str], list[_Carrier]] = defaultdict(list)
    for number, files in enumerate(samples):
        result = load_result(files.calls)
        names.append(result.summary.sample)
        contig_names = _add_contigs(lengths, load_grid(files.final_bins))
        for call in result.passing:
            call = replace(call, contig=contig_names[call.contig])
            carriers[call.contig, call.kind].append(_Carrier(number, call))
    genome = Grid(list(lengths), np.array(list(lengths.values())), 1)

    groups = [group for alike in carriers.values() for group in _group(alike)]
    merged = [(_site(group), group) for group in groups]
    merged.sort(key=lambda pair: _position(pair[0].call, genome))
    sites = [site for site, _ in merged]

    genotypes = np.empty((len(sites), len(samples)), GENOTYPE)
    if sites:
        places = np.array([_position(site.call, genome)[:3] for site in sites])
        for number, files in enumerate(samples):  # one sample's bins are held at a time
            genotypes[:, number] = _genotypes(files, genome, *places.T)
    for row, (_, group) in enumerate(merged):
        for sample, call in group:  # a sample's own call has the breakpoints that suit it best
            own = (call.copy_number, call.estimate, call.normal_copies, call.quality)
            genotypes[row, sample] = own
    return Cohort(names, genome, sites, genotypes)


def _add_contigs(lengths: dict[str, int], genome: Grid) -> dict[str, str]:
    """Add a sample's contigs to the cohort's. Returns the cohort's name for each."""
    known = list(lengths)
    matches = match_names(genome.names, known).tolist()
    cohort_names = {}
    for (name, length), match in zip(genome.contigs.items(), matches, strict=True):
        cohort_name = known[match] if match >= 0 else name
        lengths[cohort_name] = max(lengths.get(cohort_name, 0), length)
        cohort_names[name] = cohort_name
    return cohort_names


def _position(call: Call, genome: Grid) -> tuple[int, int, int, str]:
    return genome.numbers[call.contig], call.start, call.end, call.kind


def _genotypes(
    files: SampleFiles, genome: Grid, contigs: Ints, starts: Ints, ends: Ints
) -> Records:
    genotyper = Genotyper(load_bins(files.final_bins))
    contigs = match_names(genome.names, genotyper.genome.names)[contigs]
    genotypes = genotyper(np.maximum(contigs, 0), starts, ends)
    genotypes["copy_number"][contigs < 0] = -1
    return genotypes


def _group(carriers: list[_Carrier]) -> Iterator[list[_Carrier]]:
    """Sweep along a contig. A call joins the group whose first call it overlaps best."""
    active: list[list[_Carrier]] = []
    for carrier in sorted(carriers, key=lambda carrier: (carrier.call.start, carrier.call.end)):
        start = carrier.call.start
        yield from (group for group in active if group[0].call.end <= start)
        active = [group for group in active if group[0].call.end > start]
        overlaps = [reciprocal_overlap(group[0].call, carrier.call) for group in active]
        if overlaps and max(overlaps) >= _LEAST_OVERLAP:
            active[overlaps.index(max(overlaps))].append(carrier)
        else:
            active.append([carrier])
    yield from active


def _site(carriers: list[_Carrier]) -> Site:
    """The median breakpoints, of the calls with split reads if any; the least p; all genes."""
    calls = [carrier.call for carrier in carriers]
    best = [call for call in calls if call.splits] or calls
    typical = replace(
        best[0],
        start=median_low(call.start for call in best),
        end=median_low(call.end for call in best),
        start_range=_median_range([call.start_range for call in best]),
        end_range=_median_range([call.end_range for call in best]),
        p_value=min(call.p_value for call in calls),
        genes=tuple(sorted({gene for call in calls for gene in call.genes})),
    )
    return Site(typical, len({carrier.sample for carrier in carriers}))


def _median_range(ranges: list[tuple[int, int]]) -> tuple[int, int]:
    lows, highs = zip(*ranges, strict=True)
    return median_low(lows), median_low(highs)

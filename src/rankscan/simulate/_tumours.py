"""Simulated pairs of a tumour and its normal: as tables with alleles, and as reads."""

from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rankscan.formats._atomic import write_text
from rankscan.formats._count_table import bins_as_regions
from rankscan.model._genome import Grid
from rankscan.model._regions import CountTable
from rankscan.model._sites import SITE, UNKNOWN, Sites
from rankscan.simulate._genome import Event, Library, random_contig, wander, write_fasta
from rankscan.simulate._reads import Simulation, write_bam
from rankscan.stats._arrays import Ints

_STATES = np.array(
    [(1, 1), (1, 0), (2, 1), (2, 0), (2, 2), (3, 1)]
)  # major and minor copies, before any doubling
_CHANCES = (0.45, 0.25, 0.17, 0.07, 0.03, 0.03)
_AFTER_DOUBLING = 0.35  # the chance that a segment then loses a copy
_REFERENCE_BIAS = 0.96  # odds that a read with the other allele is aligned


class Pair(NamedTuple):
    table: CountTable  # with the columns tumour and normal
    sites: dict[str, Sites]
    copies: Ints  # major and minor, for each bin
    segments: int


def simulated_pair(
    purity: float,
    is_doubled: bool,
    rng: np.random.Generator,
    grid: Grid | None = None,
    depth: int = 60,
) -> Pair:
    grid = grid or Grid(
        [f"chr{n}" for n in range(1, 23)], np.linspace(240, 50, 22).astype(int) * 10**6, 200_000
    )
    cuts = np.union1d(grid.offsets, rng.integers(grid.size, size=2 * len(grid.names)))
    states = _STATES[rng.choice(len(_STATES), len(cuts) - 1, p=_CHANCES)] * (1 + is_doubled)
    states[np.arange(len(states)), rng.integers(2, size=len(states))] -= (
        rng.random(len(states)) < _AFTER_DOUBLING
    ) * is_doubled
    copies = np.repeat(-np.sort(-np.maximum(states, 0), axis=1), np.diff(cuts), axis=0)
    bins = np.sort(rng.integers(grid.size, size=4 * grid.size))
    rows = np.zeros(len(bins), SITE)
    rows["contig"], starts, ends = grid.locate(bins, bins)
    rows["position"], rows["first"], rows["second"], rows["genotype"] = (
        rng.integers(starts, ends),
        *b"AC",
        UNKNOWN,
    )
    rows, order = rows[order := np.lexsort((rows["position"], rows["contig"]))], bins[order]
    bias, phases = rng.lognormal(0, 0.1, grid.size), rng.integers(2, size=len(bins))
    columns, sites = {}, {}
    for name, share in (("tumour", purity), ("normal", 0)):
        mixed = share * copies + 1 - share
        ratios = mixed.sum(axis=1) / mixed.sum(axis=1).mean()
        columns[name] = rng.poisson(
            1000 * ratios * bias * np.exp(0.01 * wander(np.arange(grid.size), 20, rng))
        ).astype("f4")
        own = rows.copy()
        for allele, side, odds in (("firsts", phases, 1), ("seconds", 1 - phases, _REFERENCE_BIAS)):
            own[allele] = rng.poisson(depth * odds * mixed[order, side] / mixed.sum(axis=1).mean())
        sites[name] = Sites(tuple(grid.names), own)
    changes = sum((one != other).any() for one, other in pairwise(copies[cuts[:-1]]))
    return Pair(
        CountTable(bins_as_regions(grid), columns),
        sites,
        copies,
        int(max(changes + 1, len(grid.names))),
    )


def write_snvs(path: Path, samples: dict[str, Sites]) -> None:
    """The samples share their sites."""
    first = next(iter(samples.values()))
    lines = [
        "##fileformat=VCFv4.2",
        "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples]),
    ]
    for rows in zip(*(sites.rows.tolist() for sites in samples.values()), strict=True):
        contig, position, reference, other, *_ = rows[0]
        depths = "\t".join(f"{row[4]},{row[5]}" for row in rows)
        lines.append(
            f"{first.names[contig]}\t{position + 1}\t.\t{reference:c}\t{other:c}\t.\t.\t.\tAD\t{depths}"
        )
    write_text(path, "\n".join(lines) + "\n")


def simulate_pair_of_reads(folder: Path, length: int, threads: int = 1) -> list[Event]:
    """Writes genome.fa, sites.vcf, tumour.bam and normal.bam; returns the tumour's events. Its purity is a half.

    The tumour's reads come from four haplotypes, of which the first and the last are its own.
    """
    rng, names = np.random.default_rng(0), [f"chr{number}" for number in range(1, 7)]
    genome, rows = (
        {name: random_contig(length, rng) for name in names},
        np.zeros((len(names), length // 700), SITE),
    )
    one, other = ({name: bases.copy() for name, bases in genome.items()} for _ in range(2))
    for number, (name, sites) in enumerate(zip(names, rows, strict=True)):
        sites["contig"], sites["position"] = (
            number,
            np.sort(rng.choice(length, len(sites), replace=False)),
        )
        sites["first"] = genome[name][sites["position"]]
        sites["second"], sides = (
            np.where(sites["first"] == ord("A"), ord("G"), ord("A")),
            rng.random(len(sites)) < 0.5,
        )
        for haplotype, own in ((one, sites[sides]), (other, sites[~sides])):
            haplotype[name][own["position"]] = own["second"]
    write_fasta(folder / "genome.fa", genome)
    write_snvs(folder / "sites.vcf", {"population": Sites(tuple(names), rows.ravel())})
    events = [
        Event("chr1", 0, length // 2, 1),
        Event("chr3", 0, length, 3),
        Event("chr5", length // 3, length, 1),
    ]
    mixed = [event._replace(copies=event.copies + 2) for event in events]
    simulations = {
        "tumour": Simulation(
            one, mixed, Library(depth=20, waves=0), 1, dict.fromkeys(names, 4), variant=other
        ),
        "normal": Simulation(one, (), Library(depth=30, waves=0), 2, variant=other),
    }
    for name, simulation in simulations.items():
        write_bam(folder / f"{name}.bam", simulation, name, threads=threads)
    return events

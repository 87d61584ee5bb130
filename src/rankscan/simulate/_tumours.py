"""Simulated pairs of a tumour and its normal, as tables with alleles."""

from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rankscan.formats._atomic import write_text
from rankscan.formats._count_table import bins_as_regions
from rankscan.formats._genome import Grid
from rankscan.formats._regions import CountTable
from rankscan.formats._sites import SITE, UNKNOWN, Sites
from rankscan.simulate._genome import wander
from rankscan.stats._arrays import Ints

_STATES = np.array([(1, 1), (1, 0), (2, 1), (2, 0), (2, 2), (3, 1)])  # major and minor copies, before any doubling
_CHANCES = (0.45, 0.25, 0.17, 0.07, 0.03, 0.03)
_AFTER_DOUBLING = 0.35  # the chance that a segment then loses a copy
_REFERENCE_BIAS = 0.96  # odds that a read with the other allele is aligned


class Pair(NamedTuple):
    table: CountTable  # with the columns tumour and normal
    sites: dict[str, Sites]
    copies: Ints  # major and minor, for each bin
    segments: int


def simulated_pair(
    purity: float, is_doubled: bool, rng: np.random.Generator, grid: Grid | None = None, depth: int = 60
) -> Pair:
    grid = grid or Grid([f"chr{n}" for n in range(1, 23)], np.linspace(240, 50, 22).astype(int) * 10**6, 200_000)
    cuts = np.union1d(grid.offsets, rng.integers(grid.size, size=2 * len(grid.names)))
    states = _STATES[rng.choice(len(_STATES), len(cuts) - 1, p=_CHANCES)] * (1 + is_doubled)
    states[np.arange(len(states)), rng.integers(2, size=len(states))] -= (
        rng.random(len(states)) < _AFTER_DOUBLING
    ) * is_doubled
    copies = np.repeat(-np.sort(-np.maximum(states, 0), axis=1), np.diff(cuts), axis=0)
    bins = np.sort(rng.integers(grid.size, size=4 * grid.size))
    rows = np.zeros(len(bins), SITE)
    rows["contig"], starts, ends = grid.locate(bins, bins)
    rows["position"], rows["first"], rows["second"], rows["genotype"] = rng.integers(starts, ends), *b"AC", UNKNOWN
    rows, order = rows[order := np.lexsort((rows["position"], rows["contig"]))], bins[order]
    bias, phases = rng.lognormal(0, 0.1, grid.size), rng.integers(2, size=len(bins))
    columns, sites = {}, {}
    for name, share in (("tumour", purity), ("normal", 0)):
        mixed = share * copies + 1 - share
        ratios = mixed.sum(axis=1) / mixed.sum(axis=1).mean()
        columns[name] = rng.poisson(1000 * ratios * bias * np.exp(0.01 * wander(np.arange(grid.size), 20, rng))).astype(
            "f4"
        )
        own = rows.copy()
        for allele, side, odds in (("firsts", phases, 1), ("seconds", 1 - phases, _REFERENCE_BIAS)):
            own[allele] = rng.poisson(depth * odds * mixed[order, side] / mixed.sum(axis=1).mean())
        sites[name] = Sites(tuple(grid.names), own)
    changes = sum((one != other).any() for one, other in pairwise(copies[cuts[:-1]]))
    return Pair(CountTable(bins_as_regions(grid), columns), sites, copies, int(max(changes + 1, len(grid.names))))


def write_snvs(path: Path, samples: dict[str, Sites]) -> None:
    """The samples share their sites."""
    first = next(iter(samples.values()))
    lines = ["##fileformat=VCFv4.2", "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples])]
    for rows in zip(*(sites.rows.tolist() for sites in samples.values()), strict=True):
        contig, position, reference, other, *_ = rows[0]
        depths = "\t".join(f"{row[4]},{row[5]}" for row in rows)
        lines.append(f"{first.names[contig]}\t{position + 1}\t.\t{reference:c}\t{other:c}\t.\t.\t.\tAD\t{depths}")
    write_text(path, "\n".join(lines) + "\n")

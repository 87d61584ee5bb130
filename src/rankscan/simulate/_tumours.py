"""Simulated pairs of a tumour and its matched normal: as tables with alleles, and as reads."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from rankscan.formats._atomic import write_text
from rankscan.formats._count_table import bins_as_regions
from rankscan.model._genome import Grid
from rankscan.model._regions import CountTable
from rankscan.model._sites import SITE, UNKNOWN, Sites
from rankscan.simulate._genome import Event, Genome, random_contig, wander, write_fasta
from rankscan.simulate._haplotypes import Library, Simulation
from rankscan.simulate._reads import write_bam
from rankscan.stats._arrays import Bytes, Ints, Records

# The chance of each pair of major and minor copies, before any doubling of the genome.
_STATE_CHANCES = {
    (1, 1): 0.45,
    (1, 0): 0.25,
    (2, 1): 0.17,
    (2, 0): 0.07,
    (2, 2): 0.03,
    (3, 1): 0.03,
}
_LOSS_AFTER_DOUBLING = 0.35  # the chance that a segment then loses a copy
_BREAKPOINTS_PER_CONTIG = 2  # on average
_SITES_PER_BIN = 4  # on average; all are heterozygous
_READS_PER_BIN = 1000  # on average
_BIAS_SD = 0.1  # of log depth; the two samples share this bias
_WAVE_SD = 0.01  # of log depth; each sample has its own waves
_WAVE_SCALE = 20  # bins
_REFERENCE_BIAS = 0.96  # odds that a read with the alternative allele is aligned
_SNV_SPACING = 700  # bp on average, in simulated reads
_VCF_COLUMNS = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"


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
    """Counts in bins and allele counts of both samples, with the tumour's true copies.

    ``depth`` is the mean number of reads at a site.
    """
    grid = grid or _human_sized_grid()
    copies = _draw_copies(grid, is_doubled, rng)
    blank_sites, site_bins = _draw_sites(grid, rng)
    bias = rng.lognormal(0, _BIAS_SD, grid.size)
    reference_sides = rng.integers(2, size=len(site_bins))  # 0 on the major haplotype
    columns = {}
    sites = {}
    for name, tumour_fraction in (("tumour", purity), ("normal", 0)):
        mixed_copies = tumour_fraction * copies + 1 - tumour_fraction
        total_copies = mixed_copies.sum(axis=1)
        mean_copies = total_copies.mean()

        waves = _WAVE_SD * wander(np.arange(grid.size), _WAVE_SCALE, rng)
        copy_ratios = total_copies / mean_copies
        expected = _READS_PER_BIN * copy_ratios * bias * np.exp(waves)
        columns[name] = rng.poisson(expected).astype(np.float32)

        reference_copies = mixed_copies[site_bins, reference_sides]
        alternative_copies = mixed_copies[site_bins, 1 - reference_sides]
        rows = blank_sites.copy()
        rows["firsts"] = rng.poisson(depth * reference_copies / mean_copies)
        rows["seconds"] = rng.poisson(depth * _REFERENCE_BIAS * alternative_copies / mean_copies)
        sites[name] = Sites(tuple(grid.names), rows)

    changes = np.count_nonzero(np.diff(copies, axis=0).any(axis=1))
    return Pair(
        table=CountTable(bins_as_regions(grid), columns),
        sites=sites,
        copies=copies,
        segments=max(int(changes) + 1, len(grid.names)),
    )


def _human_sized_grid() -> Grid:
    names = [f"chr{number}" for number in range(1, 23)]
    megabases = np.linspace(240, 50, len(names)).astype(int)
    return Grid(names, megabases * 10**6, 200_000)


def _draw_copies(grid: Grid, is_doubled: bool, rng: np.random.Generator) -> Ints:
    """The major and the minor copies of each bin."""
    breakpoints = rng.integers(grid.size, size=_BREAKPOINTS_PER_CONTIG * len(grid.names))
    bounds = np.union1d(grid.offsets, breakpoints)
    count = len(bounds) - 1
    states = np.array(list(_STATE_CHANCES))
    chances = list(_STATE_CHANCES.values())
    copies = states[rng.choice(len(states), count, p=chances)]
    # These are drawn in any case, so that doubling changes nothing else for a given seed.
    losing_sides = rng.integers(2, size=count)
    has_loss = rng.random(count) < _LOSS_AFTER_DOUBLING
    if is_doubled:
        copies *= 2
        copies[has_loss, losing_sides[has_loss]] -= 1
    major_first = np.sort(np.maximum(copies, 0), axis=1)[:, ::-1]
    return np.repeat(major_first, np.diff(bounds), axis=0)


def _draw_sites(grid: Grid, rng: np.random.Generator) -> tuple[Records, Ints]:
    """Sorted sites that have no reads yet, and the bin of each."""
    site_bins = np.sort(rng.integers(grid.size, size=_SITES_PER_BIN * grid.size))
    contigs, starts, ends = grid.locate(site_bins, site_bins)
    rows = np.zeros(len(site_bins), SITE)
    rows["contig"] = contigs
    rows["position"] = rng.integers(starts, ends)
    rows["first"] = ord("A")
    rows["second"] = ord("C")
    rows["genotype"] = UNKNOWN
    order = np.lexsort((rows["position"], rows["contig"]))
    return rows[order], site_bins[order]


def write_snvs(path: Path, samples: dict[str, Sites]) -> None:
    """A VCF file with the allele depths of each sample. The samples share their sites."""
    sites = next(iter(samples.values()))
    alleles = sites.rows[["contig", "position", "first", "second"]].tolist()
    depths_by_sample = [sample.rows[["firsts", "seconds"]].tolist() for sample in samples.values()]
    lines = ["##fileformat=VCFv4.2", "\t".join([_VCF_COLUMNS, *samples])]
    for site, *depths in zip(alleles, *depths_by_sample, strict=True):
        contig, position, reference, alternative = site
        fields = [sites.names[contig], str(position + 1), ".", chr(reference), chr(alternative)]
        fields += [".", ".", ".", "AD"]
        fields += [f"{first},{second}" for first, second in depths]
        lines.append("\t".join(fields))
    write_text(path, "\n".join(lines) + "\n")


def simulate_pair_of_reads(folder: Path, length: int, threads: int = 1) -> list[Event]:
    """Write genome.fa, sites.vcf, tumour.bam and normal.bam. Returns the tumour's events.

    There are six contigs of ``length`` bp. The tumour's purity is a half: its reads come from four
    haplotypes, of which the first and the last are its own.
    """
    rng = np.random.default_rng(0)
    names = [f"chr{number}" for number in range(1, 7)]
    genome = {name: random_contig(length, rng) for name in names}
    sites, maternal, paternal = _draw_heterozygous_snvs(genome, rng)
    write_fasta(folder / "genome.fa", genome)
    write_snvs(folder / "sites.vcf", {"population": sites})
    events = [
        Event("chr1", 0, length // 2, copies=1),
        Event("chr3", 0, length, copies=3),
        Event("chr5", length // 3, length, copies=1),
    ]
    with_normal_cells = [event._replace(copies=event.copies + 2) for event in events]
    tumour = Simulation(
        maternal,
        events=with_normal_cells,
        library=Library(depth=20, waves=0),
        seed=1,
        ploidy=dict.fromkeys(names, 4),
        variant=paternal,
    )
    normal = Simulation(maternal, library=Library(depth=30, waves=0), seed=2, variant=paternal)
    write_bam(folder / "tumour.bam", tumour, "tumour", threads=threads)
    write_bam(folder / "normal.bam", normal, "normal", threads=threads)
    return events


def _draw_heterozygous_snvs(
    genome: Genome, rng: np.random.Generator
) -> tuple[Sites, Genome, Genome]:
    """The sites, and two copies of the genome. Each alternative allele is in one of the two."""
    maternal = {}
    paternal = {}
    by_contig = []
    for contig, (name, bases) in enumerate(genome.items()):
        count = len(bases) // _SNV_SPACING
        positions = np.sort(rng.choice(len(bases), count, replace=False))
        rows = np.zeros(count, SITE)
        rows["contig"] = contig
        rows["position"] = positions
        rows["first"] = bases[positions]
        rows["second"] = np.where(rows["first"] == ord("A"), ord("G"), ord("A"))
        is_maternal = rng.random(count) < 0.5
        maternal[name] = _with_alternative_alleles(bases, rows[is_maternal])
        paternal[name] = _with_alternative_alleles(bases, rows[~is_maternal])
        by_contig.append(rows)
    return Sites(tuple(genome), np.concatenate(by_contig)), maternal, paternal


def _with_alternative_alleles(bases: Bytes, sites: Records) -> Bytes:
    changed = bases.copy()
    changed[sites["position"]] = sites["second"]
    return changed

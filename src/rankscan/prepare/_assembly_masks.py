"""What is known of an assembly with no file: its satellites, and something of its gaps."""

import numpy as np

from rankscan.formats._bioframe import Cytoband, cytobands
from rankscan.model._genome import Grid
from rankscan.model._regions import Regions
from rankscan.prepare._assemblies import Assembly, chromosomes_of, looks_human
from rankscan.stats._arrays import Flags, Floats
from rankscan.stats._runs import cover, runs

_STAINS = ("acen", "gvar", "stalk")
# These stain as variable, but the assemblies have ordinary sequence and genes there.
_EUCHROMATIC = {("chr3", "q11.2"), ("chr19", "p12"), ("chr19", "q12")}
_BEYOND_BANDS = 300_000  # bp; the bands were drawn under a microscope, and are no more exact

# In bp. The Genome Reference Consortium puts as many N for a gap of unknown size.
_PLACEHOLDER = 50_000
_PLACEHOLDER_SLACK = 5000  # bp; in wider bins, its length would be no mark of it
_LONGEST_GAP_OUTSIDE_BANDS = 3_000_000  # bp: GRCh37's centromere of Y, which its bands miss


def satellite_bins(layout: Grid | Regions, assembly: Assembly | None, shows_repeats: bool) -> Flags:
    """The bins of centromeres, heterochromatin and acrocentric arms. Only human ones have bands.

    Satellites reach past their bands. If the input ``shows_repeats`` itself, that masks the rest.
    """
    margin = 0 if shows_repeats else _BEYOND_BANDS
    if assembly is None:
        return np.zeros(layout.size, bool)
    genome = layout.genome
    bands = list(filter(_is_satellite, cytobands(assembly.build)))
    is_satellite = np.zeros(layout.size, bool)
    for contig, chromosome in chromosomes_of(genome, assembly).items():
        for band in bands:
            start = max(band.start - margin, 0)
            if band.chromosome == chromosome.name and start < genome.lengths[contig]:
                is_satellite[layout.bins_touching(contig, start, band.end + margin)] = True
    return is_satellite


def _is_satellite(band: Cytoband) -> bool:
    return band.stain in _STAINS and (band.chromosome, band.name) not in _EUCHROMATIC


def placeholder_gaps(grid: Grid, counts: Floats, assembly: Assembly | None, margin: int) -> Flags:
    """The intervals of that very length with not one read. Real losses keep a few stray ones.

    Depth fades for ``margin`` bp before a gap.
    """
    slack = grid.width + 2 * margin
    if assembly is None or not assembly.name.startswith("GRC") or slack > _PLACEHOLDER_SLACK:
        return np.zeros(grid.size, bool)
    starts, ends = runs(counts == 0, grid.offsets)
    is_gap = np.abs((ends - starts) * grid.width - _PLACEHOLDER) <= slack
    # The bin on each side lies partly in the gap.
    return cover(
        grid.size, np.maximum(starts[is_gap] - 1, 0), np.minimum(ends[is_gap] + 1, grid.size)
    )


def lost_from_y(
    has_no_reads: Flags, width: int, assembly: Assembly | None, gaps_are_known: bool
) -> Flags:
    """Most of a Y can be lost. So there, what cannot be a gap is a loss however long it is."""
    if gaps_are_known:
        return has_no_reads
    if assembly is None or not cytobands(assembly.build):
        return np.zeros_like(has_no_reads)
    starts, ends = runs(has_no_reads, np.array([0]))
    is_long = (ends - starts) * width > _LONGEST_GAP_OUTSIDE_BANDS
    return cover(len(has_no_reads), starts[is_long], ends[is_long])


def assembly_notices(grid: Grid, assembly: Assembly | None) -> list[str]:
    if assembly is not None or not looks_human(grid):
        return []
    return [
        "The contigs look human, but have the lengths of no known assembly. "
        "Give --assembly, or centromeres will be called."
    ]

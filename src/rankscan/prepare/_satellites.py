"""The centromeres, heterochromatin and acrocentric arms of a known assembly."""

import numpy as np

from rankscan.formats._bioframe import Cytoband, cytobands
from rankscan.model._genome import Grid
from rankscan.prepare._assemblies import Assembly, chromosomes_of
from rankscan.stats._arrays import Flags
from rankscan.stats._runs import cover

_STAINS = ("acen", "gvar", "stalk")
# These stain as variable, but the assemblies have ordinary sequence and genes there.
_EUCHROMATIC = {("chr3", "q11.2"), ("chr19", "p12"), ("chr19", "q12")}


def satellite_bins(grid: Grid, assembly: Assembly | None) -> Flags:
    """The bins that touch such a band. Only the human assemblies have bands."""
    if assembly is None:
        return np.zeros(grid.size, bool)
    bands = list(filter(_is_satellite, cytobands(assembly.build)))
    regions = [
        (contig, band.start, band.end)
        for contig, chromosome in chromosomes_of(grid, assembly).items()
        for band in bands
        if band.chromosome == chromosome.name
    ]
    contigs, starts, ends = np.array(regions, int).reshape(-1, 3).T
    return cover(grid.size, *grid.touching(contigs, starts, ends))


def _is_satellite(band: Cytoband) -> bool:
    return band.stain in _STAINS and (band.chromosome, band.name) not in _EUCHROMATIC

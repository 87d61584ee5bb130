"""The arms of a known assembly's chromosomes, from its cytobands."""

from typing import NamedTuple

from rankscan.formats._bioframe import cytobands
from rankscan.model._genome import Grid
from rankscan.prepare._assemblies import Assembly, chromosomes_of


class Arm(NamedTuple):
    """It reaches from a telomere to the middle of the centromere."""

    name: str  # such as 17p
    contig: int
    start: int
    end: int
    centromere: tuple[int, int]  # the start and end of its two bands

    @property
    def is_p(self) -> bool:
        return self.start == 0


def arms_of(genome: Grid, assembly: Assembly | None) -> list[Arm]:
    """In the genome's order. The p arm of an acrocentric chromosome is all repeats, and left out.

    Only the human assemblies since GRCh37 have bands.
    """
    if assembly is None:
        return []
    arms = []
    for contig, chromosome in chromosomes_of(genome, assembly).items():
        bands = [band for band in cytobands(assembly.build) if band.chromosome == chromosome.name]
        central = [band for band in bands if band.stain == "acen"]
        if not central:
            continue
        centromere = (central[0].start, central[-1].end)
        middle = min(band.start for band in bands if band.name.startswith("q"))
        number = chromosome.name.removeprefix("chr")
        if not any(band.stain == "stalk" for band in bands):
            arms.append(Arm(f"{number}p", contig, 0, middle, centromere))
        arms.append(Arm(f"{number}q", contig, middle, chromosome.length, centromere))
    return arms

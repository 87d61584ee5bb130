"""Which contigs are sex chromosomes, and where their pseudoautosomal regions (PARs) lie."""

from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import Path

import numpy as np

from rankscan._errors import InputError
from rankscan._settings import Settings
from rankscan.formats._intervals import read_intervals
from rankscan.model._genome import LONGEST_CONTIG, Grid, match_names, plain_name, some_names
from rankscan.model._regions import Regions
from rankscan.prepare._assemblies import (
    Assembly,
    assembly_by_chromosomes,
    assembly_by_x,
    stated_assembly,
)
from rankscan.stats._arrays import Bytes

_ACCESSIONS = {  # RefSeq's, for human, T2T-CHM13 and mouse
    **dict.fromkeys(("nc_000023", "nc_060947", "nc_000086"), "X"),
    **dict.fromkeys(("nc_000024", "nc_060948", "nc_000087"), "Y"),
}
_Pars = dict[int, list[tuple[int, int]]]  # by the number of their contig


class Linkage(IntEnum):
    """Where a bin lies. X or Z is the major sex chromosome. Exome panels store these numbers."""

    AUTOSOME = 0
    MAJOR = 1
    MINOR = 2
    MAJOR_PAR = 3
    MINOR_PAR = 4


@dataclass(frozen=True)
class SexContigs:
    system: str = "XY"  # or ZW
    major: int | None = None  # the contig's number, if the genome has it
    minor: int | None = None
    pars: _Pars | None = None  # None if they are not known
    assembly: Assembly | None = None

    @property
    def contigs(self) -> list[int]:
        return [contig for contig in (self.major, self.minor) if contig is not None]

    def linkage(self, layout: Grid | Regions) -> Bytes:
        """Of each bin. One is in a PAR if its middle is."""
        linkage = np.zeros(layout.size, np.uint8)
        for contig in self.contigs:
            is_major = contig == self.major
            on_contig = linkage[layout.bins_of(contig)]
            on_contig[:] = Linkage.MAJOR if is_major else Linkage.MINOR
            middles = layout.middles(contig)
            for start, end in (self.pars or {}).get(contig, ()):
                in_par = (middles >= start) & (middles < end)
                on_contig[in_par] = Linkage.MAJOR_PAR if is_major else Linkage.MINOR_PAR
        return linkage


def find_sex_contigs(
    genome: Grid, slack: int, par_file: Path | None, assembly_name: str | None = None
) -> SexContigs:
    """By name, by the lengths of a known assembly, or as the contigs of the user's PARs.

    ``slack`` is how far, in bp, the lengths may be off.
    """
    contigs = _by_name(genome)
    if assembly_name:
        assembly: Assembly | None = stated_assembly(genome, slack, assembly_name)
    else:
        assembly = assembly_by_chromosomes(genome, slack)
    by_x = assembly_by_x(genome, slack, contigs.get("X"))
    if by_x and assembly in (None, by_x.assembly):
        assembly = by_x.assembly
        contigs["X"] = by_x.x
        if by_x.y is not None:
            contigs.setdefault("Y", by_x.y)

    pars: _Pars = {}
    if assembly and "X" in contigs:
        pars[contigs["X"]] = list(assembly.x_pars)
    if assembly and "Y" in contigs:
        pars[contigs["Y"]] = list(assembly.y_pars)
    if par_file:
        pars = _read_pars(genome, par_file)
        longest_first = sorted(pars, key=lambda contig: -genome.lengths[contig])
        contigs = contigs or dict(zip("XY", longest_first, strict=False))
        autosomes = [genome.names[contig] for contig in pars if contig not in contigs.values()]
        if autosomes:
            cause = f"{some_names(autosomes)} is no sex chromosome"
            raise InputError(par_file, cause, "Give regions on X and Y alone.")
    system = "ZW" if "Z" in contigs or "W" in contigs else "XY"
    return SexContigs(
        system,
        major=contigs.get(system[0]),
        minor=contigs.get(system[1]),
        pars=pars or None,
        assembly=assembly,
    )


def sex_contigs_of_regions(regions: Regions, settings: Settings) -> SexContigs:
    """For targets and tables, whose last rows may lie before a PAR, or reach past a contig."""
    genome = regions.genome
    if settings.par:
        genome = replace(genome, lengths=genome.lengths + LONGEST_CONTIG)
        return find_sex_contigs(genome, 0, settings.par)
    slack = int(regions.widths().max()) if settings.assembly else 0
    return find_sex_contigs(genome, slack, None, settings.assembly)


def _read_pars(genome: Grid, path: Path) -> _Pars:
    rows = list(read_intervals(path))
    contigs = match_names([row.contig for row in rows], genome.names).tolist()
    pars: _Pars = {}
    unmatched = []
    for row, contig in zip(rows, contigs, strict=True):
        if contig < 0:
            unmatched.append(row)
        elif row.start >= genome.lengths[contig]:
            cause = "the region lies past its contig's end"
            raise InputError(path, cause, "Give those of this assembly.", row.line)
        else:
            pars.setdefault(contig, []).append((row.start, row.end))
    if not pars:
        cause = f"it holds no region on a contig of the sample ({some_names(genome.names)})"
        fix = "Give the pseudoautosomal regions of the genome that the reads were aligned to."
        raise InputError(path, cause, fix)
    # The sample may lack one sex chromosome. Any other unknown name is a slip that loses a region.
    names = {row.contig for row in rows}
    if unmatched and (len(names) > 2 or len(_by_name(genome)) > 1):
        cause = f"{unmatched[0].contig!r} is no contig of the sample"
        raise InputError(path, cause, "Correct the name, or remove the row.", unmatched[0].line)
    return pars


def _by_name(genome: Grid) -> dict[str, int]:
    """The number of each of X, Y, Z and W that the genome has."""
    contigs = {}
    for contig, name in enumerate(genome.names):
        plain = plain_name(name)
        if plain == "ix":  # X is then a Roman ten, as in yeast
            return {}
        letter = _ACCESSIONS.get(plain.partition(".")[0], plain.upper())
        if letter in ("X", "Y", "Z", "W"):
            contigs[letter] = contig
    return contigs

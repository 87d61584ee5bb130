"""The sex chromosomes of common assemblies, which are known by their lengths under any names.

The pseudoautosomal regions (PARs) are those of the Genome Reference Consortium, UCSC (NCBI36) and
the T2T consortium.
"""

from typing import NamedTuple

import numpy as np

from rankscan.model._genome import Grid

_CONTIG_END = 2**31  # a PAR that reaches a telomere's gap is taken to the contig's end
_UNMISTAKABLE_SLACK = 1000  # bp; where lengths are known this well, X alone tells the assembly


class Assembly(NamedTuple):
    """Lengths are in bp, and the PARs are 0-based and half-open."""

    name: str
    chr1_length: int
    x_length: int
    y_length: int
    x_pars: tuple[tuple[int, int], ...]
    y_pars: tuple[tuple[int, int], ...]


_ASSEMBLIES = (
    Assembly(
        name="GRCh38",
        chr1_length=248_956_422,
        x_length=156_040_895,
        y_length=57_227_415,
        x_pars=((0, 2_781_479), (155_701_382, _CONTIG_END)),
        y_pars=((0, 2_781_479), (56_887_902, _CONTIG_END)),
    ),
    Assembly(
        name="GRCh37",
        chr1_length=249_250_621,
        x_length=155_270_560,
        y_length=59_373_566,
        x_pars=((0, 2_699_520), (154_931_043, _CONTIG_END)),
        y_pars=((0, 2_649_520), (59_034_049, _CONTIG_END)),
    ),
    Assembly(
        name="T2T-CHM13",
        chr1_length=248_387_328,
        x_length=154_259_566,
        y_length=62_460_029,
        x_pars=((0, 2_394_410), (153_925_834, _CONTIG_END)),
        y_pars=((0, 2_458_320), (62_122_809, _CONTIG_END)),
    ),
    Assembly(
        name="NCBI36",
        chr1_length=247_249_719,
        x_length=154_913_754,
        y_length=57_772_954,
        x_pars=((0, 2_709_520), (154_584_237, _CONTIG_END)),
        y_pars=((0, 2_709_520), (57_443_437, _CONTIG_END)),
    ),
    Assembly(
        name="GRCm39",
        chr1_length=195_154_279,
        x_length=169_476_592,
        y_length=91_455_967,
        x_pars=((168_752_754, _CONTIG_END),),
        y_pars=((90_757_113, _CONTIG_END),),
    ),
    Assembly(
        name="GRCm38",
        chr1_length=195_471_971,
        x_length=171_031_299,
        y_length=91_744_698,
        x_pars=((169_969_758, _CONTIG_END),),
        y_pars=((90_745_844, _CONTIG_END),),
    ),
)


class AssemblyMatch(NamedTuple):
    assembly: Assembly
    x: int  # the index of that contig
    y: int | None


def recognise_assembly(grid: Grid, slack: int, named_x: int | None) -> AssemblyMatch | None:
    """The assembly whose X is nearest in length to a contig's, or None if none fits.

    `slack` is how far, in bp, a table's lengths may be off. `named_x` is the contig that has the
    name of an X, if there is one.
    """

    def length_error(match: AssemblyMatch) -> int:
        return abs(grid.lengths[match.x] - match.assembly.x_length)

    matches = [_match(assembly, grid, slack, named_x) for assembly in _ASSEMBLIES]
    return min(filter(None, matches), key=length_error, default=None)


def _match(assembly: Assembly, grid: Grid, slack: int, named_x: int | None) -> AssemblyMatch | None:
    """X's length must be borne out by its name, by being exact, or by those of Y and chr1."""
    y = _only_contig_of_length(grid, assembly.y_length, slack)
    if named_x is not None:
        if abs(grid.lengths[named_x] - assembly.x_length) > slack:
            return None
        return AssemblyMatch(assembly, named_x, y)

    x = _only_contig_of_length(grid, assembly.x_length, slack)
    if x is None:
        return None
    chr1 = _only_contig_of_length(grid, assembly.chr1_length, slack)
    if slack > _UNMISTAKABLE_SLACK and (y is None or chr1 is None):
        return None
    return AssemblyMatch(assembly, x, y)


def _only_contig_of_length(grid: Grid, length: int, slack: int) -> int | None:
    contigs = np.flatnonzero(np.abs(grid.lengths - length) <= slack)
    return int(contigs[0]) if len(contigs) == 1 else None

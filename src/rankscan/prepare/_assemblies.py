"""The sex chromosomes of common assemblies, which are known by their lengths under any names.

The pseudoautosomal regions (PARs) are those of the Genome Reference Consortium, UCSC (NCBI36) and the T2T consortium.
"""

from typing import NamedTuple

import numpy as np

from rankscan.model._genome import Grid

_END = 2**31  # a PAR that reaches a telomere's gap is taken to the contig's end
_UNMISTAKABLE = 1000  # bp; where lengths are known this well, X alone tells the assembly


class Assembly(NamedTuple):
    name: str
    first_length: int  # of chromosome 1
    x_length: int
    y_length: int
    x_pars: tuple[tuple[int, int], ...]
    y_pars: tuple[tuple[int, int], ...]


def _tips(first_end: int, second_start: int) -> tuple[tuple[int, int], ...]:
    return (0, first_end), (second_start, _END)


_ASSEMBLIES = (
    Assembly(
        "GRCh38",
        248_956_422,
        156_040_895,
        57_227_415,
        _tips(2_781_479, 155_701_382),
        _tips(2_781_479, 56_887_902),
    ),
    Assembly(
        "GRCh37",
        249_250_621,
        155_270_560,
        59_373_566,
        _tips(2_699_520, 154_931_043),
        _tips(2_649_520, 59_034_049),
    ),
    Assembly(
        "T2T-CHM13",
        248_387_328,
        154_259_566,
        62_460_029,
        _tips(2_394_410, 153_925_834),
        _tips(2_458_320, 62_122_809),
    ),
    Assembly(
        "NCBI36",
        247_249_719,
        154_913_754,
        57_772_954,
        _tips(2_709_520, 154_584_237),
        _tips(2_709_520, 57_443_437),
    ),
    Assembly(
        "GRCm39",
        195_154_279,
        169_476_592,
        91_455_967,
        ((168_752_754, _END),),
        ((90_757_113, _END),),
    ),
    Assembly(
        "GRCm38",
        195_471_971,
        171_031_299,
        91_744_698,
        ((169_969_758, _END),),
        ((90_745_844, _END),),
    ),
)


class Recognised(NamedTuple):
    assembly: Assembly
    x: int
    y: int | None


def recognise(grid: Grid, slack: int, named_x: int | None) -> Recognised | None:
    """``slack`` is how far, in bp, a table's lengths may be off. X's length must be borne out by one more fact."""

    def with_length(length: int) -> int | None:
        found = np.flatnonzero(np.abs(grid.lengths - length) <= slack)
        return int(found[0]) if len(found) == 1 else None

    candidates = []
    for assembly in _ASSEMBLIES:
        x, y = with_length(assembly.x_length), with_length(assembly.y_length)
        if named_x is not None and abs(grid.lengths[named_x] - assembly.x_length) <= slack:
            x = named_x
        borne_out = (
            x == named_x
            or slack <= _UNMISTAKABLE
            or None not in (y, with_length(assembly.first_length))
        )
        if x is not None and named_x in (None, x) and borne_out:
            candidates.append(Recognised(assembly, x, y))
    return min(
        candidates, key=lambda one: abs(grid.lengths[one.x] - one.assembly.x_length), default=None
    )

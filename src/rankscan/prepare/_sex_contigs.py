"""Which contigs are sex chromosomes, and where their pseudoautosomal regions (PARs) lie."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rankscan._errors import InputError
from rankscan.formats._intervals import read_intervals
from rankscan.model._genome import Grid, match_names, plain_name, some_names
from rankscan.prepare._assemblies import recognise_assembly
from rankscan.stats._arrays import Flags, Floats, Ints

PARTNERS = {"X": "Y", "Y": "X", "Z": "W", "W": "Z"}
_ACCESSIONS = {  # RefSeq's, for human, T2T-CHM13 and mouse
    **dict.fromkeys(("nc_000023", "nc_060947", "nc_000086"), "X"),
    **dict.fromkeys(("nc_000024", "nc_060948", "nc_000087"), "Y"),
}


@dataclass(frozen=True)
class SexContig:
    letter: str
    contig: int
    pars: tuple[tuple[int, int], ...] | None  # None if they are not known

    def in_pars(self, places: Floats | Ints) -> Flags:
        return np.any(
            [(places >= start) & (places < end) for start, end in self.pars or [(0, 0)]], axis=0
        )


def find_sex_contigs(
    grid: Grid, slack: int, par_file: Path | None
) -> tuple[list[SexContig], str | None]:
    """By name, by the lengths of a known assembly, or as the contigs of the user's PARs. Also names that assembly."""
    letters = _by_name(grid)
    pars: dict[int, list[tuple[int, int]]] = {}
    if known := recognise_assembly(grid, slack, letters.get("X")):
        letters |= {"X": known.x} | ({} if known.y is None or "Y" in letters else {"Y": known.y})
        pars = {
            known.x: list(known.assembly.x_pars),
            letters.get("Y", -1): list(known.assembly.y_pars),
        }
    if par_file:
        pars = read_pars(grid, par_file)
        letters = letters or dict(
            zip("XY", sorted(pars, key=lambda contig: -grid.lengths[contig]), strict=False)
        )
        if strangers := [grid.names[contig] for contig in pars if contig not in letters.values()]:
            raise InputError(
                par_file,
                f"{some_names(strangers)} is no sex chromosome",
                "Give regions on X and Y alone.",
            )
    found = [
        SexContig(letter, contig, tuple(pars.get(contig, ())) if pars else None)
        for letter, contig in letters.items()
    ]
    return found, known.assembly.name if known else None


def sex_contigs_of_rows(grid: Grid, par_file: Path | None) -> list[SexContig]:
    """For targets and tables, whose last rows may lie before a PAR."""
    return find_sex_contigs(
        replace(grid, lengths=grid.lengths + 2**31) if par_file else grid, 0, par_file
    )[0]


def read_pars(grid: Grid, path: Path) -> dict[int, list[tuple[int, int]]]:
    rows = list(read_intervals(path))
    names = list(dict.fromkeys(row.contig for row in rows))
    contigs = dict(zip(names, match_names(names, grid.names).tolist(), strict=True))
    pars: dict[int, list[tuple[int, int]]] = {}
    for row in (row for row in rows if contigs[row.contig] >= 0):
        if row.start >= grid.lengths[contigs[row.contig]]:
            raise InputError(
                path,
                "the region lies past its contig's end",
                "Give those of this assembly.",
                row.line,
            )
        pars.setdefault(contigs[row.contig], []).append((row.start, row.end))
    if not pars:
        cause = f"it holds no region on a contig of the sample ({some_names(grid.names)})"
        raise InputError(
            path,
            cause,
            "Give the pseudoautosomal regions of the genome that the reads were aligned to.",
        )
    # The sample may lack one of the two sex chromosomes. Any other stranger is a slip that would lose a region.
    absent = [row for row in rows if contigs[row.contig] < 0]
    if absent and (len(names) > 2 or len(_by_name(grid)) > 1):
        cause = f"{absent[0].contig!r} is no contig of the sample"
        raise InputError(path, cause, "Correct the name, or remove the row.", absent[0].line)
    return pars


def _by_name(grid: Grid) -> dict[str, int]:
    plain = [
        plain_name(name).split(".")[0] if name[:3] == "NC_" else plain_name(name)
        for name in grid.names
    ]
    if "ix" in plain:  # X is then a Roman ten, as in yeast
        return {}
    letters = (_ACCESSIONS.get(name, name.upper()) for name in plain)
    return {letter: contig for contig, letter in enumerate(letters) if letter in PARTNERS}

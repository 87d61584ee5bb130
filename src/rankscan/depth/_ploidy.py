"""The normal copy number of each bin: sex chromosomes are counted against the autosomes."""

import re
from dataclasses import dataclass

import numpy as np

from rankscan.formats._genome import Grid, plain_name
from rankscan.stats._arrays import Flags, Floats, Ints, Numbers
from rankscan.stats._robust import dispersion_of, level_of

_ORGANELLE = re.compile(r"mt|mito.*|mtdna|.*_mitochondrion_genome|pt|pltd|chloroplast.*|plastid|nc_012920(\.\d+)?")
_SEX_ACCESSIONS = {"nc_000023": "X", "nc_000024": "Y", "nc_000086": "X", "nc_000087": "Y"}  # human, mouse
_PARTNERS = {"X": "Y", "Y": "X", "Z": "W", "W": "Z"}
_LONGEST_PAR = 12_000_000  # bp; about twice that of cattle and dogs
_PAR_STARTS_WITHIN = 200_000  # bp of the contig's first judged bin, past the repeats at its tip
_PAR_EVIDENCE = 15.0  # log likelihood ratio; chance gives as much about once in a million


@dataclass(frozen=True)
class Karyotype:
    copies: Ints  # per bin
    sex: str  # such as XY; empty if unknown
    contigs: list[int]


def organelles(grid: Grid) -> Flags:
    return np.array([bool(_ORGANELLE.fullmatch(plain_name(name))) for name in grid.names])


def _sex_contigs(grid: Grid) -> dict[str, int]:
    plain = [plain_name(name).split(".")[0] if name[:3] == "NC_" else plain_name(name) for name in grid.names]
    if "ix" in plain:  # X is then a Roman ten, as in yeast
        return {}
    letters = (_SEX_ACCESSIONS.get(name, name.upper()) for name in plain)
    return {letter: contig for contig, letter in enumerate(letters) if letter in _PARTNERS}


def count_chromosomes(grid: Grid, counts: Numbers, judged: Flags, ploidy: int, sliced: bool) -> Karyotype:
    copies = np.full(grid.size, ploidy, np.uint8)
    sex_contigs = _sex_contigs(grid)
    autosomal = judged.copy()
    for contig in sex_contigs.values():
        autosomal[grid.bins_of(contig)] = False
    if not sex_contigs or autosomal.sum() < 20 or not (unit := level_of(counts[autosomal]) / ploidy):
        return Karyotype(copies, "", [])
    numbers = {}
    for letter, contig in sex_contigs.items():
        bins = grid.bins_of(contig)
        seen = counts[bins][judged[bins]]
        # On an absent Y a few repeats still draw reads; all else is empty and was masked.
        present = len(seen) > (0 if sliced else 0.05 * (bins.stop - bins.start))
        numbers[letter] = copies[bins] = min(round(level_of(seen) / unit), 100) if present else 0
    dispersion = dispersion_of(counts[autosomal], np.full(autosomal.sum(), unit * ploidy, np.float32))
    for letter, contig in sex_contigs.items():
        # A lone X implies a Y, even if the reference leaves it out.
        both = numbers[letter] + numbers.get(_PARTNERS[letter], max(ploidy - numbers[letter], 0))
        if 0 < numbers[letter] < both:
            bins = grid.bins_of(contig)
            gain = counts[bins] * np.log(both / numbers[letter]) - unit * (both - numbers[letter])
            gain = np.minimum(gain, unit * both) * judged[bins] / dispersion
            for direction in (1, -1):
                copies[bins][::direction][_shared_tip(gain[::direction], judged[bins][::direction], grid.width)] = both
    sex = "".join(letter * numbers.get(letter, 0) for letter in "XYZW")
    return Karyotype(copies, sex, list(sex_contigs.values()))


def _shared_tip(gain: Floats, judged: Flags, width: int) -> slice:
    """The pseudoautosomal region at a contig's start: where the partner's reads pile up too.

    It is found from the depth, so it needs no coordinates for the species.
    """
    first = int(judged.argmax())
    totals = np.append(0, np.cumsum(gain[first : first + min(_LONGEST_PAR // width, len(gain) // 2)]))
    latest_start = min(_PAR_STARTS_WITHIN // width, len(gain) // 20)
    lowest = np.minimum.accumulate(np.where(np.arange(len(totals)) <= latest_start, totals, np.inf))
    end = int((totals - lowest).argmax())
    if totals[end] - lowest[end] < _PAR_EVIDENCE:
        return slice(0, 0)
    start = int(totals[: min(latest_start, end) + 1].argmin())
    return slice(first + start if totals[start] < -_PAR_EVIDENCE / 3 else 0, first + end)

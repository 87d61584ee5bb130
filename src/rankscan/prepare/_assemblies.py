"""Common assemblies, which are known by the lengths of their chromosomes under any names.

The pseudoautosomal regions (PARs) are those of the Genome Reference Consortium, UCSC (NCBI36) and
the T2T consortium.
"""

import re
from typing import NamedTuple

import numpy as np

from rankscan._errors import OptionError
from rankscan.formats._bioframe import Chromosome, chromosomes
from rankscan.model._genome import Grid, plain_name, some_names
from rankscan.model._regions import Regions

_CONTIG_END = 2**31  # a PAR that reaches a telomere's gap is taken to the contig's end
_UNMISTAKABLE_SLACK = 1000  # bp; where lengths are known this well, X alone tells the assembly
_ALIKE = 0.03  # of a chromosome's length; most differ by less between the human assemblies
# Of a chromosome. The rows of a table must come as near to the ends of most, or it may be of
# another species.
_UNREACHED_END = 0.1


class Assembly(NamedTuple):
    """Lengths are in bp, and the PARs are 0-based and half-open."""

    name: str
    aliases: tuple[str, ...]  # the first is UCSC's
    chr1_length: int
    x_length: int
    y_length: int
    x_pars: tuple[tuple[int, int], ...]
    y_pars: tuple[tuple[int, int], ...]

    @property
    def build(self) -> str:
        return self.aliases[0]


_ASSEMBLIES = (
    Assembly(
        name="GRCh38",
        aliases=("hg38", "hs38", "b38"),
        chr1_length=248_956_422,
        x_length=156_040_895,
        y_length=57_227_415,
        x_pars=((0, 2_781_479), (155_701_382, _CONTIG_END)),
        y_pars=((0, 2_781_479), (56_887_902, _CONTIG_END)),
    ),
    Assembly(
        name="GRCh37",
        aliases=("hg19", "hs37d5", "b37"),
        chr1_length=249_250_621,
        x_length=155_270_560,
        y_length=59_373_566,
        x_pars=((0, 2_699_520), (154_931_043, _CONTIG_END)),
        y_pars=((0, 2_649_520), (59_034_049, _CONTIG_END)),
    ),
    Assembly(
        name="T2T-CHM13",
        aliases=("hs1", "T2T", "CHM13", "T2T-CHM13v2.0"),
        chr1_length=248_387_328,
        x_length=154_259_566,
        y_length=62_460_029,
        x_pars=((0, 2_394_410), (153_925_834, _CONTIG_END)),
        y_pars=((0, 2_458_320), (62_122_809, _CONTIG_END)),
    ),
    Assembly(
        name="NCBI36",
        aliases=("hg18",),
        chr1_length=247_249_719,
        x_length=154_913_754,
        y_length=57_772_954,
        x_pars=((0, 2_709_520), (154_584_237, _CONTIG_END)),
        y_pars=((0, 2_709_520), (57_443_437, _CONTIG_END)),
    ),
    Assembly(
        name="GRCm39",
        aliases=("mm39",),
        chr1_length=195_154_279,
        x_length=169_476_592,
        y_length=91_455_967,
        x_pars=((168_752_754, _CONTIG_END),),
        y_pars=((90_757_113, _CONTIG_END),),
    ),
    Assembly(
        name="GRCm38",
        aliases=("mm10",),
        chr1_length=195_471_971,
        x_length=171_031_299,
        y_length=91_744_698,
        x_pars=((169_969_758, _CONTIG_END),),
        y_pars=((90_745_844, _CONTIG_END),),
    ),
)


ASSEMBLY_NAMES = tuple(assembly.name for assembly in _ASSEMBLIES)


def assembly_named(text: str) -> Assembly | None:
    """In any case, and with or without the number of a patch, as in GRCh38.p14."""
    wanted = re.sub(r"\.p\d+$", "", text.strip().lower())
    for assembly in _ASSEMBLIES:
        if wanted in (name.lower() for name in (assembly.name, *assembly.aliases)):
            return assembly
    return None


def chromosomes_of(grid: Grid, assembly: Assembly) -> dict[int, Chromosome]:
    """By the number of each contig that has the name of one, or else its exact length."""
    known = chromosomes(assembly.build)
    by_length = {chromosome.length: chromosome for chromosome in known}
    by_name = {
        plain_name(name): chromosome
        for chromosome in known
        for name in (chromosome.name, *chromosome.aliases)
    }
    found = {}
    for contig, (name, length) in enumerate(grid.contigs.items()):
        chromosome = by_name.get(plain_name(name)) or by_length.get(length)
        if chromosome:
            found[contig] = chromosome
    return found


def assembly_by_chromosomes(grid: Grid, slack: int) -> Assembly | None:
    """The only assembly in which most of the grid's chromosomes have their lengths.

    ``slack`` is how far, in bp, a table's lengths may be off.
    """

    def fits(assembly: Assembly) -> bool:
        pairs = chromosomes_of(grid, assembly).items()
        errors = np.array([abs(grid.lengths[contig] - known.length) for contig, known in pairs])
        agreeing = int((errors <= slack).sum())
        # One length alone, if it is only roughly known, may agree by chance.
        is_sure = agreeing > 1 or bool((errors <= min(slack, _UNMISTAKABLE_SLACK)).any())
        return is_sure and 2 * agreeing > len(errors)

    fitting = [assembly for assembly in _ASSEMBLIES if fits(assembly)]
    return fitting[0] if len(fitting) == 1 else None


def stated_assembly(grid: Grid, slack: int, name: str) -> Assembly:
    """The one that the user names, unless the contigs contradict it. They may be cut short."""
    assembly = assembly_named(name)
    assert assembly is not None  # the settings were checked
    fix = "Name the assembly that the reads were aligned to, or leave it out."
    recognised = assembly_by_chromosomes(grid, slack)
    if recognised is not None and recognised != assembly:
        raise OptionError(f"assembly: the contigs are {recognised.name}'s, not {name}'s. {fix}")
    found = chromosomes_of(grid, assembly)
    if chromosomes(assembly.build) and not found:
        cause = f"no contig ({some_names(grid.names)}) is a chromosome of {name}"
        raise OptionError(f"assembly: {cause}. {fix}")
    for contig, chromosome in found.items():
        if grid.lengths[contig] > chromosome.length + slack:
            cause = (
                f"{grid.names[contig]} reaches {grid.lengths[contig]:,} bp, "
                f"and in {name} it has only {chromosome.length:,}"
            )
            raise OptionError(f"assembly: {cause}. {fix}")
    return assembly


def assemblies_with_room(regions: Regions) -> list[Assembly]:
    """For a table, whose contigs end with their last rows: those in which all its rows fit.

    Each has some chromosome that is shorter than in the others, so mostly one is left.
    """
    genome = regions.genome
    widths = regions.widths()
    # A row of a regular grid may reach past its contig's end.
    is_on_grid = (regions.starts % widths == 0) & (widths == np.median(widths))
    reached = np.zeros(len(genome.names), int)
    np.maximum.at(reached, regions.contigs, np.where(is_on_grid, regions.starts, regions.ends))

    def has_room(assembly: Assembly) -> bool:
        found = chromosomes_of(genome, assembly)
        lengths = np.array([known.length for known in found.values()])
        fractions = (reached[list(found)] - 1) / lengths  # a table may count from 1
        spanned = (fractions > 1 - _UNREACHED_END).sum()
        return bool((fractions <= 1).all() and 2 * spanned > len(chromosomes(assembly.build)))

    return list(filter(has_room, _ASSEMBLIES))


def looks_human(grid: Grid) -> bool:
    """Whether most chromosomes of the grid are nearly as long as their namesakes in a human."""
    pairs = chromosomes_of(grid, _ASSEMBLIES[0]).items()
    is_near = [abs(grid.lengths[contig] / known.length - 1) < _ALIKE for contig, known in pairs]
    return 2 * sum(is_near) > len(is_near)


class AssemblyMatch(NamedTuple):
    assembly: Assembly
    x: int  # the index of that contig
    y: int | None


def assembly_by_x(grid: Grid, slack: int, named_x: int | None) -> AssemblyMatch | None:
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

"""What a user types to choose part of a sample: a contig, a region of one, or a gene."""

import re
from dataclasses import replace

from rankscan._errors import OptionError
from rankscan.annotate._genes import name_targets
from rankscan.formats._layout import RunFiles, SampleFiles
from rankscan.formats._records import load_bins, load_regions
from rankscan.model._bins import Bins
from rankscan.model._genome import Grid, Region, match_names, some_names
from rankscan.model._regions import Regions, split_genes

_POSITION = r"(\d[\d,_]{0,20}(?:\.\d{1,9})?) ?(kb?|mb?|bp)?"
_RANGE = re.compile(
    rf"(.+):\s*{_POSITION}\s*(?:-|\u2013|\.\.)\s*{_POSITION}", re.IGNORECASE | re.ASCII
)
_UNITS = {"k": 10**3, "m": 10**6, "b": 1}  # by their first letters
_BESIDE_A_GENE = 3  # targets


def parse_region(text: str, genome: Grid) -> Region:
    """CONTIG or CONTIG:START-END, 1-based with both ends included. A name may hold colons."""
    contig = _contig_number(text, genome)
    if contig >= 0:
        return Region(contig, 0, int(genome.lengths[contig]))
    match = _RANGE.fullmatch(text.strip())
    if match:
        contig = _contig_number(match[1], genome)
    if match is None or contig < 0:
        raise OptionError(
            f"{text!r} is not a region of this run. Give CONTIG or CONTIG:START-END, "
            f"where the contigs are {some_names(genome.names)}."
        )
    first_base, last_base = _positions(match)
    first_base = max(first_base, 1)
    length = int(genome.lengths[contig])
    last_base = min(last_base, length)
    if first_base > last_base:
        name = genome.names[contig]
        raise OptionError(
            f"{text!r} is empty. Give START <= END, within the {length:,} bp of {name}."
        )
    return Region(contig, first_base - 1, last_base)


def _contig_number(name: str, genome: Grid) -> int:
    """-1 if there is no such contig."""
    return int(match_names([name], genome.names)[0])


def _positions(match: re.Match[str]) -> tuple[int, int]:
    """A start with no unit takes that of the end if it can, as in 1.2-1.5Mb."""
    _, start_number, start_unit, end_number, end_unit = match.groups()
    end = _position(end_number, end_unit)
    if not start_unit and _position(start_number, end_unit) < end:
        start_unit = end_unit
    return _position(start_number, start_unit), end


def _position(number: str, unit: str | None) -> int:
    value = float(re.sub("[,_]", "", number))
    letter = (unit or "bp")[0].lower()
    return round(value * _UNITS[letter])


def load_named_bins(files: SampleFiles) -> Bins[Regions]:
    """An exome's or a tumour's bins, named by the run's --genes if it had any."""
    bins: Bins[Regions] = load_bins(files.final_bins)
    genes = RunFiles(files.out).genes
    if not genes.exists():
        return bins
    return replace(bins, layout=name_targets(bins.layout, load_regions(genes)))


def chosen_targets(targets: Regions, text: str | None) -> slice:
    """Those of a gene, with a few on each side; or those of a region; or, with no text, all."""
    if text is None:
        return slice(0, len(targets))
    of_gene = _targets_of_gene(targets, text)
    if of_gene:
        on_contig = targets.bins_of(targets.contigs[of_gene[0]])
        of_gene = [target for target in of_gene if target < on_contig.stop]
        first = max(of_gene[0] - _BESIDE_A_GENE, on_contig.start)
        last = min(of_gene[-1] + 1 + _BESIDE_A_GENE, on_contig.stop)
        return slice(first, last)
    try:
        touched = targets.bins_touching(*parse_region(text, targets.genome))
    except OptionError as error:
        raise OptionError(f"No target has the gene {text!r}, and {error}") from None
    if touched.start == touched.stop:
        raise OptionError(f"No target lies in {text!r}. Give a wider region, or a gene.")
    return touched


def _targets_of_gene(targets: Regions, gene: str) -> list[int]:
    if targets.genes is None:
        return []
    wanted = gene.strip().casefold()
    cells = enumerate(targets.genes.tolist())
    return [target for target, cell in cells if wanted in map(str.casefold, split_genes(cell))]

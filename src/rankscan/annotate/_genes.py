"""The genes that each call and each target touches."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from rankscan._cache import cache_file, content_key
from rankscan._errors import InputError
from rankscan._version import __version__
from rankscan.formats._genes import read_genes
from rankscan.formats._records import load_regions, save_regions
from rankscan.formats._text import require_file
from rankscan.model._genome import Grid, match_names, naming_notice, other_genome, some_names
from rankscan.model._regions import Gene, Regions, join_genes
from rankscan.model._result import Result


def load_genes(source: Path) -> Regions:
    """A region for each gene of a user's file. A large GTF parses slowly, so they are cached."""
    require_file(source)
    cached = cache_file(f"genes/{content_key(source)}.{__version__}.zip")
    with suppress(InputError, OSError):
        return load_regions(cached)
    genes = as_regions(read_genes(source))
    save_regions(genes, cached)
    return genes


def as_regions(genes: list[Gene]) -> Regions:
    names, contigs = np.unique([gene.contig for gene in genes], return_inverse=True)
    starts, ends = np.array([(gene.start, gene.end) for gene in genes]).T
    cells = np.array([join_genes([gene.name]) for gene in genes], object)
    regions, order = Regions.in_order(names.tolist(), contigs, starts, ends, genes=cells)
    # Genes that start together go by their names.
    return regions.take(np.lexsort((cells[order].astype(str), regions.starts, regions.contigs)))


def check_genes(source: Path, genes: Regions, layout: Grid | Regions) -> list[str]:
    """Refuse the genes of another genome. Returns any notices."""
    genome = layout.genome
    matches = match_names(genome.names, genes.genome.names)
    if (matches < 0).all():
        raise other_genome(source, genes.genome.names, genome.names, "genes")
    notices = naming_notice(source, genome.names, genes.genome.names, matches)
    last_starts = genes.starts[genes.offsets[1:] - 1]
    too_short = np.flatnonzero((matches >= 0) & (last_starts[matches] >= genome.lengths))
    if len(too_short) and isinstance(layout, Grid):  # targets do not reach their contig's end
        names = some_names([genome.names[contig] for contig in too_short])
        notices.append(
            f"Genes of {source.name} lie past the end of {names}. Is it for another assembly?"
        )
    return notices


def with_genes(result: Result, genome: Grid, named: Regions) -> Result:
    """Each call gets the genes of the regions that share a base with it, from left to right."""
    matches = match_names(genome.names, named.genome.names)
    calls = []
    for call in result.calls:
        contig = matches[genome.numbers[call.contig]]
        touched = named.overlapping(contig, call.start, call.end) if contig >= 0 else slice(0)
        calls.append(replace(call, genes=named.genes_of(touched)))
    return replace(result, calls=tuple(calls))


def name_targets(targets: Regions, genes: Regions) -> Regions:
    """The targets with the genes that share a base with each, in place of their own names."""
    assert genes.genes is not None
    contigs = match_names(genes.genome.names, targets.genome.names)[genes.contigs]
    firsts, lasts = targets.touching(contigs, genes.starts, genes.ends)
    target_ends = targets.ends.tolist()
    names: list[dict[str, None]] = [{} for _ in target_ends]  # sets that keep their order
    for gene in np.flatnonzero((contigs >= 0) & (firsts < lasts)).tolist():
        name = genes.genes[gene]
        start = int(genes.starts[gene])
        for target in range(firsts[gene], lasts[gene]):
            if target_ends[target] > start:
                names[target][name] = None
    return replace(targets, genes=np.array([",".join(cell) for cell in names], object))

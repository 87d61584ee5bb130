"""A run's genes as a plain BED file, which pybedtools searches for those that each call touches."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rankscan._cache import cache_file, content_key
from rankscan._errors import InputError
from rankscan._version import __version__
from rankscan.formats._atomic import write_text
from rankscan.formats._genes import Gene, join_genes, read_genes
from rankscan.formats._text import require_file
from rankscan.model._calls import Call
from rankscan.model._genome import Grid, match_names, naming_notice, some_names
from rankscan.model._regions import Regions
from rankscan.stats._arrays import Ints


def _encode(text: str) -> str:
    """pybedtools passes over a contig whose name holds #, track or browser, and guesses a format from digits."""
    return "_" + text.encode().hex()


def _decode(text: str) -> str:
    return bytes.fromhex(text[1:]).decode()


def write_gene_index(path: Path, genes: Iterable[Gene]) -> None:
    write_text(
        path,
        "".join(f"{_encode(g.contig)}\t{g.start}\t{g.end}\t{_encode(g.name)}\n" for g in genes),
    )


def cached_gene_index(source: Path) -> Path:
    """A large GTF takes many seconds to parse, so the checks and the jobs share one parse."""
    require_file(source)
    index = cache_file(f"genes/{content_key(source)}.{__version__}.bed")
    if not index.exists():
        write_gene_index(index, read_genes(source))
    return index


def read_gene_index(path: Path) -> list[Gene]:
    rows = (line.split("\t") for line in path.read_text(encoding="ascii").splitlines())
    return [
        Gene(_decode(contig), int(start), int(end), _decode(name))
        for contig, start, end, name in rows
    ]


def last_genes(genes: Iterable[Gene]) -> list[Gene]:
    """The last gene of each contig. The genes are sorted."""
    return list({gene.contig: gene for gene in genes}.values())


def match_contigs(source: Path, last: Sequence[Gene], grid: Grid) -> tuple[Ints, list[str]]:
    """For each of the sample's contigs, its index among the last genes, or -1; and any notices."""
    theirs = [gene.contig for gene in last]
    matches = match_names(grid.names, theirs)
    if (matches < 0).all():
        cause = f"none of its contigs ({some_names(theirs)}) is in the sample ({some_names(grid.names)})"
        raise InputError(source, cause, "Give genes on the genome that the reads were aligned to.")
    notices = naming_notice(source, grid.names, theirs, matches)
    shared = np.flatnonzero(matches >= 0).tolist()
    if beyond := [
        grid.names[ours] for ours in shared if last[matches[ours]].start >= grid.lengths[ours]
    ]:
        notices.append(
            f"Genes of {source.name} lie past the end of {some_names(beyond)}. Is it for another assembly?"
        )
    return matches, notices


def name_genes(
    calls: Sequence[Call], grid: Grid, index: Path, source: Path
) -> tuple[list[Call], list[str]]:
    """The calls with their genes, from left to right, and any notices. ``source`` is the user's file."""
    genes_at, notices = _finder(grid, index, source)
    return [
        replace(call, genes=genes_at(call.contig, call.start, call.end)) for call in calls
    ], notices


def name_regions(regions: Regions, index: Path, source: Path) -> tuple[Regions, list[str]]:
    genes_at, notices = _finder(
        replace(regions.grid, lengths=regions.grid.lengths + 2**31), index, source
    )
    places = zip(
        regions.contigs.tolist(), regions.starts.tolist(), regions.ends.tolist(), strict=True
    )
    names = [
        join_genes(genes_at(regions.grid.names[contig], start, end))
        for contig, start, end in places
    ]
    return replace(regions, names=np.array(names, object)), notices


def _finder(
    grid: Grid, index: Path, source: Path
) -> tuple[Callable[[str, int, int], tuple[str, ...]], list[str]]:
    from pybedtools import Interval, IntervalFile

    rows = (line.split("\t", 2) for line in index.read_text(encoding="ascii").splitlines())
    starts = {contig: int(start) for contig, start, _ in rows}
    last = [Gene(_decode(contig), start, start, "") for contig, start in starts.items()]
    matches, notices = match_contigs(source, last, grid)
    theirs = {
        name: last[match].contig
        for name, match in zip(grid.names, matches.tolist(), strict=True)
        if match >= 0
    }
    genes = IntervalFile(str(index))

    def genes_at(contig: str, start: int, end: int) -> tuple[str, ...]:
        hits = (
            genes.all_hits(Interval(_encode(theirs[contig]), start, end))
            if contig in theirs
            else []
        )
        # A gene that only abuts the stretch is a hit too.
        touched = sorted(
            (hit.start, hit.name) for hit in hits if hit.start < end and hit.end > start
        )
        return tuple(dict.fromkeys(_decode(name) for _, name in touched))

    return genes_at, notices

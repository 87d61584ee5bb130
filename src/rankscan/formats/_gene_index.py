"""A run's genes as a plain BED file, which pybedtools searches for those that each call touches."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from rankscan._errors import InputError
from rankscan.formats._atomic import write_text
from rankscan.formats._calls import Call
from rankscan.formats._genes import Gene
from rankscan.formats._genome import Grid, match_names, naming_notice, some_names


def _encode(text: str) -> str:
    """pybedtools passes over a contig whose name holds #, track or browser, and guesses a format from digits."""
    return "_" + text.encode().hex()


def _decode(text: str) -> str:
    return bytes.fromhex(text[1:]).decode()


def write_gene_index(path: Path, genes: Iterable[Gene]) -> None:
    write_text(path, "".join(f"{_encode(g.contig)}\t{g.start}\t{g.end}\t{_encode(g.name)}\n" for g in genes))


def last_starts(genes: Iterable[Gene]) -> dict[str, int]:
    """Where the last gene of each contig starts. The genes are sorted."""
    return {gene.contig: gene.start for gene in genes}


def match_contigs(source: Path, starts: dict[str, int], grid: Grid) -> tuple[dict[str, str], list[str]]:
    """The gene file's name for each of the sample's contigs that it has, and any notices."""
    theirs = list(starts)
    matches = match_names(grid.names, theirs)
    names = {name: theirs[match] for name, match in zip(grid.names, matches.tolist(), strict=True) if match >= 0}
    if not names:
        cause = f"none of its contigs ({some_names(theirs)}) is in the sample ({some_names(grid.names)})"
        raise InputError(source, cause, "Give genes on the genome that the reads were aligned to.")
    notices, lengths = naming_notice(source, grid.names, theirs, matches), grid.contigs
    if beyond := [name for name in names if starts[names[name]] >= lengths[name]]:
        notices.append(f"Genes of {source.name} lie past the end of {some_names(beyond)}. Is it for another assembly?")
    return names, notices


def name_genes(calls: Sequence[Call], grid: Grid, index: Path, source: Path) -> list[str]:
    """Fill in each call's genes, from left to right. ``source`` is the user's file. Returns any notices."""
    from pybedtools import Interval, IntervalFile

    rows = (line.split("\t", 2) for line in index.read_text(encoding="ascii").splitlines())
    starts = {contig: int(start) for contig, start, _ in rows}
    names, notices = match_contigs(source, {_decode(contig): start for contig, start in starts.items()}, grid)
    genes = IntervalFile(str(index))
    for call in calls:
        if call.contig in names:
            hits = genes.all_hits(Interval(_encode(names[call.contig]), call.start, call.end))
            # A gene that only abuts the call is a hit too.
            touched = sorted((hit.start, hit.name) for hit in hits if hit.start < call.end and hit.end > call.start)
            call.genes = list(dict.fromkeys(_decode(name) for _, name in touched))
    return notices

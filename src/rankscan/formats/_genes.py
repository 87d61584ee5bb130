"""Genes from BED, GFF3 or GTF. The format is told from the content, not from the file's name."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from rankscan._errors import InputError
from rankscan.formats._intervals import read_intervals
from rankscan.formats._text import find_column, parse_position, read_lines, require_readable
from rankscan.model._genome import LONGEST_CONTIG

_NAME_HEADINGS = ("genename", "genesymbol", "symbol", "gene", "genes", "name", "geneid")
_NAME_KEYS = (
    "gene_name",
    "Name",
    "gene",
    "gene_symbol",
    "gene_id",
    "locus_tag",
    "ID",
    "transcript_id",
)
_WHOLE_SEQUENCES = frozenset(
    {"region", "chromosome", "contig", "scaffold", "supercontig", "biological_region"}
)
_ATTRIBUTE = re.compile(r'([^\s;="]+)\s*(?:=\s*([^;]*)|\s"([^"]*)"|\s([^;]*))')
_GTF_GENE = re.compile(r'\bgene_id\s+"?([^";]+)')
_COMMA = "%2C"
_LINES_TO_TELL = 25


class Gene(NamedTuple):
    """Coordinates are 0-based and half-open."""

    contig: str
    start: int
    end: int
    name: str


def read_genes(path: Path) -> list[Gene]:
    """Sorted, each once. A name with commas is a list of names; a gene with no name is known by its place."""
    genes = {
        Gene(contig, start, max(end, start + 1), name)
        for contig, start, end, names in (_from_gff(path) if _is_gff(path) else _from_bed(path))
        for name in _split_names(names) or [f"{contig}:{start + 1}-{end}"]
    }
    if not genes:
        raise InputError(path, "it holds no genes", "Give a BED, GFF3 or GTF file of genes.")
    return sorted(genes)


def join_genes(names: Iterable[str]) -> str:
    """For one cell. A comma within a name is written as in GFF3."""
    return ",".join(name.replace(",", _COMMA) for name in names)


def split_genes(cell: str) -> list[str]:
    return [name.replace(_COMMA, ",") for name in cell.split(",") if name]


def _split_names(text: str) -> list[str]:
    names = (re.sub(r"[\s\x00-\x1f]+", " ", name).strip() for name in split_genes(text))
    return [name for name in names if name not in ("", ".")]


def _from_bed(path: Path) -> Iterator[Gene]:
    for row in read_intervals(path):
        column = find_column(row.headings, _NAME_HEADINGS) or 0
        name = row.cells[column] if column < len(row.cells) else ""
        yield Gene(row.contig, row.start, row.end, require_readable(path, row.line, name))


def _gff_rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    for number, line in read_lines(path):
        line = line.strip()
        if line.startswith(("##FASTA", ">")):
            return
        if line and not line.startswith(("#", "track ", "browser ")):
            yield number, line.split("\t" if "\t" in line else None, 8)


def _is_gff(path: Path) -> bool:
    """A GFF row has a word in its third column and a strand in its seventh; a BED row has neither."""
    if next(read_lines(path), (0, ""))[1].startswith("##gff-version"):
        return True
    for _, cells in islice(_gff_rows(path), _LINES_TO_TELL):
        if (
            len(cells) >= 8
            and cells[6].strip() in ("+", "-", ".", "?")
            and parse_position(cells[2].strip()) is None
        ):
            return parse_position(cells[3].strip()) is not None
    return False


def _from_gff(path: Path) -> Iterator[Gene]:
    """Rows of genes. A GTF gene that has no row of its own, as in UCSC's files, is the span of each transcript."""
    with_own_row: set[str | None] = set()
    transcripts: dict[tuple[str, str, str], Gene] = {}
    parentless: list[Gene] = []
    for line, cells in _gff_rows(path):
        if len(cells) < 9:
            cause = f"a GFF or GTF row has 9 columns, and this one has {len(cells)}"
            raise InputError(path, cause, "Correct the line, or put # before it.", line)
        kind, found = cells[2].strip().lower(), _GTF_GENE.search(cells[8])
        gene_id = found[1] if found else None
        if kind in ("gene", "pseudogene") or kind.endswith("_gene"):
            with_own_row.add(gene_id)
            yield _feature(path, line, cells)[0]
        elif gene_id in with_own_row:  # nearly every row of a large file, so it is not parsed
            continue
        elif gene_id is not None:
            part, attributes = _feature(path, line, cells)
            key = (gene_id, part.contig, attributes.get("transcript_id", ""))
            whole = transcripts.get(key, part)
            transcripts[key] = whole._replace(
                start=min(whole.start, part.start), end=max(whole.end, part.end)
            )
        elif kind not in _WHOLE_SEQUENCES and "Parent=" not in cells[8]:
            parentless.append(_feature(path, line, cells)[0])
    yield from (
        span for (gene_id, _, _), span in transcripts.items() if gene_id not in with_own_row
    )
    if not with_own_row:  # a GFF3 of mRNA or CDS rows alone, as annotators of bacteria write
        yield from parentless


def _feature(path: Path, line: int, cells: list[str]) -> tuple[Gene, dict[str, str]]:
    start, end = parse_position(cells[3].strip()), parse_position(cells[4].strip())
    if start is None or end is None or not 1 <= start <= end <= LONGEST_CONTIG:
        cause = f"{cells[3][:20]!a} to {cells[4][:20]!a} is not an interval"
        raise InputError(path, cause, "Give 1 <= start <= end in columns 4 and 5.", line)
    attributes = {
        key: (
            join_genes(map(unquote, gff3.split(","))).strip().strip('"') or quoted or bare
        ).strip()
        for key, gff3, quoted, bare in _ATTRIBUTE.findall(cells[8])
    }
    name = next((attributes[key] for key in _NAME_KEYS if attributes.get(key)), "")
    contig = require_readable(path, line, unquote(cells[0].strip(), errors="surrogateescape"))
    return Gene(contig, start - 1, end, require_readable(path, line, name)), attributes

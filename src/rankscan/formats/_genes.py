"""Genes from BED, GFF3 or GTF. The format is told from the content, not from the file's name."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from urllib.parse import unquote

from rankscan._errors import InputError
from rankscan.formats._gene_names import GENE_HEADINGS
from rankscan.formats._intervals import read_intervals
from rankscan.formats._rows import Row
from rankscan.formats._text import (
    find_column,
    parse_position,
    read_lines,
    require_readable,
)
from rankscan.model._genome import LONGEST_CONTIG
from rankscan.model._regions import Gene, join_genes, split_genes

# Where a gene's name is looked for, in order of precedence.
_NAME_ATTRIBUTES = (
    "gene_name",
    "Name",
    "gene",
    "gene_symbol",
    "gene_id",
    "locus_tag",
    "ID",
    "transcript_id",
)
_WHOLE_SEQUENCE_TYPES = frozenset(
    {"region", "chromosome", "contig", "scaffold", "supercontig", "biological_region"}
)

# The columns of GFF3 and GTF.
_SEQID = 0
_TYPE = 2
_START = 3
_END = 4
_STRAND = 6
_PHASE = 7
_ATTRIBUTES = 8

# A key, and its value as GFF3 writes it, or as GTF does with or without quotes.
_ATTRIBUTE = re.compile(r'([^\s;="]+)\s*(?:=\s*([^;]*)|\s"([^"]*)"|\s([^;]*))')
_GTF_GENE_ID = re.compile(r'\bgene_id\s+"?([^";]+)')
_BLANKS = re.compile(r"[\s\x00-\x1f]+")
_LINES_TO_TELL_FORMAT = 25


def read_genes(path: Path) -> list[Gene]:
    """Sorted, each once.

    A name with commas is a list of names. A gene with no name is known by its coordinates.
    """
    read = _read_gff if _is_gff(path) else _read_bed
    genes = set()
    for contig, start, end, label in read(path):
        names = _clean_names(label) or [f"{contig}:{start + 1}-{end}"]
        for name in names:
            genes.add(Gene(contig, start, max(end, start + 1), name))
    if not genes:
        raise InputError(path, "it holds no genes", "Give a BED, GFF3 or GTF file of genes.")
    return sorted(genes)


def _clean_names(label: str) -> list[str]:
    names = (_BLANKS.sub(" ", name).strip() for name in split_genes(label))
    return [name for name in names if name not in ("", ".")]


def _read_bed(path: Path) -> Iterator[Gene]:
    for row in read_intervals(path):
        name = row.cell(find_column(row.headings, GENE_HEADINGS) or 0)
        require_readable(path, row.line, name)
        yield Gene(row.contig, row.start, row.end, name)


def _gff_rows(path: Path) -> Iterator[Row]:
    for number, line in read_lines(path):
        line = line.strip()
        if line.startswith(("##FASTA", ">")):
            return
        if line and not line.startswith(("#", "track ", "browser ")):
            separator = "\t" if "\t" in line else None
            yield number, line.split(separator, _ATTRIBUTES)


def _is_gff(path: Path) -> bool:
    _, first_line = next(read_lines(path), (0, ""))
    if first_line.startswith("##gff-version"):
        return True
    for _, cells in islice(_gff_rows(path), _LINES_TO_TELL_FORMAT):
        if _has_type_and_strand(cells):
            return parse_position(cells[_START].strip()) is not None
    return False


def _has_type_and_strand(cells: list[str]) -> bool:
    """A GFF row has a word in its third column and a strand in its seventh; BED has neither."""
    if len(cells) <= _PHASE:
        return False
    has_strand = cells[_STRAND].strip() in ("+", "-", ".", "?")
    return has_strand and parse_position(cells[_TYPE].strip()) is None


def _read_gff(path: Path) -> Iterator[Gene]:
    """The rows of genes.

    A GTF gene that has no row of its own, as in UCSC's files, is the span of each transcript.
    """
    ids_with_gene_row: set[str | None] = set()
    transcripts: dict[tuple[str, str, str], Gene] = {}
    parentless: list[Gene] = []
    for line, cells in _gff_rows(path):
        if len(cells) <= _ATTRIBUTES:
            cause = f"a GFF or GTF row has 9 columns, and this one has {len(cells)}"
            raise InputError(path, cause, "Correct the line, or put # before it.", line)
        feature_type = cells[_TYPE].strip().lower()
        match = _GTF_GENE_ID.search(cells[_ATTRIBUTES])
        gene_id = match[1] if match else None
        if feature_type in ("gene", "pseudogene") or feature_type.endswith("_gene"):
            ids_with_gene_row.add(gene_id)
            feature, _ = _parse_feature(path, line, cells)
            yield feature
        elif gene_id in ids_with_gene_row:  # nearly every row of a large file, so it is not parsed
            continue
        elif gene_id is not None:
            feature, attributes = _parse_feature(path, line, cells)
            key = (gene_id, feature.contig, attributes.get("transcript_id", ""))
            transcripts[key] = _extend(transcripts.get(key, feature), feature)
        elif feature_type not in _WHOLE_SEQUENCE_TYPES and "Parent=" not in cells[_ATTRIBUTES]:
            feature, _ = _parse_feature(path, line, cells)
            parentless.append(feature)

    for (gene_id, _, _), transcript in transcripts.items():
        if gene_id not in ids_with_gene_row:
            yield transcript
    if not ids_with_gene_row:  # a GFF3 of mRNA or CDS rows alone, as annotators of bacteria write
        yield from parentless


def _extend(transcript: Gene, feature: Gene) -> Gene:
    return transcript._replace(
        start=min(transcript.start, feature.start),
        end=max(transcript.end, feature.end),
    )


def _parse_feature(path: Path, line: int, cells: list[str]) -> tuple[Gene, dict[str, str]]:
    """A row's interval and name, and its attributes."""
    start = parse_position(cells[_START].strip())
    end = parse_position(cells[_END].strip())
    if start is None or end is None or not 1 <= start <= end <= LONGEST_CONTIG:
        cause = f"{cells[_START][:20]!a} to {cells[_END][:20]!a} is not an interval"
        raise InputError(path, cause, "Give 1 <= start <= end in columns 4 and 5.", line)
    attributes = _parse_attributes(cells[_ATTRIBUTES])
    names = (attributes[key] for key in _NAME_ATTRIBUTES if attributes.get(key))
    name = next(names, "")
    contig = unquote(cells[_SEQID].strip(), errors="surrogateescape")
    require_readable(path, line, contig)
    require_readable(path, line, name)
    return Gene(contig, start - 1, end, name), attributes


def _parse_attributes(text: str) -> dict[str, str]:
    attributes = {}
    for key, gff3_list, gtf_quoted, gtf_bare in _ATTRIBUTE.findall(text):
        gff3_value = join_genes(map(unquote, gff3_list.split(",")))
        value = gff3_value.strip().strip('"') or gtf_quoted or gtf_bare
        attributes[key] = value.strip()
    return attributes

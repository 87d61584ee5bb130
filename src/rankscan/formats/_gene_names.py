"""The genes in the names that vendors and tools give to targets.

A *label* is a cell such as ``ref|BRCA1,ens|ENST00000357654`` or ``GENE_ID=BRCA1;Pool=2``.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from functools import cache, lru_cache
from statistics import median
from typing import NamedTuple

from rankscan.formats._spreadsheets import is_error_value
from rankscan.formats._text import MISSING, plain_heading
from rankscan.model._regions import join_genes

# The headings of columns that name genes or targets, in order of precedence.
_SYMBOL_HEADINGS = ("genename", "genesymbol", "hgncsymbol", "symbol", "gene", "genes")
GENE_HEADINGS = (*_SYMBOL_HEADINGS, "name", "geneid")
LABEL_HEADINGS = (
    *GENE_HEADINGS,
    *("names", "targetname", "target", "targeta", "exon", "attributes"),
)
OFF_TARGET_LABELS = ("Antitarget", "Background")  # CNVkit's, for the bins between targets
_GENE_KEYS = frozenset((*GENE_HEADINGS, "ensemblgeneid", "locustag"))

_KEY_AND_VALUE = re.compile(r'([A-Za-z]\w*)(?:=|\s+(?="|\d+$))(.*)')  # as in GFF3, or in GTF
_SOURCE = re.compile(r"([a-z]+|mi?RNA)\|")  # as in ref|BRCA1
_SOURCES_OF_TRANSCRIPTS = ("mRNA", "ccds")

_TRANSCRIPT = r"[NX][MRP]_\d+|ENS[A-Z]*[TEP]\d+|CCDS\d+|OTT[A-Z]{3}T\d+|uc\d{3}[a-z]{3}"
_IS_TRANSCRIPT = re.compile(rf"({_TRANSCRIPT})(\.\d+)?(_\d+)?")
_IS_GENE_ACCESSION = re.compile(r"(ENS[A-Z]*G\d+|OTT[A-Z]{3}G\d+|HGNC:\d+)(\.\d+)?")

_PLACE = r"(chr\w+?[:._-]\d+[._-]\d+|(\d+|[XYM])[:._-]\d{4,}[._-]\d{4,})"
_PIECE = "target|region|amplicon|ampl|probe|bait|interval|tile|exon|intron|pool|window"
# What stands before a gene: a place; an accession; or numbers, as in IDT's 12_672(BRCA1)_1.
_PREFIX = re.compile(rf"{_PLACE}[:_]|({_TRANSCRIPT})(\.\d+)?[:_](?=[A-Z])")
_IN_BRACKETS = re.compile(rf"(?:[\d_]+|(?:{_TRANSCRIPT})[.\d]*) ?\(([^()]+)\).*")
# What stands after it: a place, a part of the gene, or an accession.
_SUFFIX = re.compile(
    rf"[_:. -]{_PLACE}.*"
    rf"|[_:. +-](?i:ex|exon|cds|intron)[_ ]?\d.*"
    rf"|[_:. ](?i:{_PIECE}|amp|part|up|down|promoter|[35]'?utr|utr)(?![A-Za-z]).*"
    rf"|[_:. (]+({_TRANSCRIPT}).*"
)
_NO_GENE = re.compile(
    r"[\W\d_]*|\d+[a-z]|[\d.]+[eE][+-]?\d+"  # a strand, a number, the number of an exon
    rf"|{_PLACE}.*|[^:]+:\d+-\d+|chr\w+:\d+"
    rf"|(?i:{_PIECE})([_:. -]?\d.*)?|(?i:bin|amp|roi)_\d+"
    r"|rs\d{3,}|COS[MV]\d+|ClinID-\d+|[ACGTN]{15,}"  # variants, and a probe's bases
    rf"|{'|'.join(OFF_TARGET_LABELS)}|CEX"  # the last is Illumina's exome
)

_NUMBERED = re.compile(r"(.+)_(\d{1,3})")
# Digits. A locus tag is padded to this or more (MG_001), while exons are counted from 1 or 01.
_SHORTEST_LOCUS_NUMBER = 3
_MOST_ROWS_OF_EXON = 4  # of baits; if the usual numbered name has more, each is a gene of its own
_SYMBOLS_WITH_NUMBERS = ("C4B_2", "GTF2H2C_2")  # of the human genome


class _Kind(IntEnum):
    """A target goes by the best kind of name that it has."""

    SYMBOL = 0
    GENE_ACCESSION = 1
    TRANSCRIPT = 2


class _Name(NamedTuple):
    kind: _Kind
    text: str


def genes_of_labels(labels: Sequence[str]) -> list[str]:
    """For each label of a file, its genes as ``join_genes`` writes them."""
    names_of = {label: _best_names(label) for label in dict.fromkeys(labels)}
    gene_of = _genes_of_numbered(Counter(name for label in labels for name in names_of[label]))
    cells = {}
    for label, names in names_of.items():
        genes = [gene_of.get(name, name) for name in names]
        cells[label] = join_genes(dict.fromkeys(genes))
    return [cells[label] for label in labels]


def join_labels(labels: Iterable[str]) -> str:
    """The label of targets that have become one."""
    return ";".join(labels)


def label_column(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> int | None:
    """The column that names the genes best, or None if none names any."""
    names_in = cache(_names_in)
    with_accessions = None
    for column in _label_candidates(headings, rows):
        for row in rows:
            names = names_in(row[column]) if column < len(row) else []
            if any(name.kind == _Kind.SYMBOL for name in names):
                return column
            if names and with_accessions is None:
                with_accessions = column
    return with_accessions


def _label_candidates(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> list[int]:
    """In order of precedence. A stated gene comes before the name of a target."""
    plain = [plain_heading(heading) for heading in headings]
    headed = [plain.index(heading) for heading in LABEL_HEADINGS if heading in plain]
    of_genes = [column for column in headed if plain[column] in _SYMBOL_HEADINGS]
    with_keys = {column for row in rows for column, cell in enumerate(row) if _has_gene_key(cell)}
    others = headed or range(max(map(len, rows)))
    return list(dict.fromkeys([*of_genes, *sorted(with_keys), *others]))


def _has_gene_key(cell: str) -> bool:
    if "=" not in cell and '"' not in cell:
        return False
    return any(key in _GENE_KEYS for key, _ in _entries(cell))


def _best_names(label: str) -> list[str]:
    names = _names_in(label)
    best_kind = min((name.kind for name in names), default=None)
    return [name.text for name in names if name.kind == best_kind]


def _names_in(label: str) -> list[_Name]:
    names: list[_Name] = []
    for key, entry in _entries(label):
        if key and key not in _GENE_KEYS:
            continue
        names += _names_in_entry(entry)
    return names


@lru_cache(maxsize=1000)  # neighbouring targets share most of their entries
def _names_in_entry(entry: str) -> tuple[_Name, ...]:
    prefix = _SOURCE.match(entry)
    source = prefix[1] if prefix else ""
    names = []
    for word in entry[prefix.end() if prefix else 0 :].split("|"):
        if _IS_TRANSCRIPT.fullmatch(word):
            names.append(_Name(_Kind.TRANSCRIPT, word))
            continue
        text = _without_additions(word)
        if text.lower() in MISSING or is_error_value(text) or _NO_GENE.fullmatch(text):
            continue
        names.append(_Name(_kind_of(text, source), text))
    return tuple(names)


def _entries(label: str) -> Iterator[tuple[str, str]]:
    """Each item of a list, with its key if it has one. A key holds up to the next semicolon."""
    for field in label.split(";"):
        key = ""
        for entry in field.split(","):
            entry = entry.strip()
            pair = _KEY_AND_VALUE.fullmatch(entry)
            if pair:
                key = plain_heading(pair[1])
                entry = pair[2]
            yield key, entry.strip('"')


def _without_additions(word: str) -> str:
    word = " ".join(word.split())
    in_brackets = _IN_BRACKETS.fullmatch(word)
    if in_brackets:
        word = in_brackets[1]
    prefix = _PREFIX.match(word)
    if prefix:
        word = word[prefix.end() :]
    suffix = _SUFFIX.search(word, 1)
    return word[: suffix.start()] if suffix else word


def _kind_of(name: str, source: str) -> _Kind:
    if source in _SOURCES_OF_TRANSCRIPTS or _IS_TRANSCRIPT.fullmatch(name):
        return _Kind.TRANSCRIPT
    if _IS_GENE_ACCESSION.fullmatch(name):
        return _Kind.GENE_ACCESSION
    return _Kind.SYMBOL


def _genes_of_numbered(rows_by_name: Counter[str]) -> dict[str, str]:
    """The gene of each name such as BRCA1_1. It takes the whole file to tell it from MG_101."""
    stems = {}
    rows_of_pieces = defaultdict(list)
    for name, rows in rows_by_name.items():
        numbered = _NUMBERED.fullmatch(name)
        if not numbered or name in _SYMBOLS_WITH_NUMBERS:
            continue
        stem, number = numbered.groups()
        stems[name] = stem
        if len(number) < _SHORTEST_LOCUS_NUMBER and stem.lower() != "gene":
            rows_of_pieces[stem].append(rows)
    genes = {stem for stem, rows in rows_of_pieces.items() if median(rows) <= _MOST_ROWS_OF_EXON}
    return {name: stem for name, stem in stems.items() if stem in genes}

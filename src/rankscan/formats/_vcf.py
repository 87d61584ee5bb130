"""VCF 4.2, compressed and indexed: one sample's calls, or a cohort's genotypes."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from rankscan._version import __version__
from rankscan.formats import _bgzf
from rankscan.formats._atomic import atomic
from rankscan.formats._fasta import Reference
from rankscan.formats._layout import with_indexes
from rankscan.model._calls import CALL_FIELDS, FILTER_MEANINGS, Call, Field, record_id
from rankscan.model._genome import Grid, match_names
from rankscan.stats._arrays import Records

_SMALLEST_FLOAT = 1e-37  # readers hold a Float in 32 bits
_PRECISE_WITHIN = 10  # bp
_LONGEST_IN_TBI = 2**29  # bp
_BYTES_AT_ONCE = 2**22
_TYPES = {int: "Integer", float: "Float", str: "String", tuple: "String"}


class _Key(NamedTuple):
    """A line of the header."""

    name: str
    number: str
    type: str
    meaning: str


_EXTENT_KEYS = (
    _Key("END", "1", "Integer", "Last base of the event"),
    _Key("SVTYPE", "1", "String", "DEL for a loss, DUP for a gain"),
    _Key("SVLEN", ".", "Integer", "Length of the event, negative for a loss"),
    _Key("IMPRECISE", "0", "Flag", "A breakpoint is not known to within 10 bp"),
    _Key("CIPOS", "2", "Integer", "95 % range of POS"),
    _Key("CIEND", "2", "Integer", "95 % range of END"),
)
_COHORT_KEYS = (
    _Key("AC", "A", "Integer", "Changed alleles among the genotypes"),
    _Key("AN", "1", "Integer", "Alleles among the genotypes"),
    _Key("AF", "A", "Float", "Allele frequency, AC / AN"),
    _Key("NS", "1", "Integer", "Samples with a genotype"),
    _Key("NCALLED", "1", "Integer", "Samples in which the scan called the event"),
)
_FORMAT_KEYS = (
    _Key("GT", "1", "String", "Genotype, with the change spread over as many alleles as it can be"),
    _Key("CN", "1", "Integer", "Copy number"),
    _Key("CNF", "1", "Float", "Estimate of the copy number, before rounding"),
    _Key("GQ", "1", "Integer", "Phred-scaled chance that CN is wrong"),
)
_FORMAT = ":".join(key.name for key in _FORMAT_KEYS)
_INFO_FIELDS = [field for field in CALL_FIELDS if field.info_key]
# The genes, which may be many, come last among those of a site.
_SITE_FIELDS = [field for field in reversed(_INFO_FIELDS) if field.of_site]
_SAMPLE_FIELDS = _SITE_FIELDS + [field for field in _INFO_FIELDS if not field.of_site]


class Site(NamedTuple):
    """An event of a cohort: a typical call of it, and the number of samples that have a call."""

    call: Call
    called: int


@dataclass(frozen=True)
class Cohort:
    samples: Sequence[str]
    genome: Grid
    sites: Sequence[Site]
    genotypes: Records  # a GENOTYPE for each site (row) and sample (column)


class _Genotype(NamedTuple):
    copy_number: int  # -1 where the sample is not callable
    estimate: float
    normal_copies: int
    quality: int


def write_sample_vcf(
    path: Path, sample: str, genome: Grid, calls: Sequence[Call], reference: Reference | None
) -> None:
    def records() -> Iterator[str]:
        for call, start_of_line in zip(calls, _starts_of_lines(calls, reference), strict=True):
            info = ";".join([*_extent(call), *_info(call, _SAMPLE_FIELDS)])
            genotype = _Genotype(call.copy_number, call.estimate, call.normal_copies, call.quality)
            changed = max(_changed_alleles(call, genotype), 1)
            column = _sample_column(genotype, changed)
            yield f"{start_of_line}\t{call.filter}\t{info}\t{_FORMAT}\t{column}\n"

    genome = with_true_lengths(genome, reference)
    header = _header([sample], genome, map(_key_of, _SAMPLE_FIELDS))
    _write(path, chain([header], records()), genome)


def write_cohort_vcf(path: Path, cohort: Cohort, reference: Reference | None) -> None:
    def records() -> Iterator[str]:
        starts_of_lines = _starts_of_lines([site.call for site in cohort.sites], reference)
        for site, start_of_line, row in zip(
            cohort.sites, starts_of_lines, cohort.genotypes, strict=True
        ):
            genotypes = list(map(_Genotype._make, row.tolist()))
            changed = [_changed_alleles(site.call, genotype) for genotype in genotypes]
            info = [*_extent(site.call), *_info(site.call, _SITE_FIELDS)]
            info += _frequencies(genotypes, sum(changed), site.called)
            columns = "\t".join(map(_sample_column, genotypes, changed))
            yield f"{start_of_line}\tPASS\t{';'.join(info)}\t{_FORMAT}\t{columns}\n"

    genome = with_true_lengths(cohort.genome, reference)
    header = _header(cohort.samples, genome, [*map(_key_of, _SITE_FIELDS), *_COHORT_KEYS])
    _write(path, chain([header], records()), genome)


def with_true_lengths(genome: Grid, reference: Reference | None) -> Grid:
    """A table knows a contig only as far as its last row. No contig gets shorter than that."""
    if reference is None:
        return genome
    matches = match_names(genome.names, reference.grid.names)
    true_lengths = reference.grid.lengths[matches] * (matches >= 0)
    return Grid(genome.names, genome.lengths.clip(min=true_lengths), 1)


def _position(start: int) -> int:
    """POS is the base before the event. At a contig's start there is none: the first stands in."""
    return max(start, 1)


def _starts_of_lines(calls: Sequence[Call], reference: Reference | None) -> Iterator[str]:
    """Each record's columns from CHROM to QUAL."""
    bases = ["N"] * len(calls)
    if reference and calls:
        bases = reference.bases([(call.contig, _position(call.start) - 1) for call in calls])
    for index, (call, base) in enumerate(zip(calls, bases, strict=True)):
        columns = (
            _contig_id(call.contig),
            str(_position(call.start)),
            record_id(call, index),
            base,
            f"<{call.kind}>",
            f"{abs(10 * math.log10(call.p_value)):.1f}",
        )
        yield "\t".join(columns)


def _extent(call: Call) -> Iterator[str]:
    """The INFO that the specification gives a structural variant."""
    position = _position(call.start)
    around_start = [_position(limit) - position for limit in call.start_range]
    around_end = [limit - call.end for limit in call.end_range]
    has_reads = call.splits or call.pairs or call.clips
    if not has_reads or max(map(abs, around_start + around_end)) > _PRECISE_WITHIN:
        yield "IMPRECISE"
    length = call.end - position
    yield f"END={call.end}"
    yield f"SVTYPE={call.kind}"
    yield f"SVLEN={length if call.is_gain else -length}"
    yield "CIPOS={},{}".format(*around_start)
    yield "CIEND={},{}".format(*around_end)


def _info(call: Call, fields: Iterable[Field]) -> Iterator[str]:
    for field in fields:
        value = field.value(call)
        if value is None or value == ():
            continue
        if field.type is float and 0 < value < _SMALLEST_FLOAT:
            value = _SMALLEST_FLOAT
        items = value if field.type is tuple else [format(value, field.format)]
        yield f"{field.info_key}=" + ",".join(_escape(item, "%,;=") for item in items)


def _frequencies(genotypes: Sequence[_Genotype], changed: int, called: int) -> list[str]:
    typed = [genotype for genotype in genotypes if genotype.copy_number >= 0]
    alleles = sum(genotype.normal_copies for genotype in typed)
    return [
        f"AC={changed}",
        f"AN={alleles}",
        f"AF={changed / max(alleles, 1):.4g}",
        f"NS={len(typed)}",
        f"NCALLED={called}",
    ]


def _changed_alleles(call: Call, genotype: _Genotype) -> int:
    if genotype.copy_number < 0:
        return 0
    gained = genotype.copy_number - genotype.normal_copies
    change = gained if call.is_gain else -gained
    return min(max(change, 0), genotype.normal_copies)


def _sample_column(genotype: _Genotype, changed: int) -> str:
    if genotype.copy_number < 0:
        return "./.:.:.:."
    alleles = "/".join("0" * (genotype.normal_copies - changed) + "1" * changed)
    return f"{alleles}:{genotype.copy_number}:{genotype.estimate:.2f}:{genotype.quality}"


def _escape(text: str, special: str) -> str:
    def percent_encoded(match: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in match[0].encode())

    return re.sub(rf"[\s\x00-\x1f{special}]", percent_encoded, text)


def _contig_id(name: str) -> str:
    return _escape(name, r"""\\,"'`()\[\]{}<>""")


def _key_of(field: Field) -> _Key:
    number = "." if field.type is tuple else "1"
    return _Key(str(field.info_key), number, _TYPES[field.type], field.meaning)


def _header(samples: Sequence[str], genome: Grid, info_keys: Iterable[_Key]) -> str:
    lines = ["fileformat=VCFv4.2", f"source=rankscan {__version__}"]
    for name, length in genome.contigs.items():
        lines.append(f"contig=<ID={_contig_id(name)},length={length}>")
    lines.append('ALT=<ID=DEL,Description="Loss of copies">')
    lines.append('ALT=<ID=DUP,Description="Gain of copies">')
    for name, meaning in FILTER_MEANINGS.items():
        lines.append(f'FILTER=<ID={name},Description="{meaning}">')
    for section, keys in (("INFO", [*_EXTENT_KEYS, *info_keys]), ("FORMAT", _FORMAT_KEYS)):
        for key in keys:
            kind = f"Number={key.number},Type={key.type}"
            lines.append(f'{section}=<ID={key.name},{kind},Description="{key.meaning}">')
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples]
    return "".join(f"##{line}\n" for line in lines) + "\t".join(columns) + "\n"


def _write(path: Path, lines: Iterable[str], genome: Grid) -> None:
    """CSI takes contigs of any length. htsjdk reads only TBI, so there is one where it fits."""
    import pysam

    _, csi, tbi = with_indexes(path)
    tbi.unlink(missing_ok=True)
    with atomic(path) as vcf, atomic(csi) as csi_index:
        _write_blocks(vcf, lines)
        pysam.tabix_index(str(vcf), preset="vcf", index=str(csi_index), csi=True, force=True)
        if genome.lengths.max(initial=0) < _LONGEST_IN_TBI:
            with atomic(tbi) as tbi_index:
                pysam.tabix_index(str(vcf), preset="vcf", index=str(tbi_index), force=True)


def _write_blocks(path: Path, lines: Iterable[str]) -> None:
    with path.open("wb") as stream:
        pending = bytearray()
        for line in lines:
            pending += line.encode(errors="backslashreplace")
            if len(pending) > _BYTES_AT_ONCE:
                stream.write(_bgzf.compress(bytes(pending), 6))
                pending.clear()
        stream.write(_bgzf.compress(bytes(pending), 6) + _bgzf.EOF_BLOCK)

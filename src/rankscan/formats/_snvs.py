"""Single-base variants from the VCF, gVCF or BCF of any caller. No index is needed."""

from array import array
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from rankscan._errors import InputError
from rankscan.formats._text import LONGEST_LINE, long_line_error, open_bytes
from rankscan.model._genome import LONGEST_CONTIG
from rankscan.model._sites import HETEROZYGOUS, HOMOZYGOUS, SITE, UNKNOWN, Sites

# The columns of a VCF.
_CHROM = 0
_POS = 1
_REF = 3
_ALT = 4
_FILTER = 6
_INFO = 7
_FORMAT = 8
_FIRST_SAMPLE = 9

_BASES = {letter.encode(): ord(letter.upper()) for letter in "ACGTacgt"}
_NO_CALL = (UNKNOWN, 0, 1)  # a genotype and its two alleles
_FIX = "Give a VCF or BCF file of small variants."


def vcf_samples(path: Path) -> list[str]:
    for line in _vcf_lines(path):
        if line.startswith(b"#CHROM"):
            header = line.decode(errors="replace").rstrip("\r\n")
            return header.split("\t")[_FIRST_SAMPLE:]
        if not line.startswith(b"##"):
            break
    raise InputError(path, "it has no #CHROM line", _FIX)


def read_snvs(path: Path, column: int | None) -> Sites:
    """The SNVs that pass their filters, in order.

    They have the genotypes and allele depths of the sample with the index ``column``; with no
    column, only positions and alleles.
    """
    contigs: dict[bytes, int] = {}
    values = array("i")  # the fields of one site after another
    max_splits = _FIRST_SAMPLE + (column or 0) + 1
    for number, line in enumerate(_vcf_lines(path), 1):
        if line[:1] in b"#\r\n":
            continue
        cells = line.rstrip(b"\r\n").split(b"\t", max_splits)
        try:
            if cells[_REF] not in _BASES or cells[_FILTER] not in (b"PASS", b"."):
                continue
            site = _parse_site(cells, column)
            if site is None:
                continue
            position = int(cells[_POS])
            if not 0 < position <= LONGEST_CONTIG:
                raise ValueError(position)
            contig = contigs.setdefault(cells[_CHROM], len(contigs))
            values.extend((contig, position - 1, *site))
        except (ValueError, IndexError, OverflowError) as error:
            cause = "the record is cut short or malformed"
            raise InputError(path, cause, "Check it with bcftools.", number) from error
    if not values:
        raise InputError(path, "it holds no single-base variant that passes its filters", _FIX)

    table = np.frombuffer(values, np.int32).reshape(-1, len(SITE.names or ()))
    rows = np.rec.fromarrays(table.T, SITE).view(np.ndarray)
    order = np.lexsort((rows["position"], rows["contig"]))
    contig_names = tuple(name.decode(errors="replace") for name in contigs)
    return Sites(contig_names, rows[order])


def _parse_site(cells: list[bytes], column: int | None) -> tuple[int, ...] | None:
    """Two alleles, their depths and the genotype; None unless both alleles are single bases."""
    alleles = [cells[_REF], *cells[_ALT].split(b",")]
    if column is None:
        genotype, first, second = _NO_CALL
        depths = []
    else:
        keys = cells[_FORMAT].split(b":")
        values = cells[_FIRST_SAMPLE + column].split(b":")
        fields = dict(zip(keys, values, strict=False))
        genotype, first, second = _parse_genotype(fields.get(b"GT", b"."))
        is_only_sample = len(cells) == _FIRST_SAMPLE + 1
        depths = _allele_depths(fields, cells[_INFO], is_only_sample)
    if alleles[first] not in _BASES or alleles[second] not in _BASES:
        return None
    return (
        _BASES[alleles[first]],
        _BASES[alleles[second]],
        _depth_of(first, depths),
        _depth_of(second, depths),
        genotype,
    )


def _parse_genotype(text: bytes) -> tuple[int, int, int]:
    """Its kind, and the indices of two alleles to count."""
    called = text.replace(b"|", b"/").split(b"/")
    if b"." in called:
        return _NO_CALL
    distinct = sorted(set(map(int, called)))
    if len(distinct) > 1:
        return HETEROZYGOUS, distinct[0], distinct[1]
    return HOMOZYGOUS, 0, distinct[0] or 1


def _allele_depths(fields: dict[bytes, bytes], info: bytes, is_only_sample: bool) -> list[bytes]:
    if b"AD" in fields and b"RD" in fields:  # VarScan
        return [fields[b"RD"], fields[b"AD"]]
    if b"AD" in fields:  # GATK and most others
        return fields[b"AD"].split(b",")
    if b"RO" in fields and b"AO" in fields:  # FreeBayes
        return [fields[b"RO"], *fields[b"AO"].split(b",")]
    by_strand = fields.get(b"DP4", b"")  # an old bcftools
    if not by_strand and is_only_sample:
        by_strand = info.partition(b"DP4=")[2].partition(b";")[0]
    counts = [int(count) for count in by_strand.split(b",") if count.isdigit()]
    return [b"%d" % sum(counts[:2]), b"%d" % sum(counts[2:])]


def _depth_of(allele: int, depths: list[bytes]) -> int:
    if allele < len(depths) and depths[allele].isdigit():
        return int(depths[allele])
    return 0


def _vcf_lines(path: Path) -> Iterator[bytes]:
    with open_bytes(path) as stream:
        is_bcf = stream.read(3) == b"BCF"
        stream.seek(0)
        if not is_bcf:
            lines = iter(partial(stream.readline, LONGEST_LINE + 1), b"")
            for number, line in enumerate(lines, 1):
                if len(line) > LONGEST_LINE:
                    raise long_line_error(path, number)
                yield line
            return
    yield from _bcf_as_vcf_lines(path)


def _bcf_as_vcf_lines(path: Path) -> Iterator[bytes]:
    import pysam

    pysam.set_verbosity(0)
    try:
        with path.open("rb") as raw, pysam.VariantFile(raw) as records:
            yield from str(records.header).encode().splitlines()
            for record in records:
                yield str(record).encode()
    except (OSError, ValueError) as error:
        cause = "it is a corrupt or truncated BCF file"
        raise InputError(path, cause, "Copy or make it again.") from error

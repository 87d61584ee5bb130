"""Single-base variants from the VCF, gVCF or BCF of any caller. No index is needed."""

from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rankscan._errors import InputError
from rankscan.formats._text import open_bytes
from rankscan.model._genome import LONGEST_CONTIG
from rankscan.model._sites import HETEROZYGOUS, HOMOZYGOUS, SITE, UNKNOWN, Sites

_FIXED_COLUMNS = 9
_BASES = {letter.encode(): ord(letter.upper()) for letter in "ACGTacgt"}
_FIX = "Give a VCF or BCF file of small variants."


def vcf_samples(path: Path) -> list[str]:
    for line in _lines(path):
        if line.startswith(b"#CHROM"):
            return line.decode(errors="replace").rstrip("\r\n").split("\t")[_FIXED_COLUMNS:]
        if not line.startswith(b"##"):
            break
    raise InputError(path, "it has no #CHROM line", _FIX)


def read_snvs(path: Path, column: int | None) -> Sites:
    """With the genotypes and depths of one sample's column; with no column, only the places and alleles."""
    contigs: dict[bytes, int] = {}
    numbers = array("i")
    for number, line in enumerate(_lines(path), 1):
        if line[:1] in b"#\r\n":
            continue
        cells = line.rstrip(b"\r\n").split(b"\t", _FIXED_COLUMNS + 1 + (column or 0))
        try:
            if (
                cells[3] in _BASES
                and cells[6] in (b"PASS", b".")
                and (site := _site(cells, column))
            ):
                if not 0 < (position := int(cells[1])) <= LONGEST_CONTIG:
                    raise ValueError(position)
                numbers.extend((contigs.setdefault(cells[0], len(contigs)), position - 1, *site))
        except (ValueError, IndexError, OverflowError) as error:
            raise InputError(
                path, "the record is cut short or malformed", "Check it with bcftools.", number
            ) from error
    if not numbers:
        raise InputError(path, "it holds no single-base variant that passes its filters", _FIX)
    rows = np.rec.fromarrays(
        np.frombuffer(numbers, np.int32).reshape(-1, len(SITE.names or ())).T, SITE
    ).view(np.ndarray)
    return Sites(
        tuple(name.decode(errors="replace") for name in contigs),
        rows[np.lexsort((rows["position"], rows["contig"]))],
    )


def _site(cells: list[bytes], column: int | None) -> tuple[int, ...] | None:
    alleles, first, second, genotype, depths = (
        [cells[3], *cells[4].split(b",")],
        0,
        1,
        UNKNOWN,
        [b"0"] * 2,
    )
    if column is not None:
        fields = dict(
            zip(cells[8].split(b":"), cells[_FIXED_COLUMNS + column].split(b":"), strict=False)
        )
        called = fields.get(b"GT", b".").replace(b"|", b"/").split(b"/")
        if b"." not in called:
            kinds = sorted(set(map(int, called)))
            genotype = HETEROZYGOUS if len(kinds) > 1 else HOMOZYGOUS
            first, second = kinds[:2] if len(kinds) > 1 else (0, kinds[0] or 1)
        depths = _depths(fields, cells[7], len(cells) == _FIXED_COLUMNS + 1)
    if alleles[first] not in _BASES or alleles[second] not in _BASES:
        return None
    reads = (
        int(depths[at]) if at < len(depths) and depths[at].isdigit() else 0
        for at in (first, second)
    )
    return _BASES[alleles[first]], _BASES[alleles[second]], *reads, genotype


def _depths(fields: dict[bytes, bytes], info: bytes, is_alone: bool) -> list[bytes]:
    """Of each allele, as GATK and most others, VarScan, FreeBayes or an old bcftools gives them."""
    if b"AD" in fields:
        return [fields[b"RD"], fields[b"AD"]] if b"RD" in fields else fields[b"AD"].split(b",")
    if b"RO" in fields and b"AO" in fields:
        return [fields[b"RO"], *fields[b"AO"].split(b",")]
    strands = fields.get(b"DP4") or (
        info.partition(b"DP4=")[2].partition(b";")[0] if is_alone else b""
    )
    counts = [int(count) for count in strands.split(b",") if count.isdigit()]
    return [b"%d" % sum(counts[:2]), b"%d" % sum(counts[2:])]


def _lines(path: Path) -> Iterator[bytes]:
    with open_bytes(path) as stream:
        is_bcf = stream.read(3) == b"BCF"
        stream.seek(0)
        if not is_bcf:
            yield from stream
            return
    import pysam

    pysam.set_verbosity(0)
    try:
        with path.open("rb") as raw, pysam.VariantFile(raw) as records:
            yield from str(records.header).encode().splitlines()
            yield from (str(record).encode() for record in records)
    except (OSError, ValueError) as error:
        raise InputError(
            path, "it is a corrupt or truncated BCF file", "Copy or make it again."
        ) from error

"""VCF 4.2, compressed and indexed."""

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
from rankscan.model._calls import FILTER_MEANINGS, Call
from rankscan.model._genome import Grid
from rankscan.stats._arrays import Records

_SMALLEST_FLOAT = 1e-37  # readers hold a Float in 32 bits
_PRECISE_WITHIN = 10
_LONGEST_IN_TBI = 2**29
_INFO = {
    "END": ("1", "Integer", "Last base of the event"),
    "SVTYPE": ("1", "String", "DEL for a loss, DUP for a gain"),
    "SVLEN": (".", "Integer", "Length of the event, negative for a loss"),
    "IMPRECISE": ("0", "Flag", "An edge is not known to within 10 bp"),
    "CIPOS": ("2", "Integer", "95 % range of POS"),
    "CIEND": ("2", "Integer", "95 % range of END"),
    "GENES": (".", "String", "Genes that the event touches"),
    "TARGETS": ("1", "Integer", "Targets that the event spans"),
}
_SAMPLE_INFO = {
    "PVAL": (
        "1",
        "Float",
        "Genome-wide p-value, at least 1e-37; QUAL is its Phred scale, without that limit",
    ),
    "EVIDENCE": (".", "String", "Kinds of evidence: depth, split, pair, clip, allele"),
    "ALLELES": (
        "1",
        "String",
        "Whether allele fractions support or contradict the call, if they can tell",
    ),
    "INHERITANCE": (
        "1",
        "String",
        "If parents are given: maternal, paternal, both, de_novo or unknown",
    ),
    "SR": ("1", "Integer", "Split reads across the junction"),
    "PE": ("1", "Integer", "Discordant pairs across the junction"),
}
_COHORT_INFO = {
    "AC": ("A", "Integer", "Changed alleles among the genotypes"),
    "AN": ("1", "Integer", "Alleles among the genotypes"),
    "AF": ("A", "Float", "Allele frequency, AC / AN"),
    "NS": ("1", "Integer", "Samples with a genotype"),
    "NCALLED": ("1", "Integer", "Samples in which the scan called the event"),
}
_FORMAT = {
    "GT": ("1", "String", "Genotype, with the change spread over as many alleles as it can be"),
    "CN": ("1", "Integer", "Copy number"),
    "CNF": ("1", "Float", "Estimate of the copy number, before rounding"),
    "GQ": ("1", "Integer", "Phred-scaled chance that CN is wrong"),
}


class Site(NamedTuple):
    """An event of a cohort: a typical call of it, and the number of samples in which it was called."""

    call: Call
    called: int


@dataclass(frozen=True)
class Cohort:
    samples: Sequence[str]
    grid: Grid
    sites: Sequence[Site]
    genotypes: Records  # a GENOTYPE for each site (row) and sample (column)


def write_sample_vcf(
    path: Path, sample: str, grid: Grid, calls: Sequence[Call], reference: Reference | None
) -> None:
    def lines() -> Iterator[str]:
        for call, (place, info) in zip(calls, _describe(calls, reference), strict=True):
            info += f";PVAL={max(call.p_value, _SMALLEST_FLOAT):.3g};EVIDENCE={call.evidence}"
            info += f";SR={call.splits};PE={call.pairs}" + f";ALLELES={call.alleles}" * bool(
                call.alleles
            )
            info += f";INHERITANCE={call.inheritance}" * bool(call.inheritance)
            changed = max(_changed_alleles(call.kind, call.copy_number, call.normal_copies), 1)
            values = _sample_column(
                changed, call.copy_number, call.estimate, call.normal_copies, call.quality
            )
            yield f"{place}\t{_phred(call.p_value)}\t{call.filter}\t{info}\t{':'.join(_FORMAT)}\t{values}\n"

    _write(path, chain([_header([sample], grid, _SAMPLE_INFO)], lines()), grid)


def write_cohort_vcf(path: Path, cohort: Cohort, reference: Reference | None) -> None:
    def lines() -> Iterator[str]:
        described = _describe([site.call for site in cohort.sites], reference)
        for (call, called), (place, info), row in zip(
            cohort.sites, described, cohort.genotypes, strict=True
        ):
            known = row[row["copy_number"] >= 0]
            changed = [_changed_alleles(call.kind, found[0], found[2]) for found in row.tolist()]
            count, total = sum(changed), int(known["normal_copies"].sum())
            info += f";AC={count};AN={total};AF={count / max(total, 1):.4g};NS={len(known)};NCALLED={called}"
            columns = "\t".join(
                _sample_column(n, *found) for n, found in zip(changed, row.tolist(), strict=True)
            )
            yield f"{place}\t{_phred(call.p_value)}\tPASS\t{info}\t{':'.join(_FORMAT)}\t{columns}\n"

    _write(path, chain([_header(cohort.samples, cohort.grid, _COHORT_INFO)], lines()), cohort.grid)


def _changed_alleles(kind: str, copy_number: int, normal: int) -> int:
    change = copy_number - normal if kind == "DUP" else normal - copy_number
    return min(max(change, 0), normal) if copy_number >= 0 else 0


def _sample_column(
    changed: int, copy_number: int, estimate: float, normal: int, quality: int
) -> str:
    if copy_number < 0:
        return "./.:.:.:."
    return f"{'/'.join('0' * (normal - changed) + '1' * changed)}:{copy_number}:{estimate:.2f}:{quality}"


def _phred(p_value: float) -> str:
    return f"{abs(10 * math.log10(p_value)):.1f}"


def _escape(text: str, special: str) -> str:
    return re.sub(
        rf"[\s\x00-\x1f{special}]",
        lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()),
        text,
    )


def _contig_id(name: str) -> str:
    return _escape(name, r"""\\,"'`()\[\]{}<>""")


def _describe(calls: Sequence[Call], reference: Reference | None) -> Iterator[tuple[str, str]]:
    """Each record's first five columns, and the INFO that all records have."""
    # POS is the base before the event; at a contig's start there is none, so the first base stands in.
    places = [(call.contig, max(call.start, 1) - 1) for call in calls]
    bases = reference.bases(places) if reference and calls else ["N"] * len(calls)
    for number, (call, base) in enumerate(zip(calls, bases, strict=True), 1):
        position = max(call.start, 1)
        around_start = [max(bound, 1) - position for bound in call.start_range]
        around_end = [bound - call.end for bound in call.end_range]
        length = (call.end - position) * (1 if call.kind == "DUP" else -1)
        imprecise = max(map(abs, around_start + around_end)) > _PRECISE_WITHIN or not (
            call.splits or call.pairs or call.clips
        )
        info = f"{'IMPRECISE;' * imprecise}END={call.end};SVTYPE={call.kind};SVLEN={length}"
        info += ";CIPOS={},{};CIEND={},{}".format(*around_start, *around_end)
        if call.targets:
            info += f";TARGETS={call.targets}"
        if call.genes:
            info += ";GENES=" + ",".join(_escape(gene, "%,;=") for gene in call.genes)
        yield (
            f"{_contig_id(call.contig)}\t{position}\trankscan_{call.kind}_{number}\t{base}\t<{call.kind}>",
            info,
        )


def _header(samples: Sequence[str], grid: Grid, more_info: dict[str, tuple[str, str, str]]) -> str:
    lines = ["fileformat=VCFv4.2", f"source=rankscan {__version__}"]
    lines += [
        f"contig=<ID={_contig_id(name)},length={length}>"
        for name, length in zip(grid.names, grid.lengths, strict=True)
    ]
    lines += [
        'ALT=<ID=DEL,Description="Loss of copies">',
        'ALT=<ID=DUP,Description="Gain of copies">',
    ]
    lines += [f'FILTER=<ID={name},Description="{text}">' for name, text in FILTER_MEANINGS.items()]
    for section, fields in (("INFO", _INFO | more_info), ("FORMAT", _FORMAT)):
        for name, (number, kind, text) in fields.items():
            lines.append(f'{section}=<ID={name},Number={number},Type={kind},Description="{text}">')
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples]
    return "".join(f"##{line}\n" for line in lines) + "\t".join(columns) + "\n"


def _write(path: Path, lines: Iterable[str], grid: Grid) -> None:
    """A CSI index takes contigs of any length. Programs on htsjdk read only TBI, so there is one where it fits."""
    import pysam

    _, csi, tbi = with_indexes(path)
    tbi.unlink(missing_ok=True)
    with atomic(path) as temporary, atomic(csi) as index:
        with temporary.open("wb") as stream:
            pending = bytearray()
            for line in lines:
                pending += line.encode(errors="backslashreplace")
                if len(pending) > 2**22:
                    stream.write(_bgzf.compress(bytes(pending), 6))
                    pending.clear()
            stream.write(_bgzf.compress(bytes(pending), 6) + _bgzf.EOF_BLOCK)
        pysam.tabix_index(str(temporary), preset="vcf", index=str(index), csi=True, force=True)
        if grid.lengths.max(initial=0) < _LONGEST_IN_TBI:
            with atomic(tbi) as older:
                pysam.tabix_index(str(temporary), preset="vcf", index=str(older), force=True)

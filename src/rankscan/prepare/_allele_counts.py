"""A sample's allele counts: from its column of a VCF file, or its reads at that file's sites."""

from collections.abc import Callable, Sequence
from pathlib import Path

from rankscan._errors import InputError
from rankscan.formats._fasta import Reference
from rankscan.formats._snvs import read_snvs, vcf_samples
from rankscan.model._genome import some_names
from rankscan.model._sites import Sites
from rankscan.reads._allele_counts import count_alleles
from rankscan.reads._header import kind_of
from rankscan.reads._reader import Alignments

# As somatic callers head their columns, in lower case.
_TUMOUR_HEADINGS = ("tumor", "tumour")
_NORMAL_HEADINGS = ("normal",)


def column_of(
    path: Path, name: str, partner: str | None, is_normal: bool, has_reads: bool
) -> int | None:
    """The index of a sample among those of a VCF file, or None if the file has no column for it.

    `partner` is the other sample of a tumour's pair, if it takes its sites from the same file.
    """
    samples = vcf_samples(path)
    if name in samples:
        return samples.index(name)
    if partner is not None:
        headings = _NORMAL_HEADINGS if is_normal else _TUMOUR_HEADINGS
        for column, sample in enumerate(samples):
            if sample.lower() in headings:
                return column

    # One column under another name is this sample's, unless it may be its partner's.
    if len(samples) != 1:
        return None
    if partner and (samples[0] == partner or has_reads or is_normal):
        return None
    return 0


def gather_alleles(
    path: Path,
    column: int | None,
    name: str,
    files: Sequence[Path],
    reference: Reference | None,
    threads: int,
    progress: Callable[[float], None],
) -> Sites:
    """The sites of a VCF file, with the sample's number of reads for each allele.

    They are the column's allele depths if it has any, and else are counted in the sample's files.
    """
    sites = read_snvs(path, column)
    if sites.depths.any():
        return sites
    source, *lanes = files
    if not has_reads(source):
        raise no_depths(path, name, column)
    counted = count_alleles(Alignments(source, reference, lanes), sites, threads, progress)
    if not counted.depths.any():
        cause = f"no read of {source} has a base at its sites"
        raise InputError(path, cause, "Give variants on the same genome.")
    return counted


def has_reads(source: Path) -> bool:
    return source.is_file() and kind_of(source) != "table"


def no_depths(path: Path, name: str, column: int | None) -> InputError:
    """The error for a sample that has neither allele depths nor reads."""
    samples = vcf_samples(path) if column is None else []
    listed = f" (its samples are {some_names(samples)})" if samples else ""
    cause = (
        f"it has no allele depths (AD) for {name}{listed}, "
        "and there are no reads to count them from"
    )
    fix = "Give a VCF file with that sample's AD, or the sample's BAM or CRAM file."
    return InputError(path, cause, fix)

"""A sample's allele counts: from its column of a VCF file, or else from its reads at that file's sites."""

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

_ROLES = {False: ("tumor", "tumour"), True: ("normal",)}  # as somatic callers head their columns


def column_of(
    path: Path, name: str, partner: str | None, is_normal: bool, has_reads: bool
) -> int | None:
    """``partner`` is the other sample of a tumour's pair, if it takes its sites from the same file."""
    samples = vcf_samples(path)
    for number, sample in enumerate(samples):
        if sample == name or (
            name not in samples and partner is not None and sample.lower() in _ROLES[is_normal]
        ):
            return number
    # One column under another name is this sample's, unless it may be its partner's.
    if len(samples) == 1 and samples[0] != partner and not (partner and (has_reads or is_normal)):
        return 0
    return None


def gather_alleles(
    path: Path,
    column: int | None,
    name: str,
    files: Sequence[Path],
    reference: Reference | None,
    threads: int,
    progress: Callable[[float], None],
) -> Sites:
    sites, (source, *lanes) = read_snvs(path, column), files
    if sites.depths.any():
        return sites
    if not has_reads(source):
        raise no_depths(path, name, column)
    if not (
        counted := count_alleles(Alignments(source, reference, lanes), sites, threads, progress)
    ).depths.any():
        raise InputError(
            path,
            f"no read of {source} has a base at its sites",
            "Give variants on the same genome.",
        )
    return counted


def has_reads(source: Path) -> bool:
    return source.is_file() and kind_of(source) != "table"


def no_depths(path: Path, name: str, column: int | None) -> InputError:
    others = (
        f" (its samples are {some_names(samples)})"
        if column is None and (samples := vcf_samples(path))
        else ""
    )
    cause = f"it has no allele depths (AD) for {name}{others}, and there are no reads to count them from"
    return InputError(
        path, cause, "Give a VCF file with that sample's AD, or the sample's BAM or CRAM file."
    )

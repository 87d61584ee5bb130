"""Where each sample's alleles come from."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from rankscan.pipeline._samples import Sample
from rankscan.prepare._allele_counts import column_of, has_reads, no_depths


class AlleleSource(NamedTuple):
    path: Path
    column: int | None  # None if they are to be counted from the reads


def allele_sources(samples: Sequence[Sample]) -> dict[str, AlleleSource]:
    """By the samples' names. One of a pair that has no file of its own takes the other's sites."""
    by_name = {sample.name: sample for sample in samples}
    partners: dict[str, Sample] = {}
    for sample in samples:
        if sample.normal:
            partners |= {sample.name: by_name[sample.normal], sample.normal: sample}
    sources = {}
    for sample in samples:
        partner = partners.get(sample.name)
        if path := sample.snvs or (partner.snvs if partner else None):
            reads = has_reads(sample.path)
            shares_it = partner.name if partner and partner.snvs in (path, None) else None
            column = (
                column_of(path, sample.name, shares_it, not sample.normal, reads)
                if path.exists()
                else None
            )
            if column is not None or reads or not path.exists():
                sources[sample.name] = AlleleSource(path, column)
            elif (
                not (partner and not sample.normal) and sample.role != "control"
            ):  # a normal can do without
                raise no_depths(path, sample.name, None)
    return sources

"""A call, and its fields as the BED, the VCF, the DataFrame and the report show them.

To report something new of each call, add an annotated attribute at the end of ``Call``.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from operator import attrgetter
from typing import Annotated, Any, NamedTuple, get_type_hints

import numpy as np

from rankscan.model._genome import locus
from rankscan.model._regions import join_genes
from rankscan.model._summary import Summary

GENOTYPE = np.dtype(
    [("copy_number", "i4"), ("estimate", "f4"), ("normal_copies", "u1"), ("quality", "u1")]
)
# Reads that join two places of a contig. The true breakpoints lie within ``slack`` bp.
JUNCTION = np.dtype(
    [(name, np.int64) for name in ("contig", "is_gain", "start", "end", "slack", "splits", "pairs")]
)


class Filter(StrEnum):
    PASS = "PASS"
    SMALL_EFFECT = "SmallEffect"
    FRACTIONAL = "Fractional"
    AMBIGUOUS = "Ambiguous"
    MASKED = "Masked"
    UNCONFIRMED = "Unconfirmed"
    NO_READS = "NoReads"
    ALTERNATE = "Alternate"
    COMMON = "Common"
    OVERLAP = "Overlap"
    SATELLITE = "Satellite"
    UNSTEADY = "Unsteady"
    UNEVEN = "Uneven"
    NOISY = "Noisy"


FILTER_MEANINGS = {
    Filter.PASS: "All filters passed",
    Filter.SMALL_EFFECT: "Within its breakpoints, depth is too close to the normal copy number",
    Filter.FRACTIONAL: (
        "Its change is surely less than a whole copy, "
        "as in a mosaic, a subclone or near-identical repeats"
    ),
    Filter.AMBIGUOUS: "Its mappability is low, or most of its fragments have a low mapping quality",
    Filter.MASKED: "Less than a quarter of it is callable",
    Filter.UNCONFIRMED: (
        "Reads cross a junction and depth agrees, but not significantly; "
        "or depth alone cannot vouch for it, in a sample with no tumour found"
    ),
    Filter.NO_READS: "It has no reads, but may be a gap in the assembly and not a loss",
    Filter.ALTERNATE: (
        "It is a loss on an alternate or decoy contig, whose reads mostly align elsewhere"
    ),
    Filter.COMMON: (
        "It is one target that varies in many controls, by a common variant or a failing probe"
    ),
    Filter.OVERLAP: "Calls with better evidence give another account of most of it",
    Filter.SATELLITE: "It lies in a centromere, in heterochromatin or on an acrocentric arm",
    Filter.UNSTEADY: "It lies where the depth of the panel's samples is no guide to their copies",
    Filter.UNEVEN: "Its depth is ragged, as in a repeat, and not level as in a CNV",
    Filter.NOISY: "Its sample is too noisy to be judged",
}


def _always(summary: Summary) -> bool:
    return True


def _never(summary: Summary) -> bool:
    return False


@dataclass(frozen=True)
class Field:
    """One thing that is reported of each call. A value of None is left out, or written as none."""

    type: type  # int, float, str, or tuple for a list of names
    meaning: str
    name: str = ""  # the column's heading; by default that of the attribute
    read: Callable[[Any], Any] | None = None  # from a call; by default the attribute of that name
    format: str = ""  # of a number
    info: str | None = ""  # the VCF's INFO key; by default the name in capitals; None for no key
    in_bed: Callable[[Summary], bool] = _always  # whether a sample's BED and DataFrame have it
    of_site: bool = False  # whether it holds for the event in any sample, and so in cohort.vcf.gz

    @property
    def info_key(self) -> str | None:
        return self.name.upper() if self.info == "" else self.info

    def value(self, call: "Call") -> Any:
        return (self.read or attrgetter(self.name))(call)

    def text(self, call: "Call") -> str:
        """Its cell in a table."""
        value = self.value(call)
        if value is None:
            return "NA" if self.type in (int, float) else "."
        if self.type is tuple:
            return join_genes(value) or "."
        return format(value, self.format)


@dataclass(frozen=True)
class Call:
    """Coordinates are 0-based and half-open. Only ``finish.build_call`` makes one."""

    contig: str
    start: int
    end: int
    kind: str  # DEL or DUP
    copy_number: int
    estimate: float
    normal_copies: int
    quality: int
    p_value: float
    start_range: tuple[int, int]
    end_range: tuple[int, int]
    mean_depth: float
    splits: int = 0
    pairs: int = 0
    clips: int = 0
    filter: Filter = Filter.PASS
    genes: tuple[str, ...] = ()
    is_mosaic: bool = False  # a Fractional call that is long, and beyond how far depth deviates
    by_depth: bool = True  # False if only its junction is significant

    targets: Annotated[
        int | None,
        Field(
            int,
            "Callable targets that the event spans",
            in_bed=lambda summary: summary.targets is not None,
            of_site=True,
        ),
    ] = None
    alleles: Annotated[
        str | None,
        Field(str, "Whether allele fractions support or contradict the call", in_bed=_never),
    ] = None
    inheritance: Annotated[
        str | None,
        Field(
            str,
            "If parents are given: maternal, paternal, both, de_novo or unknown",
            in_bed=lambda summary: summary.has_parents,
        ),
    ] = None
    within: Annotated[
        str | None,
        Field(str, "ID of the innermost passing record that holds this one", in_bed=_never),
    ] = None
    prominence: Annotated[
        float | None,
        Field(
            float,
            "Its change over how far depth varies at that place, in this sample and in its panel",
            format=".1f",
            in_bed=_never,
        ),
    ] = None
    open_edge: Annotated[
        str | None,
        Field(
            str,
            "The edge that may lie beyond its range, since no target is near: start, end or both",
            in_bed=lambda summary: summary.targets is not None,
            of_site=True,
        ),
    ] = None

    @property
    def passes(self) -> bool:
        return self.filter == Filter.PASS

    @property
    def is_shown(self) -> bool:
        return self.passes or self.is_mosaic

    @property
    def is_gain(self) -> bool:
        return self.kind == "DUP"

    @property
    def length(self) -> int:
        return self.end - self.start

    def holds(self, other: "Call") -> bool:
        return self.contig == other.contig and self.start <= other.start and other.end <= self.end

    @property
    def locus(self) -> str:
        return locus(self.contig, self.start, self.end)

    @property
    def fraction(self) -> float:
        """The fraction of cells that have changed, if each has by one copy."""
        return abs(self.estimate - self.normal_copies)

    @property
    def evidence(self) -> tuple[str, ...]:
        kinds = {
            "depth": self.by_depth,
            "split": self.splits > 0,
            "pair": self.pairs > 0,
            "clip": self.clips > 0,
            "allele": self.alleles == "support",
        }
        return tuple(kind for kind, is_present in kinds.items() if is_present)


# The VCF has columns or keys of its own for those with no INFO key.
_CORE_FIELDS = (
    Field(str, "Contig", "chrom", attrgetter("contig"), info=None),
    Field(int, "First base, from 0", "start", info=None),
    Field(int, "The base after the last", "end", info=None),
    Field(str, "DEL for a loss, DUP for a gain", "type", attrgetter("kind"), info=None),
    Field(int, "Whole copies", "copy_number", info=None),
    Field(float, "Copies before rounding", "estimate", format=".2f", info=None),
    Field(int, "Phred-scaled chance that the copy number is wrong", "quality", info=None),
    Field(float, "Genome-wide p-value", "p_value", format=".3g", info="PVAL"),
    Field(int, "Low end of the 95 % range", "start_low", lambda c: c.start_range[0], info=None),
    Field(int, "High end of the 95 % range", "start_high", lambda c: c.start_range[1], info=None),
    Field(int, "Low end of the 95 % range", "end_low", lambda c: c.end_range[0], info=None),
    Field(int, "High end of the 95 % range", "end_high", lambda c: c.end_range[1], info=None),
    Field(tuple, "Kinds of evidence: depth, split, pair, clip, allele", "evidence"),
    Field(tuple, "Genes that the event touches", "genes", of_site=True),
    Field(int, "Split reads across the junction", "splits", info="SR", in_bed=_never),
    Field(int, "Discordant pairs across the junction", "pairs", info="PE", in_bed=_never),
)


def _declared_fields() -> tuple[Field, ...]:
    declared = []
    for name, hint in get_type_hints(Call, include_extras=True).items():
        for field in getattr(hint, "__metadata__", ()):
            declared.append(replace(field, name=field.name or name))
    return tuple(declared)


OPTIONAL_FIELDS = _declared_fields()
CALL_FIELDS = (*_CORE_FIELDS, *OPTIONAL_FIELDS)


def bed_fields(summary: Summary) -> list[Field]:
    """The columns of a sample's cnv.bed, and of the DataFrame of its calls."""
    return [field for field in CALL_FIELDS if field.in_bed(summary)]


def record_id(call: Call, index: int) -> str:
    """The VCF's ID of the call that has this index among all of a sample's calls."""
    return f"rankscan_{call.kind}_{index + 1}"


def reciprocal_overlap(call: Call, other: Call) -> float:
    """Their shared bases over the length of the longer. They lie on one contig."""
    shared = min(call.end, other.end) - max(call.start, other.start)
    return shared / max(call.length, other.length)


def bases_under(calls: Iterable[Call]) -> int:
    """The length of their union. They are in the order of the genome."""
    total = 0
    reached: dict[str, int] = {}
    for call in calls:
        start = max(call.start, reached.get(call.contig, 0))
        total += max(call.end - start, 0)
        reached[call.contig] = max(call.end, start)
    return total


class Loh(NamedTuple):
    """An interval that has lost its heterozygosity."""

    chrom: str
    start: int
    end: int
    type: str
    fraction: float  # of cells; 1 for a homozygous run
    p_value: float


class RsiSegment(NamedTuple):
    contig: str
    start: int
    end: int
    kind: str
    mean_depth: float
    statistic: float

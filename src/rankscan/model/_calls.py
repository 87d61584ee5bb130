"""A call, and the BED files that hold calls as rows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rankscan.formats._atomic import write_text
from rankscan.formats._genes import join_genes

GENOTYPE = np.dtype(
    [("copy_number", "i4"), ("estimate", "f4"), ("normal_copies", "u1"), ("quality", "u1")]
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


FILTER_MEANINGS = {
    Filter.PASS: "All filters passed",
    Filter.SMALL_EFFECT: "Within its final edges, depth is too close to the normal copy number",
    Filter.FRACTIONAL: "Its change is surely less than a whole copy, as in a mosaic or among near-identical repeats",
    Filter.AMBIGUOUS: "Most of its fragments have a low mapping quality",
    Filter.MASKED: "Less than a quarter of it could be judged",
    Filter.UNCONFIRMED: "Reads cross a junction and depth agrees, but not significantly",
    Filter.NO_READS: "It has no reads, but may be a gap in the assembly and not a loss",
    Filter.ALTERNATE: "It is a loss on an alternate or decoy contig, whose reads mostly align elsewhere",
    Filter.COMMON: "It is one target that varies in many references, by a common variant or a failing probe",
}
MOSAIC_HEADINGS = ("chrom", "start", "end", "type", "estimate", "fraction", "p_value")
CALL_HEADINGS = (
    *("chrom", "start", "end", "type", "copy_number", "estimate", "quality", "p_value"),
    *("start_low", "start_high", "end_low", "end_high", "evidence", "genes"),
)


@dataclass(frozen=True)
class Call:
    """Coordinates are 0-based and half-open."""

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
    is_mosaic: bool = False  # a Fractional call that is long, and beyond how far depth strays
    targets: int | None = None  # that it spans, in an exome
    alleles: str | None = None  # support or contradict, if they can tell
    inheritance: str | None = None  # if the sample has a parent
    by_depth: bool = True  # False if only its junction is significant

    @property
    def passes(self) -> bool:
        return self.filter == Filter.PASS

    @property
    def is_shown(self) -> bool:
        return self.passes or self.is_mosaic

    @property
    def fraction(self) -> float:
        """The share of cells that have changed, if each has by one copy."""
        return abs(self.estimate - self.normal_copies)

    @property
    def evidence(self) -> str:
        found = {
            "depth": self.by_depth,
            "split": self.splits,
            "pair": self.pairs,
            "clip": self.clips,
        }
        found["allele"] = self.alleles == "support"
        return ",".join(name for name, present in found.items() if present)


class Loh(NamedTuple):
    chrom: str
    start: int
    end: int
    type: str
    fraction: float  # of cells; 1 for a homozygous run
    p_value: float

    @property
    def row(self) -> tuple[object, ...]:
        return (*self[:4], f"{self.fraction:g}", f"{self.p_value:.3g}")


class RsiSegment(NamedTuple):
    contig: str
    start: int
    end: int
    kind: str
    mean_depth: float
    statistic: float


def call_row(call: Call, more: Sequence[str] = ()) -> tuple[object, ...]:
    """The cells under CALL_HEADINGS, and those of some more of its fields."""
    return (
        *(
            call.contig,
            call.start,
            call.end,
            call.kind,
            call.copy_number,
            f"{call.estimate:.2f}",
            call.quality,
        ),
        *(
            f"{call.p_value:.3g}",
            *call.start_range,
            *call.end_range,
            call.evidence,
            join_genes(call.genes) or ".",
        ),
        *(vars(call)[name] for name in more),
    )


def write_calls_bed(
    path: Path, calls: Iterable[Call], more: Sequence[str], has_parents: bool
) -> None:
    more = (*more, *["inheritance"] * has_parents)
    write_bed(
        path, (*CALL_HEADINGS, *more), (call_row(call, more) for call in calls if call.passes)
    )


def mosaic_row(call: Call) -> tuple[object, ...]:
    measures = (f"{call.estimate:.2f}", f"{call.fraction:.2f}", f"{call.p_value:.3g}")
    return (call.contig, call.start, call.end, call.kind, *measures)


def write_rsi_bed(path: Path, segments: Iterable[RsiSegment]) -> None:
    rows = (
        (*segment[:4], f"{segment.mean_depth:.2f}", f"{segment.statistic:.2f}")
        for segment in segments
    )
    write_bed(path, ("chrom", "start", "end", "type", "mean_depth", "statistic"), rows)


def read_rsi_bed(path: Path) -> list[RsiSegment]:
    rows = (line.split("\t") for line in path.read_text(encoding="utf-8").splitlines()[1:])
    return [
        RsiSegment(row[0], int(row[1]), int(row[2]), row[3], float(row[4]), float(row[5]))
        for row in rows
    ]


def write_bed(path: Path, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    write_rows(path, [(f"#{headings[0]}", *headings[1:]), *rows])


def write_rows(path: Path, rows: Iterable[Sequence[object]]) -> None:
    write_text(path, "".join(["\t".join(map(str, row)) + "\n" for row in rows]))

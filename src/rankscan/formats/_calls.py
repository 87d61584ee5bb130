"""A call, and the files that hold calls as rows: BED for users, JSON for later steps."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rankscan._errors import InputError
from rankscan.formats._atomic import write_text

_VERSION = 1
GENOTYPE = np.dtype([("copy_number", "i4"), ("estimate", "f4"), ("normal_copies", "u1"), ("quality", "u1")])
FILTERS = {
    "SmallEffect": "Within its final edges, depth is too close to the normal copy number",
    "Fractional": "Its change is surely less than a whole copy, as in a mosaic or among near-identical repeats",
    "Ambiguous": "Most of its fragments have a low mapping quality",
    "Masked": "Less than a quarter of it could be judged",
    "Unconfirmed": "Reads cross a junction and depth agrees, but not significantly",
}


@dataclass
class Call:
    """Coordinates are 0-based and half-open. ``filter`` is PASS or one of FILTERS."""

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
    filter: str = "PASS"
    genes: list[str] = field(default_factory=list)

    @property
    def passes(self) -> bool:
        return self.filter == "PASS"

    @property
    def evidence(self) -> str:
        found = {"depth": True, "split": self.splits, "pair": self.pairs, "clip": self.clips}
        return ",".join(name for name, present in found.items() if present)


class RsiSegment(NamedTuple):
    contig: str
    start: int
    end: int
    kind: str
    mean_depth: float
    statistic: float


def write_calls_bed(path: Path, calls: Iterable[Call]) -> None:
    headings = (
        *("chrom", "start", "end", "type", "copy_number", "estimate", "quality", "p_value"),
        *("start_low", "start_high", "end_low", "end_high", "evidence", "genes"),
    )
    rows = (
        (
            *(call.contig, call.start, call.end, call.kind, call.copy_number, f"{call.estimate:.2f}", call.quality),
            *(f"{call.p_value:.3g}", *call.start_range, *call.end_range, call.evidence, ",".join(call.genes) or "."),
        )
        for call in calls
        if call.passes
    )
    _write_bed(path, headings, rows)


def write_rsi_bed(path: Path, segments: Iterable[RsiSegment]) -> None:
    rows = ((*segment[:4], f"{segment.mean_depth:.2f}", f"{segment.statistic:.2f}") for segment in segments)
    _write_bed(path, ("chrom", "start", "end", "type", "mean_depth", "statistic"), rows)


def read_rsi_bed(path: Path) -> list[RsiSegment]:
    rows = (line.split("\t") for line in path.read_text(encoding="utf-8").splitlines()[1:])
    return [RsiSegment(row[0], int(row[1]), int(row[2]), row[3], float(row[4]), float(row[5])) for row in rows]


def _write_bed(path: Path, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    write_text(path, "#" + "".join("\t".join(map(str, row)) + "\n" for row in (headings, *rows)))


def save_result(path: Path, summary: dict[str, Any], calls: Iterable[Call]) -> None:
    result = {"version": _VERSION, "summary": summary, "calls": [asdict(call) for call in calls]}
    write_text(path, json.dumps(result, indent=1) + "\n")


def load_result(path: Path) -> tuple[dict[str, Any], list[Call]]:
    try:
        result = json.loads(path.read_text(encoding="utf-8"))
        if result["version"] > _VERSION:
            raise InputError(path, "it was written by a later rankscan", "Upgrade rankscan.")
        ranges = ("start_range", "end_range")
        return result["summary"], [Call(**call | {key: tuple(call[key]) for key in ranges}) for call in result["calls"]]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(path, "it is not a whole rankscan result", "Delete it and run rankscan again.") from error

"""The tables that any preset may write, and the one writer of BED and TSV files."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from rankscan.formats._atomic import write_text
from rankscan.formats._spreadsheets import as_text_cell, from_text_cell
from rankscan.model._bins import Mask
from rankscan.model._calls import Call, Field, Loh, RsiSegment, bed_fields
from rankscan.model._messages import Code, Message
from rankscan.model._result import Finished, Result, Table

# Most rows hold nothing that a spreadsheet could misread, and a table may have 200,000.
_NEEDS_CARE = re.compile(r'\t[=+@"-]|[^\t -~]')


def write_table(path: Path, table: Table) -> None:
    """No cell is a formula to a spreadsheet. The headings of a BED file are a comment."""
    lines = [_line_of(table.headings)]
    if path.suffix == ".bed":
        lines[0] = f"#{lines[0]}"
    lines += map(_line_of, table.rows)
    write_text(path, "\n".join(lines) + "\n")


def _line_of(row: Sequence[object]) -> str:
    cells = list(map(str, row))
    line = "\t".join(cells)
    if line.count("\t") >= len(cells) or _NEEDS_CARE.search(f"\t{line}"):
        return "\t".join(map(as_text_cell, cells))
    return line


def _read_rows(path: Path) -> list[list[str]]:
    """Of a table that we wrote."""
    lines = path.read_text(encoding="utf-8").split("\n")
    return [list(map(from_text_cell, line.split("\t"))) for line in lines[1:] if line]


def read_column_pairs(path: Path, first: str, second: str) -> list[tuple[str, str]]:
    """Two columns of a table that we wrote, by their headings."""
    with path.open(encoding="utf-8") as stream:
        headings = stream.readline().rstrip("\n").split("\t")
    left, right = headings.index(first), headings.index(second)
    return [(row[left], row[right]) for row in _read_rows(path)]


def table_of_calls(calls: Iterable[Call], fields: Sequence[Field]) -> Table:
    rows = [[field.text(call) for field in fields] for call in calls]
    return Table([field.name for field in fields], rows)


def passing_table(result: Result) -> Table:
    """cnv.bed"""
    return table_of_calls(result.passing, bed_fields(result.summary))


def mosaic_table(finished: Finished) -> Table:
    rows = [
        (
            call.contig,
            call.start,
            call.end,
            call.kind,
            f"{call.estimate:.2f}",
            f"{call.fraction:.2f}",
            f"{call.p_value:.3g}",
        )
        for call in finished.result.calls
        if call.is_mosaic
    ]
    return Table(("chrom", "start", "end", "type", "estimate", "fraction", "p_value"), rows)


def contig_table(finished: Finished) -> Table:
    rows = [
        (
            contig.name,
            contig.normal_copies,
            f"{contig.estimate:.2f}",
            contig.length,
            contig.note or ".",
        )
        for contig in finished.result.contigs
    ]
    return Table(("chrom", "normal_copies", "estimate", "length", "note"), rows)


def mask_table(finished: Finished) -> Table:
    """A row for each interval whose bins are masked for one reason."""
    layout = finished.bins.layout
    mask = finished.bins.mask
    changes = np.flatnonzero(mask[1:] != mask[:-1]) + 1
    bounds = np.union1d(changes, layout.offsets)
    is_masked = mask[bounds[:-1]] != Mask.NONE
    firsts = bounds[:-1][is_masked]
    lasts = bounds[1:][is_masked] - 1
    contigs, starts, ends = layout.locate(firsts, lasts)
    names = [layout.genome.names[contig] for contig in contigs.tolist()]
    reasons = [Mask(reason).words for reason in mask[firsts].tolist()]
    rows = zip(names, starts.tolist(), ends.tolist(), reasons, strict=True)
    return Table(("chrom", "start", "end", "reason"), rows)


def loh_table(result: Result) -> Table:
    rows = [
        (loh.chrom, loh.start, loh.end, loh.type, f"{loh.fraction:g}", f"{loh.p_value:.3g}")
        for loh in result.loh
    ]
    return Table(Loh._fields, rows)


def warning_table(warnings: Iterable[Message]) -> Table:
    rows = [(warning.code, warning.text) for warning in warnings]
    return Table(("code", "message"), rows)


def read_warnings(path: Path) -> list[Message]:
    return [Message(Code(code), text) for code, text in _read_rows(path)]


def rsi_table(segments: Iterable[RsiSegment]) -> Table:
    rows = [
        (contig, start, end, kind, f"{mean_depth:.2f}", f"{statistic:.2f}")
        for contig, start, end, kind, mean_depth, statistic in segments
    ]
    return Table(("chrom", "start", "end", "type", "mean_depth", "statistic"), rows)


def read_rsi_bed(path: Path) -> list[RsiSegment]:
    return [
        RsiSegment(contig, int(start), int(end), kind, float(mean_depth), float(statistic))
        for contig, start, end, kind, mean_depth, statistic in _read_rows(path)
    ]

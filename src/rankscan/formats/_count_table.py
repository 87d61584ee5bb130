"""A table whose rows are regions of any size, with a column of counts for each sample."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankscan._errors import InputError
from rankscan.formats._columns import Columns, Parse, read_columns
from rankscan.formats._depth_cells import MAX_DEPTH
from rankscan.formats._depth_table import is_wig, read_depth_table
from rankscan.formats._gene_names import OFF_TARGET_LABELS, genes_of_labels
from rankscan.formats._intervals import TOTALS, Interval, read_intervals
from rankscan.formats._plain_table import may_have_thousands_points, read_plain_table
from rankscan.formats._text import require_readable
from rankscan.model._genome import LONGEST_CONTIG, Grid
from rankscan.model._regions import CountTable, Regions
from rankscan.stats._arrays import Floats, Ints

_MISSING_FOR_PANDAS = ["NA", "NaN", "nan", ""]


@dataclass
class CountRows:
    """The columns of a table of counts, in the order of its rows."""

    contig_names: NDArray[np.object_]  # of each row
    starts: Ints
    ends: Ints
    annotations: dict[str, NDArray[Any]]  # "gc", "mappability", and labels as "genes"
    counts: dict[str, Floats]  # by sample
    problems: dict[str, str] = field(default_factory=dict)  # of the samples that have no counts


def read_count_table(path: Path) -> CountTable:
    """The regions in order, and each sample's counts in them, with NaN where there is none.

    A sample with a bad cell is among the ``problems`` instead, unless that leaves no sample.
    """
    if is_wig(path):
        grid, depths = read_depth_table(path)
        return CountTable(bins_as_regions(grid), {"": depths})
    columns = read_columns(path)
    rows = _read_with_pandas(columns) or _read_by_line(columns)
    return as_count_table(path, rows)


def check_column(path: Path, heading: str) -> None:
    """Refuse a column that ``read_count_table`` does not read: another would stand in for it."""
    if is_wig(path):
        return
    columns = read_columns(path)
    if columns.depth(heading) not in columns.values.values():
        fix = "Rename it, and remove any column such as 'depth' that makes a table of one sample."
        raise InputError(path, f"its column {heading!r} is not taken for a sample", fix)


def is_off_target_table(path: Path) -> bool:
    """Whether all its rows are labelled as bins between targets. The first mostly tell."""
    if is_wig(path):
        return False
    columns = read_columns(path)
    if not all(row.cell(columns.labels) in OFF_TARGET_LABELS for row in columns.first_rows):
        return False
    return bool(read_count_table(path).regions.is_off_target.all())


def bins_as_regions(grid: Grid) -> Regions:
    indices = np.arange(grid.size)
    contigs, starts, ends = grid.locate(indices, indices)
    return Regions(grid.with_width(1), contigs, starts, ends)


def as_count_table(path: Path, rows: CountRows) -> CountTable:
    """Sort the rows, and drop those of no length. This empties ``rows.counts``, to save memory."""
    import pandas as pd

    contigs, contig_names = pd.factorize(rows.contig_names)
    annotations: dict[str, Any] = dict(rows.annotations)
    if "genes" in annotations:
        is_off_target = pd.Series(annotations["genes"], dtype=object).isin(OFF_TARGET_LABELS)
        if is_off_target.any():
            annotations["off_target"] = is_off_target.to_numpy()
        annotations["genes"] = _gene_names(annotations["genes"])
    regions, order = Regions.in_order(
        list(contig_names), contigs, rows.starts, rows.ends, **annotations
    )
    _check_no_repeats(path, regions)
    if regions.gc is not None and np.nanmax(regions.gc, initial=0) > 1:  # in per cent
        regions = replace(regions, gc=regions.gc / 100)

    has_length = regions.ends > regions.starts
    order = order[has_length]
    counts = {sample: rows.counts.pop(sample)[order] for sample in list(rows.counts)}
    return CountTable(regions.take(has_length), counts, rows.problems)


def _gene_names(labels: NDArray[Any]) -> NDArray[np.object_] | None:
    """None if no label names one, so that a file of targets can."""
    import pandas as pd

    names = genes_of_labels(pd.Series(labels, dtype=object).fillna("").astype(str).tolist())
    return np.array(names, object) if any(names) else None


def _check_no_repeats(path: Path, regions: Regions) -> None:
    differences = np.diff([regions.contigs, regions.starts, regions.ends])
    equals_next = (differences == 0).all(axis=0)
    if equals_next.any():
        cause = f"it has two rows for {regions.place(int(equals_next.argmax()))}"
        raise InputError(path, cause, "Give each region once.")


def _numeric(columns: Columns) -> list[int]:
    return [*columns.values.values(), *columns.covariates.values()]


def _read_with_pandas(columns: Columns) -> CountRows | None:
    """Tabs between plain cells, read many times as fast. Anything else gives None."""
    first = columns.first
    layout = first.layout
    numeric = _numeric(columns)
    if any(map(columns.is_log2, numeric)):
        return None
    list(columns.checked(columns.first_rows, numeric))  # all others must be as wide as the first

    types: dict[int, Any] = dict(zip(layout.coordinates, (object, np.int64, np.int64), strict=True))
    missing = {}
    for position in map(layout.position_of, numeric):
        types[position] = np.float32
        missing[position] = _MISSING_FOR_PANDAS
    if columns.labels is not None:
        types[layout.position_of(columns.labels)] = object
    table = read_plain_table(
        columns.path, first.line, types, na_values=missing, keep_default_na=False
    )
    if table is None or table.shape[1] != len(layout.coordinates) + len(first.cells):
        return None
    may_be_truncated = table.iloc[-1:, -1].isna().all()
    if may_be_truncated:
        return None

    def cells(column: int) -> NDArray[Any]:
        return table[layout.position_of(column)].to_numpy()

    if any(_has_impossible_value(cells(column)) for column in numeric):
        return None
    contig_names, starts, ends = (table[position].to_numpy() for position in layout.coordinates)
    rows = CountRows(
        contig_names=contig_names,
        starts=starts - layout.first_base,
        ends=ends,
        annotations={key: cells(column) for key, column in columns.covariates.items()},
        counts={sample: cells(column) for sample, column in columns.values.items()},
    )
    if may_have_thousands_points(list(rows.counts.values())) and columns.has_thousands_points():
        return None
    if columns.labels is not None:
        rows.annotations["genes"] = cells(columns.labels)
    if 0 not in layout.coordinates and table[0].astype(str).str.startswith("#").any():
        return None  # a comment
    return rows if _has_plain_coordinates(rows, first) else None


def _has_impossible_value(values: Floats) -> bool:
    return bool(((values < 0) | (values > MAX_DEPTH)).any())


def _has_plain_coordinates(rows: CountRows, first: Interval) -> bool:
    """Whether ``read_intervals`` would give the same ones."""
    import pandas as pd

    first_coordinates = (rows.contig_names[0], rows.starts[0], rows.ends[0])
    if first_coordinates != (first.contig, first.start, first.end):
        return False
    are_intervals = (rows.starts >= 0) & (rows.starts <= rows.ends)
    if not are_intervals.all() or rows.ends.max() > LONGEST_CONTIG:
        return False
    return all(map(_is_plain_contig, pd.unique(rows.contig_names)))


def _is_plain_contig(name: str) -> bool:
    if not name or name != name.strip():
        return False
    return not name.startswith(("#", "'")) and name.lower() not in TOTALS


def _read_by_line(columns: Columns) -> CountRows:
    path = columns.path
    numeric = _numeric(columns)
    parsers = {column: columns.parser(column) for column in numeric}
    coordinates = []
    labels = []
    values = []
    errors: dict[str, InputError] = {}
    for row in columns.checked(read_intervals(path), numeric):
        coordinates.append((row.contig, row.start, row.end))
        labels.append(require_readable(path, row.line, row.cell(columns.labels)))
        numbers = _parse_counts(row, columns.values, parsers, errors)
        for column in columns.covariates.values():
            numbers.append(parsers[column](row.line, row.cells[column]))
        values.append(np.array(numbers, np.float32))

    contig_names, starts, ends = zip(*coordinates, strict=True)
    arrays = dict(zip(numeric, np.array(values).T, strict=True))
    annotations = {key: arrays[column] for key, column in columns.covariates.items()}
    annotations["genes"] = np.array(labels, object)
    readable = {sample: column for sample, column in columns.values.items() if sample not in errors}
    return CountRows(
        contig_names=np.array(contig_names, object),
        starts=np.array(starts),
        ends=np.array(ends),
        annotations=annotations,
        counts={sample: arrays[column] for sample, column in readable.items()},
        problems={sample: str(error) for sample, error in errors.items()},
    )


def _parse_counts(
    row: Interval,
    samples: Mapping[str, int],
    parsers: Mapping[int, Parse],
    errors: dict[str, InputError],
) -> list[float]:
    """One row's count for each sample.

    A sample's first bad cell is noted in ``errors``. Once every sample has one, the earliest of
    them is raised.
    """
    counts = []
    for sample, column in samples.items():
        try:
            counts.append(parsers[column](row.line, row.cells[column]))
        except InputError as error:
            errors.setdefault(sample, error)
            counts.append(np.nan)
    if len(errors) == len(samples):
        raise next(iter(errors.values()))
    return counts

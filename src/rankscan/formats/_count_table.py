"""A table whose rows are regions of any size, with a column of counts for each sample."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankscan._errors import InputError
from rankscan.formats._depth_table import (
    ANNOTATION_HEADINGS,
    MAX_DEPTH,
    check_no_extra_cells,
    is_wig,
    no_rows_error,
    parse_depth,
    read_depth_table,
    sample_columns,
    value_column,
)
from rankscan.formats._intervals import TOTALS, Interval, first_interval, read_intervals
from rankscan.formats._targets import gene_name
from rankscan.formats._text import find_columns, open_bytes, require_readable
from rankscan.model._genome import LONGEST_CONTIG, Grid
from rankscan.model._regions import CountTable, Regions
from rankscan.stats._arrays import Floats, Ints

_COORDINATE_COLUMNS = 3  # contig, start and end
_MISSING_FOR_PANDAS = ["NA", "NaN", "nan", ""]


@dataclass
class CountRows:
    """The columns of a table of counts, in the order of its rows."""

    contig_names: NDArray[np.object_]  # of each row
    starts: Ints
    ends: Ints
    annotations: dict[str, NDArray[Any]]  # by the keys of ANNOTATION_HEADINGS
    counts: dict[str, Floats]  # by sample
    problems: dict[str, str] = field(default_factory=dict)  # of the samples that have no counts


@dataclass(frozen=True)
class _Columns:
    """What to read, as indices among the cells of an Interval."""

    samples: Mapping[str, int]
    covariates: Mapping[str, int]  # GC and mappability
    genes: int | None

    @property
    def numeric(self) -> list[int]:
        return [*self.samples.values(), *self.covariates.values()]


def read_count_table(path: Path) -> CountTable:
    """The regions in order, and each sample's counts in them, with NaN where there is none.

    A sample with a bad cell is among the ``problems`` instead, unless that leaves no sample.
    """
    if is_wig(path):
        grid, depths = read_depth_table(path)
        return CountTable(bins_as_regions(grid), {"": depths})
    first = first_interval(path)
    if first is None:
        raise no_rows_error(path)
    columns = _choose_columns(path, first)
    rows = _read_with_pandas(path, first, columns) or _read_by_line(path, columns)
    return as_count_table(path, rows)


def bins_as_regions(grid: Grid) -> Regions:
    indices = np.arange(grid.size)
    contigs, starts, ends = grid.locate(indices, indices)
    return Regions(grid.with_width(1), contigs, starts, ends)


def as_count_table(path: Path, rows: CountRows) -> CountTable:
    """Sort the rows, and drop those of no length. This empties ``rows.counts``, to save memory."""
    import pandas as pd

    contigs, contig_names = pd.factorize(rows.contig_names)
    annotations = dict(rows.annotations)
    if "genes" in annotations:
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


def _gene_names(labels: NDArray[Any]) -> NDArray[np.object_]:
    import pandas as pd

    codes, distinct = pd.factorize(labels)
    names = [gene_name(str(label)) for label in distinct]
    names.append("")  # a missing label has the code -1
    return np.array(names, object)[codes]


def _check_no_repeats(path: Path, regions: Regions) -> None:
    differences = np.diff([regions.contigs, regions.starts, regions.ends])
    equals_next = (differences == 0).all(axis=0)
    if equals_next.any():
        cause = f"it has two rows for {regions.place(int(equals_next.argmax()))}"
        raise InputError(path, cause, "Give each region once.")


def _choose_columns(path: Path, first: Interval) -> _Columns:
    samples = {sample: first.headings.index(sample) for sample in sample_columns(path)}
    if not samples:
        samples = {"": value_column(path, first, None)}
    covariates = find_columns(first.headings, ANNOTATION_HEADINGS)
    genes = covariates.pop("genes", None)
    if not first.headings and samples[""] == 1:  # as mosdepth writes named regions
        genes = 0
    return _Columns(samples, covariates, genes)


def _read_with_pandas(path: Path, first: Interval, columns: _Columns) -> CountRows | None:
    """Tabs between plain cells, read many times as fast. Anything else gives None."""
    import pandas as pd

    types: dict[Any, Any] = {0: object, 1: np.int64, 2: np.int64}
    missing: dict[Any, Any] = {}
    for column in columns.numeric:
        types[_COORDINATE_COLUMNS + column] = np.float32
        missing[_COORDINATE_COLUMNS + column] = _MISSING_FOR_PANDAS
    if columns.genes is not None:
        types[_COORDINATE_COLUMNS + columns.genes] = object
    with open_bytes(path) as stream:
        try:
            table: pd.DataFrame = pd.read_csv(
                stream,
                sep="\t",
                header=None,
                skiprows=first.line - 1,
                dtype=types,
                na_values=missing,
                keep_default_na=False,
            )
            arrays = {column: table[column].to_numpy() for column in types}
        except (ValueError, OverflowError, KeyError):
            return None

    has_all_columns = table.shape[1] == _COORDINATE_COLUMNS + len(first.cells)
    may_be_truncated = table.iloc[-1:, -1].isna().all()
    if not has_all_columns or may_be_truncated:
        return None

    def cells(column: int) -> NDArray[Any]:
        return arrays[_COORDINATE_COLUMNS + column]

    if any(_has_impossible_value(cells(column)) for column in columns.numeric):
        return None
    rows = CountRows(
        contig_names=arrays[0],
        starts=arrays[1],
        ends=arrays[2],
        annotations={key: cells(column) for key, column in columns.covariates.items()},
        counts={sample: cells(column) for sample, column in columns.samples.items()},
    )
    if columns.genes is not None:
        rows.annotations["genes"] = cells(columns.genes)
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
    return not name.startswith("#") and name.lower() not in TOTALS


def _read_by_line(path: Path, columns: _Columns) -> CountRows:
    last_column = max(columns.numeric)
    coordinates = []
    labels = []
    values = []
    errors: dict[str, InputError] = {}
    for row in read_intervals(path):
        if last_column >= len(row.cells):
            cause = "the row has fewer cells than the rows above"
            raise InputError(path, cause, "Give each, or NA.", row.line)
        check_no_extra_cells(path, row, last_column)
        coordinates.append((row.contig, row.start, row.end))
        if columns.genes is not None:
            label = row.cells[columns.genes] if columns.genes < len(row.cells) else ""
            labels.append(require_readable(path, row.line, label))
        numbers = _parse_counts(path, row, columns.samples, errors)
        for column in columns.covariates.values():
            numbers.append(parse_depth(path, row.line, row.cells[column]))
        values.append(np.array(numbers, np.float32))

    contig_names, starts, ends = zip(*coordinates, strict=True)
    arrays = dict(zip(columns.numeric, np.array(values).T, strict=True))
    annotations = {key: arrays[column] for key, column in columns.covariates.items()}
    if columns.genes is not None:
        annotations["genes"] = np.array(labels, object)
    readable = {
        sample: column for sample, column in columns.samples.items() if sample not in errors
    }
    return CountRows(
        contig_names=np.array(contig_names, object),
        starts=np.array(starts),
        ends=np.array(ends),
        annotations=annotations,
        counts={sample: arrays[column] for sample, column in readable.items()},
        problems={sample: str(error) for sample, error in errors.items()},
    )


def _parse_counts(
    path: Path, row: Interval, samples: Mapping[str, int], errors: dict[str, InputError]
) -> list[float]:
    """One row's count for each sample.

    A sample's first bad cell is noted in ``errors``. Once every sample has one, the earliest of
    them is raised.
    """
    counts = []
    for sample, column in samples.items():
        try:
            counts.append(parse_depth(path, row.line, row.cells[column]))
        except InputError as error:
            errors.setdefault(sample, error)
            counts.append(np.nan)
    if len(errors) == len(samples):
        raise next(iter(errors.values()))
    return counts

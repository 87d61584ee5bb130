"""What the columns of a table of depths or counts hold, by their headings and first rows."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from pathlib import Path

from rankscan._errors import InputError
from rankscan.formats._depth_cells import DepthParser, is_number, parse_decimal, parse_log2
from rankscan.formats._gene_names import LABEL_HEADINGS, label_column
from rankscan.formats._intervals import LENGTH_HEADINGS, Interval, read_intervals
from rankscan.formats._text import (
    MISSING,
    find_column,
    find_columns,
    plain_heading,
    require_readable,
)

COVARIATE_HEADINGS = {
    "gc": ("gc", "gccontent", "gcfraction", "gcpercent", "percentgc", "gcpct", "pctgc"),
    "mappability": ("map", "mappability"),
}
_DEPTH_HEADINGS = ("depth", "count", "counts", "coverage", "meandepth", "mean", "reads", "value")
_LOG2 = "log2"  # the only value of CNVkit's older coverage files
_RATIO_HEADINGS = ("log2ratio", "logratio", "logr", "log2fc")
# Other programs always write these, so nobody need be told that they are not read.
_EXPECTED_HEADINGS = frozenset((*LENGTH_HEADINGS, *LABEL_HEADINGS, "strand", _LOG2))
# These describe the rows, and are never a depth.
_DESCRIBING_HEADINGS = _EXPECTED_HEADINGS.union(
    *COVARIATE_HEADINGS.values(),
    ("id", "index", "unnamed0", "targetid", "exonnumber", "entrezid", "pool", "rmask"),
    ("note", "notes", "comment", "comments"),
)
# These are the depth of a table that has no other, and are no samples beside others.
_SUMMARY_HEADINGS = frozenset(("score", "total", "sum", "mean", "average", "median", "sd"))
FIRST_ROWS = 21  # enough to tell a sample with some bad cells from a column of text

Parse = Callable[[int, str], float]  # of the number of a line, and a cell


def may_be_sample(heading: str) -> bool:
    plain = plain_heading(heading)
    return plain not in _DESCRIBING_HEADINGS and plain not in _SUMMARY_HEADINGS


def no_rows_error(path: Path) -> InputError:
    fix = "Give a BAM, a CRAM, or a table of chrom, start, end, depth."
    return InputError(path, "it holds no rows of depth", fix)


def read_columns(path: Path) -> "Columns":
    rows = read_intervals(path)
    first_rows = list(islice(rows, 1))
    if not first_rows:
        raise no_rows_error(path)
    with suppress(InputError):  # whoever reads the rows reports it
        for row in islice(rows, FIRST_ROWS - 1):
            first_rows.append(row)
    return Columns(path, first_rows)


@dataclass(frozen=True)
class Columns:
    """A column is an index among the cells of an Interval."""

    path: Path
    first_rows: Sequence[Interval]

    @property
    def first(self) -> Interval:
        return self.first_rows[0]

    @cached_property
    def samples(self) -> Mapping[str, int]:
        """By heading. A table of one sample has none."""
        columns = [column for column in self._of_values if self._heading(column)]
        named = self._depth_column
        if named is not None and may_be_sample(self._heading(named)):
            return {}
        # Beside GC or mappability, even a single column is taken for a sample of that name.
        fewest = 1 if self.covariates and named is None else 2
        if len(columns) < fewest:
            return {}
        self._refuse_ratios(columns)
        self._require_own_headings()
        line = self.first.line - 1
        return {require_readable(self.path, line, self._heading(n)): n for n in columns}

    @cached_property
    def covariates(self) -> Mapping[str, int]:
        """Those of "gc" and of "mappability", where it has them."""
        return find_columns(self.first.headings, COVARIATE_HEADINGS)

    @cached_property
    def labels(self) -> int | None:
        """That of the genes."""
        headings = self.first.headings
        if headings and find_column(headings, LABEL_HEADINGS) is None:
            return None
        read = set(self.values.values())
        texts = [
            ["" if column in read else cell for column, cell in enumerate(row.cells)]
            for row in self.first_rows
        ]
        named = label_column(headings, texts)
        if named is not None:
            return named
        if headings:  # its first rows may just have no genes
            return find_column(headings, LABEL_HEADINGS)
        return None if 0 in read else 0

    @cached_property
    def values(self) -> Mapping[str, int]:
        """The samples; or the only one, with no name."""
        return self.samples or {"": self.depth()}

    def depth(self, heading: str | None = None) -> int:
        """That of one sample: the column with this heading, or else the only one."""
        headings = self.first.headings
        if heading is not None:
            if heading not in headings:
                fix = f"Choose from: {', '.join(headings)}."
                raise InputError(self.path, f"it has no column {heading!r}", fix)
            return headings.index(heading)
        if self._depth_column is not None and not self.samples:
            return self._depth_column
        candidates = [column for column in self._of_values if self._is_filled(column)]
        self._refuse_ratios(candidates)
        candidates = candidates or self._last_resorts()
        if len(candidates) != 1:
            cause = f"{'more than one' if candidates else 'no'} column could be the depth"
            fix = "Add a header line that names the column 'depth', or names each sample."
            raise InputError(self.path, cause, fix, self.first.line)
        return candidates[0]

    def ignored(self) -> list[str]:
        """The headings of the columns that are not read, and that a user may expect to be."""
        read = {*self.values.values(), *self.covariates.values()}
        return [
            heading
            for column, heading in enumerate(self.first.headings)
            if heading and column not in read and plain_heading(heading) not in _EXPECTED_HEADINGS
        ]

    # Reading the rows.

    def is_log2(self, column: int) -> bool:
        return plain_heading(self._heading(column)) == _LOG2

    def parser(self, column: int) -> Parse:
        """For the cells of a column."""
        if column in self.covariates.values():
            return partial(parse_decimal, self.path)
        if self.is_log2(column):
            return partial(parse_log2, self.path)
        if column in self._sample_columns:
            return self._parser_of_samples.parse
        return self._depth_parser([column]).parse

    def has_thousands_points(self) -> bool:
        """Whether its 1.234 is 1234."""
        return bool(self._depth_parser(self.values.values()).groups_thousands("."))

    def checked(self, rows: Iterable[Interval], read: Iterable[int]) -> Iterator[Interval]:
        """Refuse a row whose numbers may stand under the wrong headings."""
        headings = self.first.headings
        last_read = max(read)
        later = range(len(headings) - 1, last_read, -1)
        fewest = 1 + next(filter(self._holds_numbers, later), last_read)
        most = max(last_read + 1, len(headings))
        for row in rows:
            if len(row.cells) < fewest:
                cause = "the row has fewer cells than the table has columns"
                raise InputError(self.path, cause, "Give each, or NA.", row.line)
            if any(row.cells[most:]):
                cause = "the row has more cells than the rows above"
                raise InputError(self.path, cause, "Correct the line.", row.line)
            if row.headings is not headings and row.headings != headings:
                cause = "the row is under a second header, with other columns"
                raise InputError(self.path, cause, "Give each table its own file.", row.line)
            headings = row.headings
            yield row

    @cached_property
    def _sample_columns(self) -> frozenset[int]:
        return frozenset(self.samples.values())

    @cached_property
    def _parser_of_samples(self) -> DepthParser:
        """One for all: a deep sample alone may not show how the table spells its numbers."""
        return self._depth_parser(self.samples.values())

    def _depth_parser(self, columns: Iterable[int]) -> DepthParser:
        chosen = list(columns)

        def all_cells() -> Iterator[str]:
            with suppress(InputError):  # whoever reads the rows reports it
                for row in read_intervals(self.path):
                    yield from map(row.cell, chosen)

        return DepthParser(self.path, all_cells)

    # Telling the columns apart.

    def _heading(self, column: int) -> str:
        headings = self.first.headings
        return headings[column] if column < len(headings) else ""

    def _cells(self, column: int) -> Iterator[str]:
        return (row.cell(column) for row in self.first_rows)

    def _is_filled(self, column: int) -> bool:
        return any(cell not in ("", ".") for cell in self._cells(column))

    def _is_missing(self, column: int) -> bool:
        return all(cell.lower() in MISSING for cell in self._cells(column))

    def _holds_numbers(self, column: int) -> bool:
        """A sample may have bad cells, and a column of text may have some numbers."""
        if is_number(self.first.cell(column)):
            return True
        given = [cell for cell in self._cells(column) if cell.lower() not in MISSING]
        return 2 * sum(map(is_number, given)) > len(given)

    @cached_property
    def _depth_column(self) -> int | None:
        return find_column(self.first.headings, _DEPTH_HEADINGS)

    @cached_property
    def _of_values(self) -> list[int]:
        """The columns that could be samples. One may start in a gap, where it has no value."""
        width = len(self.first.headings) or len(self.first.cells)
        columns = []
        for column in range(max(width, len(self.first.cells))):
            heading = self._heading(column)
            is_row_number = not heading and column < min(self.first.layout.coordinates)
            if is_row_number or not may_be_sample(heading):
                continue
            if self._holds_numbers(column) or self._is_missing(column):
                columns.append(column)
        return columns

    def _last_resorts(self) -> list[int]:
        """For a table with no column that could be a sample."""
        plain = [plain_heading(heading) for heading in self.first.headings] or [""]
        if _LOG2 in plain:
            return [plain.index(_LOG2)]
        others = [n for n, heading in enumerate(plain) if heading not in _DESCRIBING_HEADINGS]
        return list(filter(self._holds_numbers, others)) or others[:1]

    def _refuse_ratios(self, columns: Sequence[int]) -> None:
        """CNVkit's files of ratios have log2 too, beside a weight or a spread."""
        headings = self.first.headings
        column = find_column(headings, (*_RATIO_HEADINGS, _LOG2))
        if columns and column is not None:
            cause = f"its column {headings[column]!r} holds log2 ratios, and it has no depth"
            fix = "Give counts or depths, such as CNVkit's .targetcoverage.cnn files."
            raise InputError(self.path, cause, fix)

    def _require_own_headings(self) -> None:
        """Otherwise a sample would be lost."""
        times_used = Counter(map(self._heading, self._of_values))
        for column in self._of_values:
            heading = self._heading(column)
            if heading and times_used[heading] > 1:
                cause = f"it has {times_used[heading]} columns headed {heading!r}"
                raise InputError(self.path, cause, "Name each sample once.")
            if not heading and self._holds_numbers(column):
                number = self.first.layout.position_of(column) + 1
                cause = f"column {number} has numbers but no heading"
                fix = "Name its sample, or see whether the row has a cell too many."
                raise InputError(self.path, cause, fix, self.first.line)

"""The sample sheet: a path for each sample, and perhaps its name and more."""

from pathlib import Path
from typing import NamedTuple

from rankscan._errors import InputError
from rankscan._settings import SheetRow
from rankscan.formats._rows import Row, read_rows
from rankscan.formats._spreadsheets import from_text_cell, is_comment, is_error_value
from rankscan.formats._text import MISSING, find_column, find_columns, require_readable

_HEADINGS = {
    "sample": ("sample", "samplename", "sampleid", "name", "id"),
    "path": (
        "path",
        "input",
        "file",
        "bam",
        "cram",
        "filepath",
        "filename",
        "bampath",
        "bamfile",
        "alignment",
        "reads",
    ),
    "column": ("column",),
    "sex": ("sex", "gender"),
    "role": ("role",),
    "normal": ("normal", "matchednormal", "pairednormal", "normalsample", "normalid"),
    "purity": ("purity", "tumourpurity", "tumorpurity"),
    "father": ("father", "fatherid", "paternalid"),
    "mother": ("mother", "motherid", "maternalid"),
    "snvs": ("snvs", "snv"),
    "tumour_ploidy": ("tumourploidy", "tumorploidy"),
    "off_target": ("offtarget", "antitarget", "antitargets"),
}
_NEVER_MISSING = ("sample", "path", "column")  # there, NA is a name
_FILE_KEYS = ("path", "snvs", "off_target")
_NO_VALUE = MISSING | {"-"}


class Sheet(NamedTuple):
    rows: list[SheetRow]
    notices: list[str]


def read_sample_sheet(sheet: Path) -> Sheet:
    """Each row's filled cells, and a notice if any column is not read.

    Names stay text (001, NA), and relative paths start at the sheet's folder.
    """
    rows = list(read_rows(sheet, split_on_spaces=False))
    header_index = _find_header(sheet, rows)
    _, header = rows[header_index]
    columns = find_columns(header, _HEADINGS)
    samples = []
    filled: set[int] = set()
    for line, cells in rows[header_index + 1 :]:
        if is_comment(cells[0]) or cells == header:
            continue
        if any(cells[len(header) :]):
            cause = "the row has more cells than the header"
            raise InputError(sheet, cause, "Put quotes around its path.", line)
        samples.append(_parse_row(sheet, line, cells, columns))
        filled.update(column for column, cell in enumerate(cells) if cell)
    if not samples:
        raise InputError(sheet, "it lists no samples", "Add a row for each below the header.")
    ignored = sorted(filled - set(columns.values()))
    return Sheet(samples, [_ignored_notice(sheet, header, ignored)] if ignored else [])


def _ignored_notice(sheet: Path, header: list[str], columns: list[int]) -> str:
    names = [ascii(header[n][:40]) if header[n] else f"column {n + 1}" for n in columns]
    return (
        f"These columns of {sheet.name} were not understood or repeat another, and are ignored: "
        f"{', '.join(names)}. A sheet may have: {', '.join(_HEADINGS)}."
    )


def _find_header(sheet: Path, rows: list[Row]) -> int:
    for index, (_, cells) in enumerate(rows):
        if _is_header(cells):
            return index
    fix = "Start the table with a header line that names the columns 'sample' and 'path'."
    first_line = rows[0][0] if rows else None
    raise InputError(sheet, "no line has a column 'path'", fix, first_line)


def _is_header(cells: list[str]) -> bool:
    # A title such as "Input" above the table is one cell too; only 'path' may stand alone.
    filled = [cell for cell in cells if cell]
    headings = _HEADINGS["path"] if len(filled) > 1 else ("path",)
    return find_column(cells, headings) is not None


def _parse_row(sheet: Path, line: int, cells: list[str], columns: dict[str, int]) -> SheetRow:
    values = {}
    for key, column in columns.items():
        if column >= len(cells) or not cells[column]:
            continue
        cell = require_readable(sheet, line, cells[column])
        if key not in _NEVER_MISSING and cell.lower() in _NO_VALUE:
            continue
        if is_error_value(cell):
            cause = f"its {key} is {cell[:20]}, which a spreadsheet's formula has left"
            raise InputError(sheet, cause, "Correct the cell.", line)
        values[key] = from_text_cell(cell)
    if "path" not in values:
        cause = f"the row {cells[0][:40]!a} has no path"
        raise InputError(sheet, cause, "Give one, or put # before the line.", line)
    for key in _FILE_KEYS:
        if key in values:
            values[key] = str(_resolve_path(sheet.parent, values[key]))
    return SheetRow(**values)


def _resolve_path(folder: Path, cell: str) -> Path:
    path = folder / cell
    if cell.startswith("~/"):
        path = folder / Path.home() / cell[2:]
    as_meant = folder / cell.replace("\\", "/").replace("\xa0", " ")  # from Windows, or pasted
    if not path.exists() and as_meant.exists():
        return as_meant
    return path

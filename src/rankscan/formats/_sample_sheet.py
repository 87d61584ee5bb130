"""The sample sheet: a path for each sample, and perhaps its name and more."""

from pathlib import Path

from rankscan._errors import InputError
from rankscan._settings import SheetRow
from rankscan.formats._text import (
    MISSING,
    Row,
    find_column,
    find_columns,
    read_rows,
    require_readable,
)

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
    "sex": ("sex",),
    "role": ("role",),
    "normal": ("normal",),
    "purity": ("purity",),
    "father": ("father", "fatherid", "paternalid"),
    "mother": ("mother", "motherid", "maternalid"),
    "snvs": ("snvs", "snv"),
    "tumour_ploidy": ("tumourploidy", "tumorploidy"),
}
_NEVER_MISSING = ("sample", "path", "column")  # there, NA is a name
_FILE_KEYS = ("path", "snvs")
_NO_VALUE = MISSING | {"-"}


def read_sample_sheet(sheet: Path) -> list[SheetRow]:
    """Each row's filled cells.

    Names stay text (001, NA), and relative paths start at the sheet's folder.
    """
    rows = list(read_rows(sheet, split_on_spaces=False))
    header_index = _find_header(sheet, rows)
    _, header = rows[header_index]
    columns = find_columns(header, _HEADINGS)
    samples = []
    for line, cells in rows[header_index + 1 :]:
        if cells[0].startswith("#") or cells == header:
            continue
        if any(cells[len(header) :]):
            cause = "the row has more cells than the header"
            raise InputError(sheet, cause, "Put quotes around its path.", line)
        samples.append(_parse_row(sheet, line, cells, columns))
    if not samples:
        raise InputError(sheet, "it lists no samples", "Add a row for each below the header.")
    return samples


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
        if key in _NEVER_MISSING or cell.lower() not in _NO_VALUE:
            values[key] = cell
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
    from_windows = folder / cell.replace("\\", "/")
    if not path.exists() and from_windows.exists():
        return from_windows
    return path

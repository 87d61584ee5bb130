"""The sample sheet: a path for each sample, and perhaps its name and more."""

from pathlib import Path

from rankscan._errors import InputError
from rankscan._settings import SheetRow
from rankscan.formats._text import MISSING, find_column, read_rows, require_readable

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
    **{key: (key,) for key in ("sex", "role", "normal", "purity")},
    "father": ("father", "fatherid", "paternalid"),
    "mother": ("mother", "motherid", "maternalid"),
    "snvs": ("snvs", "snv"),
    "tumour_ploidy": ("tumourploidy", "tumorploidy"),
}
_NEVER_MISSING = ("sample", "path", "column")  # there, NA is a name
_FIX = "Start the table with a header line that names the columns 'sample' and 'path'."


def read_sample_sheet(sheet: Path) -> list[SheetRow]:
    """Each row's filled cells. Names stay text (001, NA), and relative paths start at the sheet's folder."""
    rows = list(read_rows(sheet, split_on_spaces=False))
    headers = (i for i, (_, cells) in enumerate(rows) if _is_header(cells))
    if (at := next(headers, None)) is None:
        raise InputError(sheet, "no line has a column 'path'", _FIX, rows[0][0] if rows else None)
    header = rows[at][1]
    columns = {
        key: index
        for key, names in _HEADINGS.items()
        if (index := find_column(header, names)) is not None
    }
    entries = []
    for line, cells in rows[at + 1 :]:
        if cells[0].startswith("#") or cells == header:
            continue
        if any(cells[len(header) :]):
            raise InputError(
                sheet, "the row has more cells than the header", "Put quotes around its path.", line
            )
        filled = {
            key: cells[index]
            for key, index in columns.items()
            if index < len(cells) and cells[index]
        }
        entry = {key: require_readable(sheet, line, cell) for key, cell in filled.items()}
        if "path" not in entry:
            raise InputError(
                sheet,
                f"the row {cells[0][:40]!a} has no path",
                "Give one, or put # before the line.",
                line,
            )
        entry = {
            key: cell
            for key, cell in entry.items()
            if key in _NEVER_MISSING or cell.lower() not in (*MISSING, "-")
        }
        entries.append(
            SheetRow(
                **entry
                | {
                    key: str(_locate(sheet.parent, entry[key]))
                    for key in ("path", "snvs")
                    if key in entry
                }
            )
        )
    if not entries:
        raise InputError(sheet, "it lists no samples", "Add a row for each below the header.")
    return entries


def _is_header(cells: list[str]) -> bool:
    # A title such as "Input" above the table is one cell too; only 'path' may stand alone.
    return (
        find_column(cells, _HEADINGS["path"] if sum(map(bool, cells)) > 1 else ("path",))
        is not None
    )


def _locate(folder: Path, cell: str) -> Path:
    path = folder / (Path.home() / cell[2:] if cell.startswith("~/") else cell)
    from_windows = folder / cell.replace("\\", "/")
    return from_windows if not path.exists() and from_windows.exists() else path

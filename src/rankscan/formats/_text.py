"""Text as people and spreadsheets save it: any usual encoding, separator and line ending, compressed or not."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from rankscan._errors import InputError

LONGEST_LINE = 1_000_000
MISSING = frozenset({"", ".", "na", "nan", "n/a", "#n/a", "null", "none"})
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or zip file",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"BZh9": "compressed with bzip2",
    b"\xfd7zX": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"\x26\xfc\x8f\x88": "a bigWig file",
}
_UNREADABLE = re.compile("[\x00\udc80-\udcff]")
_GROUPED = re.compile(r"\d{1,3}([,' \u00a0\u202f]\d{3})+|\d{1,3}(\.\d{3}){2,}")
_DECIMAL = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,3})?", re.ASCII)

Row = tuple[int, list[str]]


def require_file(path: Path) -> None:
    if not path.exists():
        raise InputError(path, "there is no such file", "Check the path.")
    if not path.is_file():
        raise InputError(path, "it is a folder or a pipe, not a file", "Give the path of a file.")


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The file's content, with gzip undone."""
    require_file(path)
    with path.open("rb") as raw:
        try:
            yield (
                io.BufferedReader(gzip.GzipFile(fileobj=raw))
                if raw.peek(2)[:2] == b"\x1f\x8b"
                else raw
            )
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(
                path, "its compressed data are truncated or corrupt", "Copy or make it again."
            ) from error


def read_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Each line with its number, without the line ending."""
    with open_bytes(path) as stream:
        start = stream.read(4)
        stream.seek(0)
        if start in _OTHER_FORMATS:
            raise InputError(
                path, f"it is {_OTHER_FORMATS[start]}", "Save it as plain or gzipped text."
            )
        text = io.TextIOWrapper(stream, _encoding(start), errors="surrogateescape")
        number = 0
        try:
            while line := text.readline(LONGEST_LINE + 1):
                number += 1
                if len(line) > LONGEST_LINE:
                    raise InputError(
                        path,
                        f"the line has over {LONGEST_LINE:,} characters",
                        "Check the file.",
                        number,
                    )
                yield number, line.strip("\n\ufeff\x1a")
        except UnicodeError as error:
            raise InputError(
                path, "the text is not valid UTF-16", "Save it as UTF-8.", number + 1
            ) from error


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    return (
        "utf-16-le" if start[1::2] == b"\0\0" else "utf-16-be" if start[::2] == b"\0\0" else "utf-8"
    )


def read_rows(path: Path, *, split_on_spaces: bool = True) -> Iterator[Row]:
    """The trimmed cells of each line that has any. A comment's first cell keeps its #."""
    for number, line in read_lines(path):
        if line.lower().startswith("sep="):  # Excel's note of the separator
            continue
        try:
            cells = [cell.strip() for cell in _split(line, split_on_spaces)]
        except csv.Error as error:
            raise InputError(
                path, f"the line cannot be split ({error})", "Check its quotes.", number
            ) from error
        if any(cells):
            yield number, cells


def _split(line: str, split_on_spaces: bool) -> list[str]:
    bare = re.sub(r'"[^"]*"', "", line) if '"' in line else line
    if "\t" in bare.strip():
        separator = "\t"
    elif (
        split_on_spaces
        and len(words := bare.split()) > 2
        and words[1].isdigit()
        and words[2].isdigit()
    ):
        return line.split()  # later cells may hold commas or semicolons of their own
    else:
        separator = next((candidate for candidate in "\t;,|" if candidate in bare), "")
    if not separator and split_on_spaces:
        return line.split()
    if '"' not in line:
        return line.split(separator or "\t")
    return next(csv.reader([line], delimiter=separator or "\t", skipinitialspace=True))


def require_readable(path: Path, line: int, text: str) -> str:
    """Refuse text that matters and is in an unknown code page, rather than guess which."""
    if _UNREADABLE.search(text):
        raise InputError(path, f"{text[:40]!a} is not UTF-8 text", "Save the file as UTF-8.", line)
    return text


def heading(cell: str) -> str:
    """A column's heading without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", cell.lower())


def find_column(cells: Sequence[str], headings: Sequence[str]) -> int | None:
    """The column under the first of these headings that is there."""
    found = [heading(cell) for cell in cells]
    return next((found.index(name) for name in headings if name in found), None)


def parse_number(cell: str) -> float | None:
    """A number with a decimal point or comma."""
    return float(cell.replace(",", ".")) if _DECIMAL.fullmatch(cell) else None


def parse_position(cell: str) -> int | None:
    """A whole number, perhaps with grouped thousands or as R writes it (1e+05)."""
    if cell.isascii() and cell.isdigit() and len(cell) < 19:
        return int(cell)
    if len(cell) < 25 and _GROUPED.fullmatch(cell):
        return int(re.sub(r"\D", "", cell))
    if re.fullmatch(r"\d{1,3}\.\d{3}", cell):  # 12.000 may be twelve or twelve thousand
        return None
    number = parse_number(cell)
    return (
        int(number) if number is not None and abs(number) < 1e18 and number.is_integer() else None
    )

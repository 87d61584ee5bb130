"""Text as people and spreadsheets save it.

Any usual encoding and line ending is read, compressed or not.
"""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO

from rankscan._errors import InputError

LONGEST_LINE = 1_000_000  # characters
MISSING = frozenset({"", ".", "na", "nan", "n/a", "#n/a", "null", "none"})
GZIP_MAGIC = b"\x1f\x8b"
GZIP_ERRORS = (EOFError, zlib.error, gzip.BadGzipFile)

_BYTE_ORDER_MARKS = [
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
_GROUPED_THOUSANDS = re.compile(r"\d{1,3}([,' \u00a0\u202f]\d{3})+|\d{1,3}(\.\d{3}){2,}")
_DECIMAL = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,3})?", re.ASCII)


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
            if raw.peek(2).startswith(GZIP_MAGIC):
                yield io.BufferedReader(gzip.GzipFile(fileobj=raw))
            else:
                yield raw
        except GZIP_ERRORS as error:
            cause = "its compressed data are truncated or corrupt"
            raise InputError(path, cause, "Copy or make it again.") from error


def read_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Each line with its number, without the line ending."""
    with open_bytes(path) as stream:
        magic = stream.read(4)
        stream.seek(0)
        if magic in _OTHER_FORMATS:
            cause = f"it is {_OTHER_FORMATS[magic]}"
            raise InputError(path, cause, "Save it as plain or gzipped text.")
        text = io.TextIOWrapper(stream, _guess_encoding(magic), errors="surrogateescape")
        number = 0
        try:
            while line := text.readline(LONGEST_LINE + 1):
                number += 1
                if len(line) > LONGEST_LINE:
                    raise long_line_error(path, number)
                yield number, line.strip("\n\ufeff\x1a")
        except UnicodeError as error:
            cause = "the text is not valid UTF-16"
            raise InputError(path, cause, "Save it as UTF-8.", number + 1) from error


def long_line_error(path: Path, line: int) -> InputError:
    cause = f"the line has over {LONGEST_LINE:,} characters"
    return InputError(path, cause, "Check the file.", line)


def _guess_encoding(first_bytes: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if first_bytes.startswith(mark):
            return encoding
    if first_bytes[1::2] == b"\0\0":
        return "utf-16-le"
    if first_bytes[::2] == b"\0\0":
        return "utf-16-be"
    return "utf-8"


def require_readable(path: Path, line: int, text: str) -> str:
    """Refuse text that matters and is in an unknown code page, rather than guess which."""
    if _UNREADABLE.search(text):
        raise InputError(path, f"{text[:40]!a} is not UTF-8 text", "Save the file as UTF-8.", line)
    return text


@lru_cache(maxsize=10_000)  # a table of many samples is opened for each
def plain_heading(cell: str) -> str:
    """A column's heading without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", cell.lower())


def find_column(cells: Sequence[str], headings: Sequence[str]) -> int | None:
    """The index of the column under the first of these headings that is there."""
    present = [plain_heading(cell) for cell in cells]
    for heading in headings:
        if heading in present:
            return present.index(heading)
    return None


def find_columns(cells: Sequence[str], headings: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """The index of the column for each key that has one of its headings among the cells."""
    columns = {}
    for key, alternatives in headings.items():
        column = find_column(cells, alternatives)
        if column is not None:
            columns[key] = column
    return columns


def parse_number(cell: str) -> float | None:
    """A number with a decimal point or comma."""
    if not _DECIMAL.fullmatch(cell):
        return None
    return float(cell.replace(",", "."))


def parse_position(cell: str) -> int | None:
    """A whole number, perhaps with grouped thousands or as R writes it (1e+05).

    The limits on its length keep it within 64 bits.
    """
    if cell.isascii() and cell.isdigit() and len(cell) < 19:
        return int(cell)
    if len(cell) < 25 and _GROUPED_THOUSANDS.fullmatch(cell):
        return int(re.sub(r"\D", "", cell))
    if re.fullmatch(r"\d{1,3}\.\d{3}", cell):  # 12.000 may be twelve or twelve thousand
        return None
    number = parse_number(cell)
    if number is None or abs(number) >= 1e18 or not number.is_integer():
        return None
    return int(number)

"""What a spreadsheet leaves in a cell, and what it would make of one of ours."""

import re

_ERROR_VALUE = re.compile(r"#(N/A|[A-Z][A-Z/0]*[!?])|Err:\d{3}|#{3,}")
_FORMULA_STARTS = ("=", "+", "-", "@", '"')  # a quote would hide one of the others
_NEGATIVE_NUMBER = re.compile(r"-(\d+(\.\d+)?(e[+-]\d+)?|inf)", re.ASCII)
_TEXT_MARK = "'"


def is_error_value(cell: str) -> bool:
    """Such as #VALUE! or #REF!, which a formula leaves when it fails."""
    return bool(_ERROR_VALUE.fullmatch(cell))


def is_comment(first_cell: str) -> bool:
    """A row whose first cell is a failed formula is damaged, and must not pass for a comment."""
    if not first_cell.startswith("#"):
        return False
    return not first_cell.strip("#") or not is_error_value(first_cell)


def as_text_cell(text: str) -> str:
    """On one line, and so that a spreadsheet takes it for no formula or quotation."""
    text = " ".join(text.replace("\t", " ").splitlines())
    if text.startswith(_FORMULA_STARTS) and not _NEGATIVE_NUMBER.fullmatch(text):
        return _TEXT_MARK + text
    return text


def from_text_cell(cell: str) -> str:
    """Without the mark that ``as_text_cell`` adds."""
    if cell.startswith(_TEXT_MARK) and cell[1:].startswith(_FORMULA_STARTS):
        return cell[1:]
    return cell

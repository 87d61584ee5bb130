"""The HTML report."""

from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

from rankscan import __version__
from rankscan.formats._atomic import write_text
from rankscan.formats._calls import load_result
from rankscan.report._digest import digest


def write_report(path: Path, results: Sequence[Path], settings: dict[str, Any]) -> None:
    text = digest([load_result(result)[0] for result in results])
    body = f"<h1>rankscan {__version__}</h1><pre>{escape(text)}</pre><p>{escape(str(settings))}</p>"
    write_text(path, f'<!doctype html><meta charset="utf-8"><title>rankscan</title>{body}\n')

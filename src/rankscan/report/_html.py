"""Building HTML in which text stays text: only what is marked as Markup is left unescaped."""

import json
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from string import Template
from typing import Any


class Markup(str):
    """HTML that is safe to put into a page."""

    __slots__ = ()


def join(parts: Iterable[object]) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else escape(str(part)) for part in parts))


def tag(name: str, *content: object, **attributes: object) -> Markup:
    """An attribute ``data_x`` is written data-x, and ``class_`` class. One that is None is left out."""
    given = {key.rstrip("_").replace("_", "-"): value for key, value in attributes.items() if value is not None}
    written = "".join(f' {key}="{escape(str(value))}"' for key, value in given.items())
    return Markup(f"<{name}{written}>{join(content)}</{name}>")


def table_rows(rows: Iterable[Iterable[object]]) -> Markup:
    """Each row's first cell is its heading."""
    return join(tag("tr", tag("th", first, scope="row"), *(tag("td", cell) for cell in rest)) for first, *rest in rows)


def as_json(data: Any) -> Markup:
    """For a script element, which only a < can end."""
    return Markup(json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"))


def asset(name: str) -> Markup:
    return Markup((files("rankscan.report") / "assets" / name).read_text(encoding="utf-8"))


def fill(template: str, **values: object) -> Markup:
    return Markup(Template(asset(template)).substitute({key: join([value]) for key, value in values.items()}))

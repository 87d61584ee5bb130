"""The pages' templates. They escape all that they are given, so users' text stays text."""

from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from rankscan._version import __version__
from rankscan.model import _words
from rankscan.report._verdict import headline


def render(template: str, **values: object) -> Markup:
    return Markup(_environment().get_template(template).render(values))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("rankscan.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters.update(bases=_words.bases, percent=_words.percent, counted=_words.counted)
    environment.filters.update(grouped="{:,}".format, headline=headline)
    environment.globals.update(asset=_asset, version=__version__)
    return environment


def _asset(name: str) -> Markup:
    return Markup((files("rankscan.report") / "assets" / name).read_text(encoding="utf-8"))

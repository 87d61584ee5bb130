"""Settings: the schema's defaults, then a config file, then the command line."""

import difflib
import re
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from rankscan._errors import InputError, OptionError
from rankscan.formats._text import read_lines, require_readable

Settings = dict[str, Any]
PATH_KEYS = ("samples", "reference", "exclude", "genes", "panel")
PANEL_MODES = ("auto", "cohort", "none")


def workflow_folder() -> Path:
    """Inside an installed package, or else in the checkout that holds it."""
    package = Path(__file__).parents[1]
    bundled = package / "_bundled" / "workflow"
    return bundled if bundled.exists() else package.parents[1] / "workflow"


@cache
def schema(name: str) -> dict[str, Any]:
    return yaml.safe_load((workflow_folder() / "schemas" / f"{name}.schema.yaml").read_text(encoding="utf-8"))


def complete(given: Mapping[str, Any]) -> Settings:
    """Check the settings and fill in the defaults."""
    if problems := [f"{key}: {problem}" for key, problem in _problems(given)]:
        raise OptionError("\n".join(problems))
    return {key: rules.get("default") for key, rules in schema("config")["properties"].items()} | dict(given)


def _problems(given: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    known = schema("config")["properties"]
    for key, value in given.items():
        if key not in known:
            nearest = difflib.get_close_matches(str(key), known, n=1, cutoff=0.5)
            hint = f"Did you mean '{nearest[0]}'?" if nearest else f"The keys are: {', '.join(known)}."
            yield key, f"there is no such setting. {hint}"
        elif value != value:  # NaN passes every comparison in a schema
            yield key, f"it is not a number. {known[key]['description']}"
        elif error := next(jsonschema.Draft202012Validator(known[key]).iter_errors(value), None):
            yield key, f"{error.message[:200]}. {known[key]['description']}"


def read_config(path: Path) -> Settings:
    """A relative path in it starts at the current folder, as in Snakemake; failing that, at the file's folder."""
    lines = [line if line.lstrip().startswith("#") else require_readable(path, n, line) for n, line in read_lines(path)]
    text = "\n".join("" if line.lstrip().startswith("#") else re.sub("[\t\xa0]", " ", line).rstrip() for line in lines)
    try:
        tree, content = yaml.compose(text, yaml.SafeLoader), yaml.safe_load(text)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = f"it is not valid YAML ({getattr(error, 'problem', error)})"
        raise InputError(path, cause, "Write each setting as `key: value`.", mark and mark.line + 1) from error
    if tree is None or content is None:
        return {}
    if not isinstance(content, dict):
        raise InputError(path, "it holds no settings", "Write each one as `key: value`, with a space.", 1)
    where: dict[str, int] = {}
    for node, _ in tree.value:
        if (key := _plain_key(node.value)) in where:
            raise InputError(path, f"'{key}' is set on line {where[key]} too", "Keep one.", node.start_mark.line + 1)
        where[key] = node.start_mark.line + 1
    settings = {_plain_key(key): _as_meant(_plain_key(key), value) for key, value in content.items()}
    if problems := [f"{path}, line {where.get(key, 1)}: {key}: {problem}" for key, problem in _problems(settings)]:
        raise OptionError("\n".join(problems))
    for key in PATH_KEYS:
        if is_path(key, settings.get(key)):
            named = Path(settings[key]).expanduser()
            settings[key] = str(path.parent / named if not named.exists() and (path.parent / named).exists() else named)
    return settings


def is_path(key: str, value: object) -> bool:
    return isinstance(value, str) and not (key == "panel" and value in PANEL_MODES)


def _plain_key(key: object) -> str:
    return re.sub(r"[\s-]+", "_", str(key).strip().lower())


def _as_meant(key: str, value: Any) -> Any:
    """YAML reads 1e-3, 0,05 and "2" as text, and minds the case of a word."""
    if not isinstance(value, str):
        return int(value) if isinstance(value, float) and value.is_integer() else value
    if key == "preset" or (key == "panel" and value.lower() in PANEL_MODES):
        return value.strip().lower()
    if key not in (*PATH_KEYS, "out") and re.fullmatch(r"0,\d+|\d*\.?\d+([eE][+-]?\d+)?", value.strip()):
        return _as_meant(key, float(value.replace(",", ".")))
    return value

"""Settings: the schema's defaults, then a config file, then the command line."""

import difflib
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from rankscan._errors import InputError, OptionError
from rankscan._settings import Settings, SheetRow, is_panel_mode, sex_chromosomes
from rankscan._workflow import workflow_folder
from rankscan.formats._json import from_json, to_json
from rankscan.formats._sample_sheet import read_sample_sheet
from rankscan.formats._text import read_lines, require_readable
from rankscan.presets import preset_named, preset_names

FAILED = "_failed"  # no setting, but what the launcher has to tell the report
PATH_KEYS = ("samples", "reference", "exclude", "genes", "targets", "snvs", "par", "panel")


@cache
def _schema(name: str) -> dict[str, Any]:
    return yaml.safe_load(
        (workflow_folder() / "schemas" / f"{name}.schema.yaml").read_text(encoding="utf-8")
    )


def complete(config: Path | None = None, /, **given: Any) -> Settings:
    """Check the settings, and take those that are not given from a config file or from the defaults."""
    given = (_read_config(config) if config else {}) | given
    given |= {"preset": "tumour"} if given.get("preset") == "tumor" else {}
    if problems := [f"{key}: {problem}" for key, problem in _problems(given)]:
        raise OptionError("\n".join(problems))
    if isinstance(given.get("samples"), list):
        given["samples"] = [
            {key: str(cell) for key, cell in row.items()} for row in given["samples"]
        ]
    if given.get("targets"):
        given.setdefault("preset", "exome")
    if "alpha" in given and preset_named(given.get("preset", Settings.preset)).counts_false_calls:
        given.setdefault("false_calls", -math.log1p(-given["alpha"]))  # the same chance of any
    whole = {
        key: int(value)
        for key, value in given.items()
        if isinstance(value, float) and value.is_integer()
    }
    return from_json(given | whole, Settings)


def is_set_in(config: Path, key: str) -> bool:
    return key in _read_config(config)


def sheet_rows(settings: Settings) -> list[SheetRow]:
    if not isinstance(settings.samples, str):
        return list(settings.samples or ())
    sheet = Path(settings.samples)
    rows, validator = read_sample_sheet(sheet), jsonschema.Draft202012Validator(_schema("samples"))
    for row in rows:
        for error in validator.iter_errors(_filled(row)):
            raise InputError(
                sheet, f"the row of {row.path} is not valid ({error.message[:200]})", "Correct it."
            )
    return rows


def as_config(settings: Settings, rows: Iterable[SheetRow], failed: Sequence[str]) -> str:
    """A config file in JSON, for a workflow that runs in the folder of the results."""
    config = to_json(settings)
    config |= {
        key: str(Path(config[key]).absolute()) for key in PATH_KEYS if is_path(key, config[key])
    }
    config |= {
        "out": ".",
        "normal": None,
        FAILED: failed,
        "samples": list(map(_filled, rows)),
        "study": settings.study and _filled(settings.study),
    }
    return json.dumps(config, indent=1)


def _filled(record: object) -> dict[str, Any]:
    return {key: value for key, value in vars(record).items() if value is not None}


def _problems(given: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    known = _schema("config")["properties"]
    for key, value in given.items():
        if key not in known:
            nearest = difflib.get_close_matches(str(key), known, n=1, cutoff=0.5)
            hint = (
                f"Did you mean '{nearest[0]}'?" if nearest else f"The keys are: {', '.join(known)}."
            )
            yield key, f"there is no such setting. {hint}"
        elif value != value:  # NaN passes every comparison in a schema
            yield key, f"it is not a number. {known[key]['description']}"
        elif error := next(jsonschema.Draft202012Validator(known[key]).iter_errors(value), None):
            yield key, f"{error.message[:200]}. {known[key]['description']}"
        elif key == "sex" and value is not None and sex_chromosomes(value) is None:
            yield key, f"{value[:40]!r} is not understood. {known[key]['description']}"
        elif key == "preset" and value not in preset_names():
            yield key, f"{value[:40]!r} is not one of {', '.join(preset_names())}."


def _read_config(path: Path) -> dict[str, Any]:
    """A relative path in it starts at the current folder, as in Snakemake; failing that, at the file's folder."""
    lines = [
        line if line.lstrip().startswith("#") else require_readable(path, n, line)
        for n, line in read_lines(path)
    ]
    text = "\n".join(
        "" if line.lstrip().startswith("#") else re.sub("[\t\xa0]", " ", line).rstrip()
        for line in lines
    )
    try:
        tree, content = yaml.compose(text, yaml.SafeLoader), yaml.safe_load(text)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = f"it is not valid YAML ({getattr(error, 'problem', error)})"
        raise InputError(
            path, cause, "Write each setting as `key: value`.", mark and mark.line + 1
        ) from error
    if tree is None or content is None:
        return {}
    if not isinstance(content, dict):
        raise InputError(
            path, "it holds no settings", "Write each one as `key: value`, with a space.", 1
        )
    where: dict[str, int] = {}
    for node, _ in tree.value:
        if (key := _plain_key(node.value)) in where:
            raise InputError(
                path,
                f"'{key}' is set on line {where[key]} too",
                "Keep one.",
                node.start_mark.line + 1,
            )
        where[key] = node.start_mark.line + 1
    settings = {
        _plain_key(key): _as_meant(_plain_key(key), value) for key, value in content.items()
    }
    if problems := [
        f"{path}, line {where.get(key, 1)}: {key}: {problem}"
        for key, problem in _problems(settings)
    ]:
        raise OptionError("\n".join(problems))
    for key in PATH_KEYS:
        if is_path(key, settings.get(key)):
            named = Path(settings[key]).expanduser()
            settings[key] = str(
                path.parent / named
                if not named.exists() and (path.parent / named).exists()
                else named
            )
    return settings


def is_path(key: str, value: object) -> bool:
    return isinstance(value, str) and not (key == "panel" and is_panel_mode(value))


def _plain_key(key: object) -> str:
    return re.sub(r"[\s-]+", "_", str(key).strip().lower())


def _as_meant(key: str, value: Any) -> Any:
    """YAML reads 1e-3, 0,05 and "2" as text, and minds the case of a word."""
    if not isinstance(value, str):
        return int(value) if isinstance(value, float) and value.is_integer() else value
    if key == "preset" or (key == "panel" and is_panel_mode(value.lower())):
        return value.strip().lower().replace("tumor", "tumour")
    if key not in (*PATH_KEYS, "out", "sex", "normal") and re.fullmatch(
        r"0,\d+|\d*\.?\d+([eE][+-]?\d+)?", value.strip()
    ):
        return _as_meant(key, float(value.replace(",", ".")))
    return value

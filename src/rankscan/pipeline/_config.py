"""Settings: the schema's defaults, then a config file, then the command line."""

import difflib
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from rankscan._errors import InputError, OptionError
from rankscan._settings import Settings, SheetRow, StudySettings, is_panel_mode, sex_chromosomes
from rankscan._workflow import workflow_folder
from rankscan.formats._json import from_json, to_json
from rankscan.formats._sample_sheet import Sheet, read_sample_sheet
from rankscan.formats._text import read_lines, require_readable
from rankscan.model._messages import Code, Message
from rankscan.model._sample import Failure
from rankscan.prepare._assemblies import ASSEMBLY_NAMES, assembly_named
from rankscan.presets import preset_named, preset_names

FROM_LAUNCHER = "_launcher"  # a key of the config that is no setting
PATH_KEYS = ("samples", "reference", "exclude", "genes", "targets", "snvs", "par", "panel")
_TEXT_KEYS = (*PATH_KEYS, "out", "sex", "normal")
_NUMBER = re.compile(r"0,\d+|\d*\.?\d+([eE][+-]?\d+)?")


@dataclass(frozen=True)
class FromLauncher:
    """What the launcher has found, and the run's tables and report must say."""

    failed: tuple[Failure, ...] = ()
    warnings: tuple[Message, ...] = ()


@cache
def _schema(name: str) -> dict[str, Any]:
    path = workflow_folder() / "schemas" / f"{name}.schema.yaml"
    return yaml.safe_load(path.read_text(encoding="utf-8"))


def complete(config: Path | None = None, /, **given: Any) -> Settings:
    """Check the settings, and take those that are not given from a config file or the defaults."""
    if config:
        given = _read_config(config) | given
    if given.get("preset") == "tumor":
        given["preset"] = "tumour"
    problems = [f"{key}: {problem}" for key, problem in _problems(given)]
    if problems:
        raise OptionError("\n".join(problems))
    if isinstance(given.get("samples"), list):
        given["samples"] = [_as_text(row) for row in given["samples"]]
    if given.get("targets"):
        given.setdefault("preset", "exome")
    preset = preset_named(given.get("preset", Settings.preset))
    if "alpha" in given and preset.counts_false_calls:
        given.setdefault("false_calls", -math.log1p(-given["alpha"]))  # the same chance of any
    settings = from_json({key: _whole(value) for key, value in given.items()}, Settings)
    refuse_unused(settings)
    return settings


def _as_text(row: Mapping[str, object]) -> dict[str, str]:
    return {key: str(cell) for key, cell in row.items()}


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def refuse_unused(settings: Settings, inputs: Sequence[Path] = ()) -> None:
    """A setting acts or is refused. One that has its default value asks for nothing."""
    defaults = Settings()
    problems = []
    for key, why in preset_named(settings.preset).unused_with(settings, inputs).items():
        if getattr(settings, key) == getattr(defaults, key):
            continue
        users = [name for name in preset_names() if _uses(name, key) and name != settings.preset]
        option = "--" + key.replace("_", "-")
        fix = f"Leave {option} out, or give --preset {' or '.join(users)}."
        problems.append(f"{key}: {why}. {fix}")
    if problems:
        raise OptionError("\n".join(problems))


def _uses(preset: str, key: str) -> bool:
    return key not in preset_named(preset).unused_with(Settings(preset=preset), ())


def unused_column_warnings(rows: Iterable[SheetRow], settings: Settings) -> list[Message]:
    """One sheet may serve runs of several presets, so such a column is not refused."""
    filled = {key for row in rows for key in _filled(row)}
    unused = [key for key in preset_named(settings.preset).unused_columns if key in filled]
    if not unused:
        return []
    text = (
        f"The preset {settings.preset} does not use these columns of the sample sheet: "
        f"{', '.join(unused)}. Is --preset right?"
    )
    return [Message(Code.UNUSED_COLUMN, text)]


def is_set_in(config: Path, key: str) -> bool:
    return key in _read_config(config)


def sheet_of(settings: Settings) -> Sheet:
    if not isinstance(settings.samples, str):
        return Sheet(list(settings.samples or ()), [])
    path = Path(settings.samples)
    sheet = read_sample_sheet(path)
    validator = jsonschema.Draft202012Validator(_schema("samples"))
    for row in sheet.rows:
        error = next(validator.iter_errors(_filled(row)), None)
        if error:
            cause = f"the row of {row.path} is not valid ({error.message[:200]})"
            raise InputError(path, cause, "Correct it.")
    return sheet


def as_config(settings: Settings, rows: Iterable[SheetRow], told: FromLauncher) -> str:
    """A config file in JSON, for a workflow that runs in the folder of the results."""
    config = to_json(settings)
    for key in PATH_KEYS:
        if is_path(key, config[key]):
            config[key] = str(Path(config[key]).absolute())
    config["out"] = "."
    config["normal"] = None  # the rows name it
    config["samples"] = [_filled(row) for row in rows]
    config["study"] = _filled(settings.study) if settings.study else None
    config[FROM_LAUNCHER] = to_json(told)
    return json.dumps(config, indent=1)


def is_path(key: str, value: object) -> bool:
    return isinstance(value, str) and not (key == "panel" and is_panel_mode(value))


def _filled(record: SheetRow | StudySettings) -> dict[str, Any]:
    return {key: value for key, value in asdict(record).items() if value is not None}


def _problems(given: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for key, value in given.items():
        problem = _problem(key, value)
        if problem:
            yield key, problem


def _problem(key: str, value: Any) -> str | None:
    known = _schema("config")["properties"]
    if key not in known:
        nearest = difflib.get_close_matches(str(key), known, n=1, cutoff=0.5)
        hint = f"Did you mean '{nearest[0]}'?" if nearest else f"The keys are: {', '.join(known)}."
        return f"there is no such setting. {hint}"
    description = known[key]["description"]
    if isinstance(value, float) and math.isnan(value):  # it passes every comparison in a schema
        return f"it is not a number. {description}"
    error = next(jsonschema.Draft202012Validator(known[key]).iter_errors(value), None)
    if error:
        return f"{error.message[:200]}. {description}"
    if key == "sex" and value is not None and sex_chromosomes(value) is None:
        return f"{value[:40]!r} is not understood. {description}"
    if key == "assembly" and value is not None and assembly_named(value) is None:
        return f"{value[:40]!r} is not one of {', '.join(ASSEMBLY_NAMES)}."
    if key == "preset" and value not in preset_names():
        return f"{value[:40]!r} is not one of {', '.join(preset_names())}."
    return None


def _read_config(path: Path) -> dict[str, Any]:
    content, lines = _read_yaml(path)
    settings = {_plain_key(key): value for key, value in content.items()}
    settings = {key: _as_meant(key, value) for key, value in settings.items()}
    problems = [
        f"{path}, line {lines.get(key, 1)}: {key}: {problem}"
        for key, problem in _problems(settings)
    ]
    if problems:
        raise OptionError("\n".join(problems))
    for key in PATH_KEYS:
        if is_path(key, settings.get(key)):
            settings[key] = str(_locate(settings[key], path.parent))
    return settings


def _locate(text: str, config_folder: Path) -> Path:
    """A relative path starts at the current folder, as in Snakemake; else beside the config."""
    path = Path(text).expanduser()
    if not path.exists() and (config_folder / path).exists():
        return config_folder / path
    return path


def _read_yaml(path: Path) -> tuple[dict[Any, Any], dict[str, int]]:
    """Its content, and the line on which each key stands."""
    text = "\n".join(_plain_line(path, number, line) for number, line in read_lines(path))
    try:
        tree = yaml.compose(text, yaml.SafeLoader)
        content = yaml.safe_load(text)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = f"it is not valid YAML ({getattr(error, 'problem', error)})"
        line = mark.line + 1 if mark else None
        raise InputError(path, cause, "Write each setting as `key: value`.", line) from error
    if tree is None or content is None:
        return {}, {}
    if not isinstance(content, dict):
        fix = "Write each one as `key: value`, with a space."
        raise InputError(path, "it holds no settings", fix, 1)
    lines: dict[str, int] = {}
    for node, _ in tree.value:
        key = _plain_key(node.value)
        line = node.start_mark.line + 1
        if key in lines:
            raise InputError(path, f"'{key}' is set on line {lines[key]} too", "Keep one.", line)
        lines[key] = line
    return content, lines


def _plain_line(path: Path, number: int, line: str) -> str:
    """Without comments, which may be in any code page, and with spaces for tabs."""
    if line.lstrip().startswith("#"):
        return ""
    return re.sub("[\t\xa0]", " ", require_readable(path, number, line)).rstrip()


def _plain_key(key: object) -> str:
    return re.sub(r"[\s-]+", "_", str(key).strip().lower())


def _as_meant(key: str, value: Any) -> Any:
    """YAML reads 1e-3, 0,05 and "2" as text, and minds the case of a word."""
    if not isinstance(value, str):
        return _whole(value)
    if key == "preset" or (key == "panel" and is_panel_mode(value.lower())):
        return value.strip().lower().replace("tumor", "tumour")
    if key not in _TEXT_KEYS and _NUMBER.fullmatch(value.strip()):
        return _whole(float(value.replace(",", ".")))
    return value

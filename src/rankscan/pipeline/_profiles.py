"""What a Snakemake profile says, where our options must add to it and not replace it."""

import argparse
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

import yaml

from rankscan._workflow import workflow_folder

_FLAG = "--default-resources"


def profile_folder(name: str) -> Path | None:
    """Where Snakemake would find it."""
    if name == "slurm":
        return workflow_folder() / "profiles" / "slurm"
    own = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")
    places = (Path(name), own / "snakemake" / name, Path("/etc/xdg/snakemake") / name)
    return next((place.absolute() for place in places if place.is_dir()), None)


def read_profile(name: str | None) -> Mapping[str, Any]:
    """Nothing if it cannot be read; Snakemake then says why."""
    folder = profile_folder(name) if name else None
    for path in (
        sorted(folder.glob("config*.yaml"), key=lambda path: -len(path.name)) if folder else ()
    ):
        with suppress(OSError, ValueError, yaml.YAMLError):
            if isinstance(content := yaml.safe_load(path.read_text(encoding="utf-8")), dict):
                return content
    return {}


def executor_of(name: str | None, words: Sequence[str]) -> str:
    """As a profile and Snakemake's own arguments choose it; empty if the profile cannot be read."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--executor", "-e", nargs="?")
    profile = read_profile(name)
    return parser.parse_known_args(words)[0].executor or profile.get(
        "executor", "" if name and not profile else "local"
    )


def with_resources(
    words: Sequence[str], profile: Mapping[str, Any], ours: Mapping[str, str | None]
) -> list[str]:
    """Snakemake keeps only the last list of default resources, so the profile's, the user's and ours become one."""
    chosen = [f"{key}={value!r}" for key, value in ours.items() if value]
    if not chosen:
        return list(words)
    at = words.index(_FLAG) if _FLAG in words else len(words)
    typed = list(takewhile(lambda word: not word.startswith("-"), words[at + 1 :]))
    given = profile.get("default-resources") or []
    listed = (
        [f"{key}={value}" for key, value in given.items()] if isinstance(given, dict) else given
    )
    merged = {
        word.partition("=")[0]: word
        for word in (*([listed] if isinstance(listed, str) else listed), *typed, *chosen)
    }
    return [*words[:at], *words[at + 1 + len(typed) :], _FLAG, *merged.values()]

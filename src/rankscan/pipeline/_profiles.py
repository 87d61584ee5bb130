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

_RESOURCES_FLAG = "--default-resources"


def profile_folder(name: str) -> Path | None:
    """The folder of a profile: our own for Slurm, else where Snakemake would find it."""
    if name == "slurm":
        return workflow_folder() / "profiles" / "slurm"
    users_config = os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config"
    candidates = (
        Path(name),
        Path(users_config) / "snakemake" / name,
        Path("/etc/xdg/snakemake") / name,
    )
    for folder in candidates:
        if folder.is_dir():
            return folder.absolute()
    return None


def read_profile(name: str | None) -> Mapping[str, Any]:
    """A profile's settings. None at all if it cannot be read; Snakemake then says why."""
    folder = profile_folder(name) if name else None
    if folder is None:
        return {}
    # A file for one version, such as config.v8+.yaml, comes before config.yaml.
    paths = sorted(folder.glob("config*.yaml"), key=lambda path: -len(path.name))
    for path in paths:
        with suppress(OSError, ValueError, yaml.YAMLError):
            content = yaml.safe_load(path.read_text(encoding="utf-8"))
            if isinstance(content, dict):
                return content
    return {}


def executor_of(name: str | None, words: Sequence[str]) -> str:
    """The executor that Snakemake's arguments or a profile choose.

    It is empty if that is left to a profile that cannot be read.
    """
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--executor", "-e", nargs="?")
    arguments, _ = parser.parse_known_args(words)
    if arguments.executor:
        return arguments.executor
    profile = read_profile(name)
    if name and not profile:
        return ""
    return profile.get("executor", "local")


def with_resources(
    words: Sequence[str], profile: Mapping[str, Any], resources: Mapping[str, str | None]
) -> list[str]:
    """Snakemake's arguments, with these default resources added.

    Snakemake keeps only the last list of them, so the profile's, the user's and ours become one.
    """
    added = [f"{key}={value!r}" for key, value in resources.items() if value]
    if not added:
        return list(words)
    other_words, typed = _split_off_resources(words)
    by_name = {}
    for assignment in (*_resources_of(profile), *typed, *added):
        name = assignment.partition("=")[0]
        by_name[name] = assignment
    return [*other_words, _RESOURCES_FLAG, *by_name.values()]


def _split_off_resources(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """The arguments without --default-resources and its values; and those values."""
    if _RESOURCES_FLAG not in words:
        return list(words), []
    flag_index = words.index(_RESOURCES_FLAG)
    before = words[:flag_index]
    after = words[flag_index + 1 :]
    values = list(takewhile(lambda word: not word.startswith("-"), after))
    return [*before, *after[len(values) :]], values


def _resources_of(profile: Mapping[str, Any]) -> list[str]:
    """As name=value. A profile may hold a mapping, a list or a single string."""
    resources = profile.get("default-resources") or []
    if isinstance(resources, dict):
        return [f"{key}={value}" for key, value in resources.items()]
    if isinstance(resources, str):
        return [resources]
    return resources

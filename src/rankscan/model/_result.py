"""A sample's result, and calls.json, which keeps it for later steps."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from rankscan._errors import InputError
from rankscan.formats._atomic import write_text
from rankscan.formats._json import from_json, to_json
from rankscan.formats._upgrades import upgrade
from rankscan.model._calls import Call, Loh
from rankscan.model._summary import Summary

_VERSION = 2


@dataclass(frozen=True)
class Result:
    summary: Summary
    calls: tuple[Call, ...]  # filtered ones too
    loh: tuple[Loh, ...] = ()

    @property
    def passing(self) -> list[Call]:
        return [call for call in self.calls if call.passes]

    def save(self, path: Path) -> None:
        write_text(path, json.dumps({"version": _VERSION, **to_json(self)}, indent=1) + "\n")

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            content = json.loads(path.read_text(encoding="utf-8"))
            if content["version"] > _VERSION:
                raise InputError(path, "it was written by a later rankscan", "Upgrade rankscan.")
            return from_json(upgrade(content, content["version"]), cls)
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(
                path, "it is not a whole rankscan result", "Delete it and run rankscan again."
            ) from error

"""The border between typed records and JSON."""

from dataclasses import is_dataclass, replace
from pathlib import Path, PurePath
from typing import Any, TypeVar

import msgspec
import numpy as np

_Record = TypeVar("_Record")


def to_json(record: object) -> Any:
    """Lists, dicts, text and numbers, as ``json.dumps`` takes them."""
    return msgspec.to_builtins(record, enc_hook=_plain)


def from_json(content: Any, kind: type[_Record]) -> _Record:
    """Raises ValueError if the content is no such record."""
    return _with_defaults(msgspec.convert(content, kind, dec_hook=_typed))


def _with_defaults(value: Any) -> Any:
    """msgspec may leave a default on the class, where ``vars`` and its own encoder miss it."""
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **{name: _with_defaults(part) for name, part in vars(value).items()})
    return tuple(map(_with_defaults, value)) if type(value) is tuple else value


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, PurePath):
        return str(value)
    raise TypeError(f"{type(value)} has no form in JSON")


def _typed(kind: type, value: Any) -> object:
    """The only arrays in JSON are the lengths of contigs."""
    return Path(value) if kind is Path else np.array(value, dtype=np.int64)

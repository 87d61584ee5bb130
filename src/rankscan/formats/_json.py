"""The border between typed records and JSON."""

from dataclasses import fields, is_dataclass, replace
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
    """msgspec may leave a default on the class, where its own encoder misses it."""
    if type(value) is tuple:
        return tuple(map(_with_defaults, value))
    if not is_dataclass(value) or isinstance(value, type):
        return value
    parts = {field.name: getattr(value, field.name) for field in fields(value)}
    return replace(value, **{name: _with_defaults(part) for name, part in parts.items()})


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, PurePath):
        return str(value)
    raise TypeError(f"{type(value)} has no form in JSON")


def _typed(kind: type, value: Any) -> object:
    """The only arrays in JSON are the lengths of contigs."""
    if kind is Path:
        return Path(value)
    return np.array(value, dtype=np.int64)

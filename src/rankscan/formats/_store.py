"""Our own stored files: a zip of named arrays and a JSON description, with a kind and a version."""

import json
import zipfile
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import deflate
import numpy as np
from numpy.typing import NDArray

from rankscan._errors import InputError
from rankscan.formats._atomic import atomic
from rankscan.formats._json import from_json, to_json
from rankscan.formats._upgrades import upgrade

VERSION = 3
_DESCRIPTION = "description.json"
_Facts = TypeVar("_Facts")


def save(path: Path, kind: str, facts: object, /, **arrays: NDArray[Any] | None) -> None:
    """``facts`` is a record, or None. An array that is None is left out."""
    layouts = {}
    with atomic(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, array in arrays.items():
            if array is not None:
                layouts[name] = _write_array(archive, name, array)
        description = {"kind": kind, "version": VERSION, "facts": to_json(facts), "arrays": layouts}
        archive.writestr(zipfile.ZipInfo(_DESCRIPTION), json.dumps(description))


def _write_array(archive: zipfile.ZipFile, name: str, array: NDArray[Any]) -> dict[str, object]:
    """Returns what is needed to read it back."""
    stored = np.ascontiguousarray(_narrowest(array))
    content = stored.reshape(-1).view(np.uint8).data
    is_packed = stored.dtype.kind != "f"  # measured floats hardly compress
    entry = zipfile.ZipInfo(name)  # it carries no date, so equal content gives equal bytes
    archive.writestr(entry, deflate.zlib_compress(content, 1) if is_packed else content)
    return {
        "dtype": stored.dtype.str,
        "as": array.dtype.str,
        "shape": array.shape,
        "zlib": is_packed,
    }


def _narrowest(array: NDArray[Any]) -> NDArray[Any]:
    if array.dtype.kind == "u" and array.size:
        return array.astype(np.min_scalar_type(array.max()), copy=False)
    return array


class Store:
    """A stored file. Its description is read at once; each array when it is asked for."""

    def __init__(self, path: Path, kind: str, earlier_kind: str | None = None) -> None:
        self.path = path
        self._wanted = kind
        try:
            description = json.loads(self._read(_DESCRIPTION))
            self.kind = description["kind"]
            version = int(description["version"])
            self._facts = upgrade(description["facts"], version)
            self._layouts = description["arrays"]
        except (ValueError, KeyError, TypeError) as error:
            raise self._damaged() from error
        if self.kind not in (kind, earlier_kind):
            raise self._damaged()
        if version > VERSION:
            cause = f"it has format version {version}, from a later rankscan"
            raise InputError(path, cause, "Upgrade rankscan.")

    def facts(self, kind: type[_Facts]) -> _Facts:
        try:
            return from_json(self._facts, kind)
        except ValueError as error:
            raise self._damaged() from error

    def get(self, name: str) -> NDArray[Any] | None:
        return self[name] if name in self._layouts else None

    def __getitem__(self, name: str) -> NDArray[Any]:
        layout = self._layouts[name]
        content = self._read(name)
        size = int(np.prod(layout["shape"])) * np.dtype(layout["dtype"]).itemsize
        if layout["zlib"] and size:
            writable = deflate.zlib_decompress(content, size)
        else:
            writable = bytearray(content[:size])
        stored = np.frombuffer(writable, layout["dtype"]).reshape(layout["shape"])
        return stored.astype(layout["as"], copy=False)

    @cached_property
    def _archive(self) -> zipfile.ZipFile:
        """Open for as long as this store lives: a table of many samples has a long index."""
        return zipfile.ZipFile(self.path)

    def _read(self, member: str) -> bytes:
        try:
            return self._archive.read(member)
        except (zipfile.BadZipFile, KeyError, EOFError) as error:
            raise self._damaged() from error

    def _damaged(self) -> InputError:
        cause = f"it is not a whole rankscan {self._wanted} file"
        return InputError(self.path, cause, "Make it again.")

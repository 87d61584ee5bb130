"""Our own stored files: a zip of named arrays and one JSON description, with a kind and a format version."""

import json
import zipfile
from pathlib import Path
from typing import Any, TypeVar

import deflate
import numpy as np
from numpy.typing import NDArray

from rankscan._errors import InputError
from rankscan.formats._atomic import atomic
from rankscan.formats._json import from_json, to_json
from rankscan.formats._upgrades import upgrade

VERSION = 2
_DESCRIPTION = "description.json"
_Facts = TypeVar("_Facts")


def save(path: Path, kind: str, facts: object, /, **arrays: NDArray[Any] | None) -> None:
    """``facts`` is a record, or None. An array that is None is left out."""
    layouts = {}
    with atomic(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, array in arrays.items():
            if array is None:
                continue
            stored = np.ascontiguousarray(_narrowest(array))
            packed = stored.dtype.kind != "f"  # measured floats hardly compress
            layouts[name] = {
                "dtype": stored.dtype.str,
                "as": array.dtype.str,
                "shape": array.shape,
                "zlib": packed,
            }
            content = stored.reshape(-1).view(np.uint8).data
            # A bare ZipInfo carries no date, so equal content gives equal bytes.
            archive.writestr(
                zipfile.ZipInfo(name), deflate.zlib_compress(content, 1) if packed else content
            )
        description = {"kind": kind, "version": VERSION, "facts": to_json(facts), "arrays": layouts}
        archive.writestr(zipfile.ZipInfo(_DESCRIPTION), json.dumps(description))


def _narrowest(array: NDArray[Any]) -> NDArray[Any]:
    if array.dtype.kind == "u" and array.size:
        return array.astype(np.min_scalar_type(array.max()), copy=False)
    return array


def holds(path: Path, kind: str) -> bool:
    try:
        Store(path, kind)
    except InputError:
        return False
    return True


class Store:
    """A stored file. Its description is read at once; each array is read when it is asked for."""

    def __init__(self, path: Path, kind: str) -> None:
        self.path, self._kind = path, kind
        try:
            description = json.loads(self._read(_DESCRIPTION))
            found, version = description["kind"], int(description["version"])
            self._facts = upgrade(description["facts"], version)
            self._layouts = description["arrays"]
        except (ValueError, KeyError, TypeError) as error:
            raise self._damaged() from error
        if found != kind:
            raise self._damaged()
        if version > VERSION:
            raise InputError(
                path, f"it has format version {version}, from a later rankscan", "Upgrade rankscan."
            )

    def facts(self, kind: type[_Facts]) -> _Facts:
        try:
            return from_json(self._facts, kind)
        except ValueError as error:
            raise self._damaged() from error

    def get(self, name: str) -> NDArray[Any] | None:
        return self[name] if name in self._layouts else None

    def __getitem__(self, name: str) -> NDArray[Any]:
        layout, content = self._layouts[name], self._read(name)
        size = int(np.prod(layout["shape"])) * np.dtype(layout["dtype"]).itemsize
        writable = (
            deflate.zlib_decompress(content, size)
            if layout["zlib"] and size
            else bytearray(content[:size])
        )
        return (
            np.frombuffer(writable, layout["dtype"])
            .reshape(layout["shape"])
            .astype(layout["as"], copy=False)
        )

    def _read(self, member: str) -> bytes:
        try:
            with zipfile.ZipFile(self.path) as archive:
                return archive.read(member)
        except (zipfile.BadZipFile, KeyError, EOFError) as error:
            raise self._damaged() from error

    def _damaged(self) -> InputError:
        return InputError(
            self.path, f"it is not a whole rankscan {self._kind} file", "Make it again."
        )

"""The samples of a run, and their names."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from rankscan._errors import InputError
from rankscan._settings import SheetRow
from rankscan.formats._depth_table import sample_columns
from rankscan.formats._layout import folder_name
from rankscan.reads._header import kind_of, read_header


@dataclass(frozen=True)
class Sample:
    name: str
    path: Path
    column: str | None = None
    sex: str | None = None
    role: str | None = None

    @property
    def folder(self) -> str:
        return folder_name(self.name)

    @property
    def row(self) -> SheetRow:
        return SheetRow(str(self.path), self.name, self.column, self.sex, self.role)


def name_samples(row: SheetRow) -> list[Sample]:
    """The samples of one input. The file need not exist yet if the row gives a name."""
    path, name, column = _absolute(Path(row.path)), row.sample, row.column
    if column is None and name is not None and path.is_file():
        column = name if name in _columns_of(path, path.stat().st_mtime_ns) else None
    role = row.role and row.role.lower()
    if name is None and column is None:
        kind = kind_of(path)
        if kind == "table" and (columns := sample_columns(path)):
            return [Sample(column, path, column, row.sex, role) for column in columns]
        name = None if kind == "table" else read_header(path, kind).sample(path)
    name = name or column or path.name.lstrip(".").split(".")[0] or "sample"
    return [Sample(re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]", "_", name).strip() or "sample", path, column, row.sex, role)]


@cache
def _columns_of(path: Path, changed: int) -> list[str]:
    """A sheet may name the samples of a table by their headings alone."""
    with suppress(InputError, OSError):
        return sample_columns(path) if kind_of(path) == "table" else []
    return []


def references_among(samples: Iterable[Sample]) -> list[Sample]:
    """The controls if there are any, else all."""
    samples = list(samples)
    return [sample for sample in samples if sample.role == "control"] or samples


def _absolute(path: Path) -> Path:
    """One spelling for each file. A link keeps its own name, which may be the sample's."""
    return path.parent.resolve() / path.name


def name_clashes(samples: Iterable[Sample]) -> list[InputError]:
    seen: dict[str, Sample] = {}
    clashes = []
    for sample in samples:
        other = seen.setdefault(sample.folder.casefold(), sample)  # some disks ignore case
        if other is not sample:
            cause = f"its sample name {sample.name!r} clashes with {other.name!r} of {other.path}"
            fix = "Name them apart in a sample sheet (--samples), or join one sample's files with `samtools merge`."
            clashes.append(InputError(sample.path, cause, fix))
    return clashes

"""The samples of a run, and their names."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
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

    @property
    def folder(self) -> str:
        return folder_name(self.name)

    @property
    def row(self) -> SheetRow:
        return SheetRow(str(self.path), self.name, self.column, self.sex)


def name_samples(row: SheetRow) -> list[Sample]:
    """The samples of one input. The file is opened only if the row gives no name."""
    path, name, column = _absolute(Path(row.path)), row.sample, row.column
    if name is None and column is None:
        kind = kind_of(path)
        if kind == "table" and (columns := sample_columns(path)):
            return [Sample(column, path, column, row.sex) for column in columns]
        name = None if kind == "table" else read_header(path, kind).sample(path)
    name = name or column or path.name.lstrip(".").split(".")[0] or "sample"
    return [Sample(re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]", "_", name).strip() or "sample", path, column, row.sex)]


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

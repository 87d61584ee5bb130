"""The samples of a run, and their names."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from rankscan._errors import InputError
from rankscan._settings import Settings, SheetRow
from rankscan.formats._depth_table import sample_columns
from rankscan.formats._genome import some_names
from rankscan.formats._layout import folder_name
from rankscan.formats._text import parse_number
from rankscan.reads._header import kind_of, read_header


@dataclass(frozen=True)
class Sample:
    name: str
    path: Path
    column: str | None = None
    sex: str | None = None
    role: str | None = None
    snvs: Path | None = None
    normal: str | None = None  # its name
    purity: float | None = None
    tumour_ploidy: float | None = None

    @property
    def folder(self) -> str:
        return folder_name(self.name)

    @property
    def row(self) -> SheetRow:
        cells = {key: None if value is None else str(value) for key, value in vars(self).items() if key != "name"}
        return SheetRow(**cells | {"path": str(self.path), "sample": self.name})  # type: ignore[arg-type]


def name_samples(row: SheetRow) -> list[Sample]:
    """The samples of one input. The file need not exist yet if the row gives a name."""
    path, name, column = _absolute(Path(row.path)), row.sample, row.column
    if column is None and name is not None and path.is_file():
        column = name if name in _columns_of(path, path.stat().st_mtime_ns) else None
    described = Sample(
        "",
        path,
        column,
        row.sex,
        row.role and row.role.lower(),
        _absolute(Path(row.snvs)) if row.snvs else None,
        row.normal,
    )
    described = replace(
        described, purity=_number(row, "purity", 0, 1), tumour_ploidy=_number(row, "tumour_ploidy", 0.99, 12)
    )
    if name is None and column is None:
        kind = kind_of(path)
        if kind == "table" and (columns := sample_columns(path)):
            return [replace(described, name=column, column=column) for column in columns]
        name = None if kind == "table" else read_header(path, kind).sample(path)
    name = name or column or path.name.lstrip(".").split(".")[0] or "sample"
    return [replace(described, name=re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]", "_", name).strip() or "sample")]


def _number(row: SheetRow, key: str, above: float, most: float) -> float | None:
    if (cell := vars(row)[key]) is None:
        return None
    number = (parse_number(cell.rstrip("% ")) or 0) / (100 if cell.endswith("%") else 1)
    if not above < number <= most:
        raise InputError(
            row.path, f"its {key} in the sheet, {cell[:20]!a}, is not valid", f"Give a number up to {most:g}."
        )
    return number


def related(samples: list[Sample], settings: Settings) -> list[Sample]:
    """With what the settings say of those whose rows do not, and with each tumour's normal among them."""
    if settings.normal:
        known = [one for one in samples if settings.normal == one.name or _absolute(Path(settings.normal)) == one.path]
        (normal, *others) = known or name_samples(SheetRow(settings.normal))
        if others:
            raise InputError(settings.normal, "it holds several samples", "Give the normal's name as --normal.")
        samples = [one if one is normal else replace(one, normal=one.normal or normal.name) for one in samples] + [
            normal
        ] * (not known)
    names = {sample.name: sample for sample in samples}
    for sample in samples:
        if sample.normal is not None and (sample.normal not in names or sample.normal == sample.name):
            cause = f"its normal, {sample.normal!r}, is no other sample of this run"
            raise InputError(sample.path, cause, f"Name one of: {some_names(list(names))}.")
    normals = {sample.normal for sample in samples}
    return [
        replace(
            sample,
            snvs=sample.snvs or (_absolute(settings.snvs) if settings.snvs else None),
            purity=sample.purity or (settings.purity if is_tumour else None),
            tumour_ploidy=sample.tumour_ploidy or (settings.tumour_ploidy if is_tumour else None),
        )
        for sample in samples
        for is_tumour in [sample.name not in normals and sample.role != "control"]
    ]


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

"""The samples of a run, and their names."""

import re
from collections import Counter
from collections.abc import Container, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from rankscan._errors import InputError
from rankscan._settings import Settings, SheetRow
from rankscan.formats._depth_table import sample_columns
from rankscan.formats._layout import folder_name
from rankscan.formats._text import parse_number
from rankscan.model._genome import some_names
from rankscan.reads._header import kind_of, read_header

_PARENTS = ("father", "mother")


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
    father: str | None = None
    mother: str | None = None
    lanes: tuple[Path, ...] = ()  # more files of its reads

    @property
    def folder(self) -> str:
        return folder_name(self.name)

    @property
    def files(self) -> tuple[Path, ...]:
        return self.path, *self.lanes

    @property
    def parents(self) -> dict[str, str]:
        """The names of those that it has."""
        return {role: name for role in _PARENTS if (name := vars(self)[role])}

    @property
    def rows(self) -> list[SheetRow]:
        cells = {key: None if value is None else str(value) for key, value in vars(self).items()}
        del cells["name"], cells["lanes"]
        return [SheetRow(**cells | {"path": str(path), "sample": self.name}) for path in self.files]  # type: ignore[arg-type]


def stated_names(rows: Iterable[SheetRow], samples: Iterable[Sample]) -> set[str]:
    """Those that no sample has only by its read group or its file's name."""
    stated = Counter(_printable(row.sample) for row in rows if row.sample)
    return {
        name
        for name, count in Counter(sample.name for sample in samples).items()
        if stated[name] >= count
    }


def join_lanes(samples: Iterable[Sample], stated: Container[str]) -> list[Sample]:
    """Files of reads become one sample where a sheet has ``stated`` one name for them. Other names may clash."""
    joined: list[Sample] = []
    places: dict[str, int] = {}
    for sample in samples:
        if (place := places.setdefault(sample.name, len(joined))) == len(
            joined
        ) or sample.name not in stated:
            joined.append(sample)
        else:
            joined[place] = _with_lane(joined[place], sample)
    return joined


def _with_lane(sample: Sample, lane: Sample) -> Sample:
    if lane.path.resolve() in [path.resolve() for path in sample.files]:
        raise InputError(
            lane.path, f"it is listed twice for sample {sample.name!r}", "Remove one row."
        )
    for path in (sample.path, lane.path):
        if path.is_file() and kind_of(path) == "table":
            cause = f"its sample name {sample.name!r} clashes with another row's, and only files of reads are added up"
            raise InputError(path, cause, "Name them apart in the sample sheet.")
    given = {key: value for key, value in vars(lane).items() if key != "path" and value}
    for key, value in given.items():
        if vars(sample)[key] not in (None, value):
            cause = f"its {key} differs from that of {sample.path}, a lane of the same sample"
            raise InputError(lane.path, cause, "Give it in one row, or alike in all.")
    return replace(sample, **given, lanes=(*sample.lanes, lane.path))


def without_parents(samples: Iterable[Sample], lost: Container[str]) -> list[Sample]:
    """A child is called even if a parent is lost."""
    return [
        replace(one, **{role: None for role, name in one.parents.items() if name in lost})
        for one in samples
    ]  # type: ignore[arg-type]


def name_samples(row: SheetRow) -> list[Sample]:
    """The samples of one input. The file need not exist yet if the row gives a name."""
    path, name, column = absolute(Path(row.path)), row.sample, row.column
    if column is None and name is not None and path.is_file():
        column = name if name in _columns_of(path, path.stat().st_mtime_ns) else None
    role, snvs = row.role and row.role.lower(), absolute(Path(row.snvs)) if row.snvs else None
    tumour = (row.normal, _number(row, "purity", 0, 1), _number(row, "tumour_ploidy", 0.99, 12))
    described = Sample("", path, column, row.sex, role, snvs, *tumour, row.father, row.mother)
    if name is None and column is None:
        kind = kind_of(path)
        if kind == "table" and (columns := sample_columns(path)):
            return [replace(described, name=column, column=column) for column in columns]
        name = None if kind == "table" else read_header(path, kind).sample(path)
    name = name or column or path.name.lstrip(".").split(".")[0] or "sample"
    return [replace(described, name=_printable(name))]


def _printable(name: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]", "_", name).strip() or "sample"


def _number(row: SheetRow, key: str, above: float, most: float) -> float | None:
    if (cell := vars(row)[key]) is None:
        return None
    number = (parse_number(cell.rstrip("% ")) or 0) / (100 if cell.endswith("%") else 1)
    if not above < number <= most:
        raise InputError(
            row.path,
            f"its {key} in the sheet, {cell[:20]!a}, is not valid",
            f"Give a number up to {most:g}.",
        )
    return number


def related(samples: list[Sample], settings: Settings) -> list[Sample]:
    """With what the settings say of those whose rows do not, and with each tumour's normal among them."""
    if settings.normal:
        known = [
            one
            for one in samples
            if settings.normal == one.name or absolute(Path(settings.normal)) == one.path
        ]
        (normal, *others) = known or name_samples(SheetRow(settings.normal))
        if others:
            raise InputError(
                settings.normal, "it holds several samples", "Give the normal's name as --normal."
            )
        samples = [
            one if one is normal else replace(one, normal=one.normal or normal.name)
            for one in samples
        ] + [normal] * (not known)
    names = {sample.name: sample for sample in samples}
    samples = without_parents(samples, {"0"} - set(names))  # as in a PED file
    for sample in samples:
        for role, other in {"normal": sample.normal, **sample.parents}.items():
            if other is not None and (other not in names or other == sample.name):
                cause = f"its {role}, {other!r}, is no other sample of this run"
                raise InputError(sample.path, cause, f"Name one of: {some_names(list(names))}.")
        if sample.father and sample.father == sample.mother:
            raise InputError(
                sample.path,
                f"{sample.father!r} is both its father and its mother",
                "Leave one out.",
            )
    normals = {sample.normal for sample in samples}
    return [
        replace(
            sample,
            snvs=sample.snvs or (absolute(settings.snvs) if settings.snvs else None),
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


def absolute(path: Path) -> Path:
    """One spelling for each file. A link keeps its own name, which may be the sample's."""
    return path.parent.resolve() / path.name


def name_clashes(samples: Iterable[Sample]) -> list[InputError]:
    seen: dict[str, Sample] = {}
    clashes = []
    for sample in samples:
        other = seen.setdefault(sample.folder.casefold(), sample)  # some disks ignore case
        if other is not sample:
            cause = f"its sample name {sample.name!r} clashes with {other.name!r} of {other.path}"
            fix = "In a sample sheet (--samples), name them apart; or give lanes of one sample the same name."
            clashes.append(InputError(sample.path, cause, fix))
    return clashes

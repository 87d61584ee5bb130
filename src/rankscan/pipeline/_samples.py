"""The samples of a run: their names, their lanes, their relatives, and their alleles."""

import re
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from rankscan._errors import InputError
from rankscan._settings import Settings, SheetRow
from rankscan.formats._depth_table import sample_columns
from rankscan.formats._text import parse_number
from rankscan.model._genome import some_names
from rankscan.model._sample import Sample
from rankscan.pipeline._off_target_tables import with_cnvkits_off_target
from rankscan.prepare._allele_counts import column_of, has_reads, no_depths
from rankscan.reads._header import kind_of, read_header

_NO_PARENT = "0"  # as in a PED file
_ROLES = {
    "case": "case",
    "tumour": "case",
    "tumor": "case",
    "control": "control",
    "normal": "control",
}


def absolute(path: Path) -> Path:
    """One spelling for each file. A link keeps its own name, which may be the sample's."""
    return path.parent.resolve() / path.name


def name_samples(row: SheetRow) -> list[Sample]:
    """The samples of one input. The file need not exist yet if the row gives a name."""
    path = absolute(Path(row.path))
    column = row.column
    if column is None and row.sample is not None and row.sample in _columns_of(path):
        column = row.sample
    sample = Sample(
        name=stated_name(row),
        path=path,
        column=column,
        sex=row.sex,
        role=_role(row),
        snvs=absolute(Path(row.snvs)) if row.snvs else None,
        normal=row.normal,
        purity=_number(row, "purity", row.purity, above=0, most=1),
        tumour_ploidy=_number(row, "tumour_ploidy", row.tumour_ploidy, above=0.99, most=12),
        father=row.father,
        mother=row.mother,
        off_target=absolute(Path(row.off_target)) if row.off_target else None,
    )
    if row.sample is not None or column is not None:
        return [sample]
    kind = kind_of(path)
    if kind == "table":
        of_columns = [replace(sample, name=name, column=name) for name in sample_columns(path)]
        return of_columns or [sample]
    in_read_group = read_header(path, kind).sample(path)
    return [replace(sample, name=_printable(in_read_group or sample.name))]


def stated_name(row: SheetRow) -> str:
    """What a row's sample is called without a look into its file."""
    stem = Path(row.path).name.lstrip(".").partition(".")[0]
    return _printable(row.sample or row.column or stem)


def _printable(name: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]", "_", name).strip() or "sample"


def _columns_of(path: Path) -> list[str]:
    """A sheet may name the samples of a table by their headings alone."""
    return _cached_columns(path, path.stat().st_ctime_ns) if path.is_file() else []


@cache
def _cached_columns(path: Path, changed: int) -> list[str]:
    with suppress(InputError, OSError):
        return sample_columns(path) if kind_of(path) == "table" else []
    return []


def _role(row: SheetRow) -> str | None:
    if row.role is None:
        return None
    if row.role.lower() not in _ROLES:
        cause = f"its role in the sheet, {row.role[:20]!a}, is not valid"
        raise InputError(row.path, cause, f"Give one of: {', '.join(_ROLES)}.")
    return _ROLES[row.role.lower()]


def _number(row: SheetRow, key: str, cell: str | None, above: float, most: float) -> float | None:
    if cell is None:
        return None
    number = parse_number(cell.rstrip("% ")) or 0
    if cell.endswith("%"):
        number /= 100
    if not above < number <= most:
        cause = f"its {key} in the sheet, {cell[:20]!a}, is not valid"
        raise InputError(row.path, cause, f"Give a number up to {most:g}.")
    return number


def rows_of(sample: Sample) -> list[SheetRow]:
    """The sample as a sheet would list it: a row for each lane."""

    def text(value: object) -> str | None:
        return None if value is None else str(value)

    row = SheetRow(
        path=str(sample.path),
        sample=sample.name,
        column=sample.column,
        sex=sample.sex,
        role=sample.role,
        snvs=text(sample.snvs),
        normal=sample.normal,
        purity=text(sample.purity),
        tumour_ploidy=text(sample.tumour_ploidy),
        father=sample.father,
        mother=sample.mother,
        off_target=text(sample.off_target),
    )
    return [replace(row, path=str(path)) for path in sample.files]


def join_lanes(samples: Sequence[Sample], rows: Iterable[SheetRow]) -> list[Sample]:
    """Files of reads become one sample where the sheet gives them one name.

    Files that share a name only by their read groups or their own names stay apart, and clash.
    """
    times_stated = Counter(_printable(row.sample) for row in rows if row.sample)
    times_used = Counter(sample.name for sample in samples)
    joined: list[Sample] = []
    positions: dict[str, int] = {}
    for sample in samples:
        name = sample.name
        if name in positions and times_stated[name] >= times_used[name]:
            joined[positions[name]] = _with_lane(joined[positions[name]], sample)
        else:
            positions.setdefault(name, len(joined))
            joined.append(sample)
    return joined


def _with_lane(sample: Sample, lane: Sample) -> Sample:
    if lane.path.resolve() in [path.resolve() for path in sample.files]:
        cause = f"it is listed twice for sample {sample.name!r}"
        raise InputError(lane.path, cause, "Remove one row.")
    for path in (sample.path, lane.path):
        if path.is_file() and kind_of(path) == "table":
            cause = (
                f"its sample name {sample.name!r} clashes with another row's, "
                "and only files of reads are added up"
            )
            raise InputError(path, cause, "Name them apart in the sample sheet.")
    given = {key: value for key, value in asdict(lane).items() if value and key != "path"}
    for key, value in given.items():
        if getattr(sample, key) not in (None, value):
            cause = f"its {key} differs from that of {sample.path}, a lane of the same sample"
            raise InputError(lane.path, cause, "Give it in one row, or alike in all.")
    return replace(sample, **given, lanes=(*sample.lanes, lane.path))


def without_parents(samples: Iterable[Sample], lost: Container[str | None]) -> list[Sample]:
    """A child is called even if a parent is lost."""
    return [
        replace(
            sample,
            father=None if sample.father in lost else sample.father,
            mother=None if sample.mother in lost else sample.mother,
        )
        for sample in samples
    ]


def without_columns(samples: Iterable[Sample], columns: Iterable[str]) -> list[Sample]:
    """As if the sheet had none of these."""
    blank = dict.fromkeys(columns)
    return [replace(sample, **blank) for sample in samples]  # type: ignore[arg-type]


def related(samples: list[Sample], settings: Settings) -> list[Sample]:
    """With what the settings say of those whose rows do not, and with each tumour's normal."""
    if settings.normal:
        samples = _with_normal(samples, settings.normal)
    names = [sample.name for sample in samples]
    if _NO_PARENT not in names:
        samples = without_parents(samples, {_NO_PARENT})
    known = dict.fromkeys(names)
    for sample in samples:
        _check_relatives(sample, known)
    _check_ancestry(samples)
    normals = {sample.normal for sample in samples}
    return [_with_settings(sample, settings, sample.name in normals) for sample in samples]


def _with_normal(samples: list[Sample], name_or_path: str) -> list[Sample]:
    path = absolute(Path(name_or_path))
    listed = [sample for sample in samples if name_or_path == sample.name or path == sample.path]
    normal, *others = listed or name_samples(SheetRow(name_or_path))
    if others:
        fix = "Give the normal's name as --normal."
        raise InputError(name_or_path, "it holds several samples", fix)
    paired = [
        sample if sample is normal else replace(sample, normal=sample.normal or normal.name)
        for sample in samples
    ]
    return paired if listed else [*paired, normal]


def _check_relatives(sample: Sample, names: dict[str, None]) -> None:
    for role, name in {"normal": sample.normal, **sample.parents}.items():
        if name is not None and (name not in names or name == sample.name):
            cause = f"its {role}, {name!r}, is no other sample of this run"
            raise InputError(sample.path, cause, f"Name one of: {some_names(list(names))}.")
    if sample.father and sample.father == sample.mother:
        cause = f"{sample.father!r} is both its father and its mother"
        raise InputError(sample.path, cause, "Leave one out.")


def _check_ancestry(samples: list[Sample]) -> None:
    """A child's job waits for those of its parents."""
    try:
        TopologicalSorter({sample.name: sample.parents.values() for sample in samples}).prepare()
    except CycleError as error:
        name = error.args[1][0]
        path = next(sample.path for sample in samples if sample.name == name)
        cause = f"the sample sheet makes {name!r} its own ancestor"
        raise InputError(path, cause, "Correct the columns father and mother.") from None


def _with_settings(sample: Sample, settings: Settings, is_normal: bool) -> Sample:
    snvs = sample.snvs
    if snvs is None and settings.snvs:
        snvs = absolute(settings.snvs)
    sample = replace(sample, snvs=snvs, sex=sample.sex or settings.sex, is_normal=is_normal)
    sample = with_cnvkits_off_target(sample, settings)
    if sample.is_healthy:
        return sample
    return replace(
        sample,
        purity=sample.purity or settings.purity,
        tumour_ploidy=sample.tumour_ploidy or settings.tumour_ploidy,
    )


def partners(samples: Sequence[Sample]) -> dict[str, Sample]:
    """A tumour's normal, and a normal's tumour, by the name of the other."""
    by_name = {sample.name: sample for sample in samples}
    pairs = {}
    for sample in samples:
        if sample.normal:
            pairs[sample.name] = by_name[sample.normal]
            pairs[sample.normal] = sample
    return pairs


def with_allele_source(sample: Sample, partner: Sample | None) -> Sample:
    """With the VCF that its alleles come from, if any, and its column there.

    One of a pair that has no file of its own takes the other's sites.
    """
    path = sample.snvs or (partner.snvs if partner else None)
    if path is None:
        return sample
    if not path.exists():  # a rule has yet to make it
        return replace(sample, snvs=path)
    is_from_reads = has_reads(sample.path)
    sharer = partner.name if partner and partner.snvs in (path, None) else None
    column = column_of(path, sample.name, sharer, sample.normal is None, is_from_reads)
    if column is not None or is_from_reads:
        return replace(sample, snvs=path, snv_column=column)
    is_matched_normal = partner is not None and sample.normal is None
    if is_matched_normal or sample.role == "control":  # they can do without
        return replace(sample, snvs=None)
    raise no_depths(path, sample.name, None)


def with_allele_sources(samples: Sequence[Sample]) -> list[Sample]:
    partner_of = partners(samples)
    return [with_allele_source(sample, partner_of.get(sample.name)) for sample in samples]


def controls_among(samples: Iterable[Sample]) -> list[Sample]:
    """Those whose role says so if there are any, else all."""
    samples = list(samples)
    return [sample for sample in samples if sample.role == "control"] or samples


def name_clashes(samples: Iterable[Sample]) -> list[InputError]:
    by_folder: dict[str, Sample] = {}
    clashes = []
    for sample in samples:
        other = by_folder.setdefault(sample.folder.casefold(), sample)  # some disks ignore case
        if other is not sample:
            cause = f"its sample name {sample.name!r} clashes with {other.name!r} of {other.path}"
            fix = (
                "In a sample sheet (--samples), name them apart; "
                "or give lanes of one sample the same name."
            )
            clashes.append(InputError(sample.path, cause, fix))
    return clashes

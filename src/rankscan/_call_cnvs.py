"""Calling CNVs from Python."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rankscan._cache import leaving_nothing
from rankscan._errors import InputError, OptionError
from rankscan._settings import Settings, SheetRow
from rankscan.annotate._genes import write_gene_index
from rankscan.detect.genome._panel import Panel
from rankscan.finish._karyotype import contig_copies
from rankscan.finish._tables import CONTIG_HEADINGS, contig_row
from rankscan.formats._depth_frame import FRAME, read_count_frame, read_depth_frame
from rankscan.formats._fasta import load_reference
from rankscan.formats._genes import read_genes
from rankscan.formats._json import to_json
from rankscan.formats._text import require_file
from rankscan.model._calls import CALL_HEADINGS, MOSAIC_HEADINGS, Loh, call_row, mosaic_row
from rankscan.model._genome import some_names
from rankscan.model._result import Result
from rankscan.model._sites import Sites
from rankscan.model._summary import ContigCopies
from rankscan.pipeline._allele_sources import allele_sources
from rankscan.pipeline._batches import Batch, batch_preset
from rankscan.pipeline._config import complete
from rankscan.pipeline._samples import Sample, name_samples, related
from rankscan.pipeline._steps import finish
from rankscan.pipeline._work import Shared, Work
from rankscan.prepare._allele_counts import gather_alleles
from rankscan.presets import preset_named
from rankscan.presets._preset_of_batches import BatchPreset, Rows
from rankscan.reads._counted import Counted
from rankscan.reads._coverage import Coverage

_OF_A_WHOLE_RUN = ("samples", "out", "study")
_TEXT_COLUMNS, _REAL_COLUMNS = (
    (
        "chrom",
        "type",
        "evidence",
        "genes",
        "filter",
        "note",
        "gene",
        "detectable",
        "result",
        "subclonal",
    ),
    ("estimate", "fraction", "p_value"),
)
_SUMMARY_KEYS = (
    *("sample", "depth", "depth_unit", "bin_size", "noise", "waves", "gc_bias", "callable_share"),
    *("losses", "gains", "filtered", "called_bases"),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class CnvResult:
    """What ``call_cnvs`` returns. Coordinates are 0-based and half-open.

    Attributes
    ----------
    calls : pandas.DataFrame
        The passing calls: the rows and columns of ``cnv.bed``.
    filtered : pandas.DataFrame
        The calls that did not pass, with one more column, ``filter``.
    mosaics, contigs : pandas.DataFrame
        The rows and columns of ``mosaic.bed`` and ``contigs.tsv``.
    tables : mapping of pandas.DataFrame
        The preset's other tables, such as an exome's ``targets`` and ``genes``.
    summary : mapping
        The sample's depth, noise and counts of calls. A value that could not be measured is None.
    warnings, notices : list of str
        What the command prints after "warning:" and "note:".
    """

    calls: pd.DataFrame
    filtered: pd.DataFrame
    mosaics: pd.DataFrame
    contigs: pd.DataFrame
    tables: Mapping[str, pd.DataFrame]
    summary: Mapping[str, Any]
    warnings: list[str]
    notices: list[str]


def call_cnvs(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    reference: str | os.PathLike[str] | None = None,
    sample: str | None = None,
    column: str | None = None,
    cores: int = 1,
    **settings: Any,
) -> CnvResult:
    """Call the CNVs of one sample as ``rankscan run`` does, in this process and with no files left behind.

    Parameters
    ----------
    source : path or pandas.DataFrame
        A BAM, CRAM, SAM or depth file; or bins with the columns ``chrom``, ``start``, ``end`` and ``depth``.
    reference : path, optional
        The FASTA file. CRAM needs it; for other sources it gives GC correction and gaps.
    sample : str, optional
        The sample's name, for the summary.
    column : str, optional
        The heading of the sample's column, in a table or DataFrame of several samples.
    cores : int
        For reading and calibrating. The result does not depend on it.
    **settings
        Keys of the config, such as `alpha`, `ploidy`, `preset`, `exclude`, `genes` or `panel` (a saved one).

    Returns
    -------
    CnvResult

    Raises
    ------
    InputError, OptionError
        For a bad file or a bad setting, with the message that the command prints.
    """
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise TypeError(f"source must be a path or a DataFrame, not {type(source).__name__}")
    if not isinstance(cores, int) or cores < 1:
        raise OptionError(f"cores: {cores!r} is not a whole number of 1 or more.")
    for key in _OF_A_WHOLE_RUN:
        if key in settings:
            raise OptionError(
                f"{key}: call_cnvs takes one sample and writes nothing. Use `rankscan run` for that."
            )
    given = {
        key: _plain(value)
        for key, value in {**settings, "reference": reference}.items()
        if value is not None
    }
    checked = complete(**given)
    with leaving_nothing() as scratch:
        if isinstance(source, pd.DataFrame):
            named = Sample(sample or column or "sample", FRAME, column)
        else:
            named = _one_sample(SheetRow(os.fspath(source), sample, column))
        frame = source if isinstance(source, pd.DataFrame) else None
        run = (
            _in_batch if isinstance(preset := preset_named(checked.preset), BatchPreset) else _alone
        )
        return _for_users(
            *run(named, frame, checked, cores, _shared(checked, scratch)), preset.more_columns
        )


_Found = tuple[Result, Sequence[ContigCopies], Mapping[str, Rows]]


def _alone(
    sample: Sample, frame: pd.DataFrame | None, settings: Settings, cores: int, shared: Shared
) -> _Found:
    if settings.panel == "cohort":
        raise OptionError(
            "panel: one sample is no cohort. Give the cohort.panel that `rankscan run` saved, or none."
        )
    panel = Panel.load(settings.saved_panel) if settings.saved_panel else None
    (sample,) = related([sample], replace(settings, normal=None))
    alleles = _allele_reader([sample], settings, cores, shared)(sample)
    work = Work.in_memory(sample, settings, cores, replace(shared, panel=panel, alleles=alleles))
    if frame is not None:
        work.coverage.put(Coverage.of_table(FRAME, *read_depth_frame(frame, sample.column)))
    result = finish(work)
    return result, contig_copies(work.profile.get(), result.calls), {}


def _in_batch(
    sample: Sample, frame: pd.DataFrame | None, settings: Settings, cores: int, shared: Shared
) -> _Found:
    """With no saved panel, the source's columns are the references."""
    preset = batch_preset(settings.preset)
    panel = preset.load_panel(settings.saved_panel) if settings.saved_panel else None

    def counted(path: Path) -> Counted:
        if frame is not None and path == FRAME:
            return preset.of_table(
                path, read_count_frame(frame, sample.column), shared.reference, settings
            )
        return preset.count([path], shared.reference, settings, cores, lambda share: None)

    own = counted(sample.path)
    references = [Sample(name, sample.path, name or None) for name in sorted(own.table.columns)]
    sample, *normals = related(
        [sample, *(one for one in references if one.name == settings.normal)], settings
    )
    alleles = _allele_reader([sample, *normals], settings, cores, shared)
    batch = Batch(
        settings,
        lambda path: own if path == sample.path else counted(path),
        shared.gene_index,
        alleles,
        normals,
    )
    preset.check_run(settings, len(references), [])
    if panel is None and preset.fits_panel(settings.panel, len(references), False):
        panel = batch.fit_panel(references)
    called = preset.call(batch.case(sample), panel, settings)
    return called.result, called.contigs, called.tables


def _allele_reader(
    samples: list[Sample], settings: Settings, cores: int, shared: Shared
) -> Callable[[Sample], Sites | None]:
    sources = allele_sources(samples) if preset_named(settings.preset).uses_alleles else {}

    def read(sample: Sample) -> Sites | None:
        source = sources.get(sample.name)
        return source and gather_alleles(
            *source, sample.name, sample.files, shared.reference, cores, lambda share: None
        )

    return read


def _plain(value: object) -> object:
    """As a config file would hold it."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value


def _one_sample(row: SheetRow) -> Sample:
    first, *others = name_samples(replace(row, sample=None))
    if others:
        cause = f"it holds {1 + len(others)} samples ({some_names([one.name for one in (first, *others)])})"
        raise InputError(row.path, cause, "Choose one with column=.")
    return replace(first, name=row.sample or first.name)


def _shared(settings: Settings, scratch: Path) -> Shared:
    for regions in filter(None, (settings.exclude, settings.par)):
        require_file(regions)  # before the long work
    if settings.genes:
        write_gene_index(scratch / "genes.bed", read_genes(settings.genes))
    reference = load_reference(settings.reference) if settings.reference else None
    return Shared(reference, scratch / "genes.bed")


def _for_users(
    result: Result, contigs: Sequence[ContigCopies], tables: Mapping[str, Rows], more: Sequence[str]
) -> CnvResult:
    summary = result.summary
    measures = {key: vars(summary)[key] for key in _SUMMARY_KEYS}
    measures |= to_json(summary.tumour) if summary.tumour else {}
    tables = (
        {**tables, "loh": Rows(Loh._fields, [one.row for one in result.loh])}
        if summary.alleles
        else tables
    )
    filtered = [
        (*call_row(call, more), call.filter.value) for call in result.calls if not call.passes
    ]
    return CnvResult(
        calls=_frame((*CALL_HEADINGS, *more), (call_row(call, more) for call in result.passing)),
        filtered=_frame((*CALL_HEADINGS, *more, "filter"), filtered),
        mosaics=_frame(
            MOSAIC_HEADINGS, (mosaic_row(call) for call in result.calls if call.is_mosaic)
        ),
        contigs=_frame(CONTIG_HEADINGS, map(contig_row, contigs)),
        tables={ending.partition(".")[0]: _parsed(rows) for ending, rows in tables.items()},
        summary=measures | {"sex": summary.known_sex, "smallest_loss": summary.smallest_loss},
        warnings=list(summary.warnings),
        notices=list(summary.notices),
    )


def _parsed(table: Rows) -> pd.DataFrame:
    frame = pd.DataFrame(list(table.rows), columns=[name.lstrip("#") for name in table.headings])
    numeric = [name for name in frame.columns if name not in _TEXT_COLUMNS]
    return frame.assign(**{name: pd.to_numeric(frame[name], errors="coerce") for name in numeric})


def _frame(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> pd.DataFrame:
    types = {
        name: str if name in _TEXT_COLUMNS else float if name in _REAL_COLUMNS else int
        for name in headings
    }
    return pd.DataFrame(list(rows), columns=list(headings)).astype(types)

"""Calling CNVs from Python."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rankscan._cache import leaving_nothing
from rankscan._errors import InputError, OptionError
from rankscan._settings import OF_THE_RUN, Settings, SheetRow
from rankscan.annotate._genes import load_genes
from rankscan.detect._work import Shared, Work
from rankscan.formats._depth_frame import FRAME
from rankscan.formats._fasta import load_reference
from rankscan.formats._json import to_json
from rankscan.formats._tables import contig_table, loh_table, mosaic_table, table_of_calls
from rankscan.formats._text import require_file
from rankscan.model._calls import Call, Field, bed_fields
from rankscan.model._genome import some_names
from rankscan.model._result import Finished, Table
from rankscan.model._sample import Sample
from rankscan.model._summary import Summary
from rankscan.pipeline._config import complete, refuse_unused
from rankscan.pipeline._off_target_tables import with_cnvkits_off_target
from rankscan.pipeline._samples import name_samples, related, with_allele_sources
from rankscan.pipeline._steps import count_inputs, preset_of, run_steps
from rankscan.presets import preset_named
from rankscan.presets._preset import Preset

_FILTER = Field(str, "Why it did not pass", "filter")
# Of the tables other than those of calls.
_TEXT_COLUMNS = (
    *("chrom", "type", "note", "gene", "detectable", "unchanged", "result"),
    *("subclonal", "state", "copies_known", "partial", "loh", "arm"),
)
_REAL_COLUMNS = ("estimate", "fraction", "p_value")
# The result has attributes of its own for the first two, and a genome's masks are too many.
_NOT_AMONG_TABLES = ("contigs.tsv", "mosaic.bed", "masked.bed")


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
    warning_codes : list of str
        The code of each warning, as in ``warnings.tsv``.
    """

    calls: pd.DataFrame
    filtered: pd.DataFrame
    mosaics: pd.DataFrame
    contigs: pd.DataFrame
    tables: Mapping[str, pd.DataFrame]
    summary: Mapping[str, Any]
    warnings: list[str]
    notices: list[str]
    warning_codes: list[str] = field(default_factory=list)


def call_cnvs(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    reference: str | os.PathLike[str] | None = None,
    sample: str | None = None,
    column: str | None = None,
    cores: int = 1,
    **settings: Any,
) -> CnvResult:
    """Call the CNVs of one sample as ``rankscan run`` does, in this process and leaving no files.

    Parameters
    ----------
    source : path or pandas.DataFrame
        A BAM, CRAM, SAM or depth file; or bins with the columns ``chrom``, ``start``, ``end`` and
        ``depth``.
    reference : path, optional
        The FASTA file. CRAM needs it; for other sources it gives GC correction and gaps.
    sample : str, optional
        The sample's name, for the summary.
    column : str, optional
        The heading of the sample's column, in a table or DataFrame of several samples.
    cores : int
        For reading and calibrating. The result does not depend on it.
    **settings
        Keys of the config, such as `alpha`, `ploidy`, `preset`, `exclude`, `genes` or `panel` (a
        saved one).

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
    checked = _checked_settings({**settings, "reference": reference})
    with leaving_nothing() as scratch:
        if isinstance(source, pd.DataFrame):
            named = Sample(sample or column or "sample", FRAME, column)
        else:
            named = _one_sample(SheetRow(os.fspath(source), sample, column))
        refuse_unused(checked, [named.path])
        named = with_cnvkits_off_target(named, checked)
        work = Work(named, checked, _shared(checked), cores)
        preset = preset_of(work)
        if isinstance(source, pd.DataFrame):
            preset.count_frame(work, source)
        work = _with_other_samples(work, scratch)
        return _for_users(run_steps(work), preset)


def _checked_settings(given: Mapping[str, Any]) -> Settings:
    for key in OF_THE_RUN:
        if key in given:
            fix = "Use `rankscan run` for that."
            raise OptionError(f"{key}: call_cnvs takes one sample and writes nothing. {fix}")
    return complete(**{key: _plain(value) for key, value in given.items() if value is not None})


def _plain(value: object) -> object:
    """As a config file would hold it."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value


def _one_sample(row: SheetRow) -> Sample:
    samples = name_samples(replace(row, sample=None))
    if len(samples) > 1:
        names = some_names([sample.name for sample in samples])
        cause = f"it holds {len(samples)} samples ({names})"
        raise InputError(row.path, cause, "Choose one with column=.")
    return replace(samples[0], name=row.sample or samples[0].name)


def _shared(settings: Settings) -> Shared:
    for regions in filter(None, (settings.exclude, settings.par)):
        require_file(regions)  # before the long work
    saved = settings.saved_panel
    return Shared(
        reference=load_reference(settings.reference) if settings.reference else None,
        genes=load_genes(settings.genes) if settings.genes else None,
        panel=preset_named(settings.preset).load_panel(saved) if saved else None,
    )


def _with_other_samples(work: Work, scratch: Path) -> Work:
    """With its normal and its panel. The other columns of a table of counts can be either."""
    preset = preset_of(work)
    settings = work.settings
    columns = preset.samples_of_input(work)
    named_normal = [column for column in columns if column.name == settings.normal]
    sample, *normals = with_allele_sources(related([work.sample, *named_normal], settings))

    def work_of(other: Sample) -> Work:
        if other.path == sample.path:
            return Work(other, settings, work.shared, work.threads, counts=work.counts)
        return Work(other, settings, work.shared, work.threads)

    relatives = {normal.name: work_of(normal) for normal in normals}
    for relative in relatives.values():
        count_inputs(relative)
    work = replace(work, sample=sample, relatives=relatives)

    preset.check_run(settings, len(columns), [])
    if settings.saved_panel or not preset.fits_panel(settings.panel, len(columns), False):
        return work
    if not columns:
        fix = "Give the cohort.panel that `rankscan run` saved, or none."
        raise OptionError(f"panel: one sample is no cohort. {fix}")
    controls = [replace(column, sex=settings.sex) for column in preset.choose_controls(columns)]
    panel = preset.fit_panel(list(map(work_of, controls)), scratch)
    return replace(work, shared=replace(work.shared, panel=panel))


def _for_users(finished: Finished, preset: Preset) -> CnvResult:
    result = finished.result
    summary = result.summary
    tables = {
        ending.partition(".")[0]: _parsed(table_of(finished))
        for ending, table_of in preset.tables.items()
        if ending not in _NOT_AMONG_TABLES
    }
    if summary.alleles:
        tables["loh"] = _parsed(loh_table(result))
    filtered = [call for call in result.calls if not call.passes]
    warnings = (*summary.warnings, *summary.run_warnings)
    return CnvResult(
        calls=_frame_of_calls(result.passing, bed_fields(summary)),
        filtered=_frame_of_calls(filtered, [*bed_fields(summary), _FILTER]),
        mosaics=_typed(mosaic_table(finished)),
        contigs=_typed(contig_table(finished)),
        tables=tables,
        summary=_metrics(summary),
        warnings=[warning.text for warning in warnings],
        notices=list(summary.notices),
        warning_codes=[warning.code.value for warning in warnings],
    )


def _metrics(summary: Summary) -> dict[str, Any]:
    metrics = {
        "sample": summary.sample,
        "depth": summary.depth,
        "depth_unit": summary.depth_unit,
        "bin_size": summary.bin_size,
        "noise": summary.noise,
        "waves": summary.waves,
        "gc_bias": summary.gc_bias,
        "callable_share": summary.callable_share,
        "losses": summary.losses,
        "gains": summary.gains,
        "filtered": summary.filtered,
        "called_bases": summary.called_bases,
    }
    if summary.tumour:
        metrics |= to_json(summary.tumour)
    return metrics | {"sex": summary.known_sex, "smallest_loss": summary.smallest_loss}


def _frame(table: Table) -> pd.DataFrame:
    return pd.DataFrame(list(table.rows), columns=list(table.headings))


def _frame_of_calls(calls: Sequence[Call], fields: Sequence[Field]) -> pd.DataFrame:
    """From the text of the BED file, so that the two are equal to the last digit."""
    frame = _frame(table_of_calls(calls, fields))
    for column in fields:
        cells = frame[column.name]
        if column.type not in (int, float):
            frame[column.name] = cells.astype(str)
        elif (cells == "NA").any():
            frame[column.name] = cells.replace("NA", "nan").astype(float)
        else:
            frame[column.name] = cells.astype(column.type)
    return frame


def _typed(table: Table) -> pd.DataFrame:
    """For a table with no NA, whose columns have their types even if it has no rows."""

    def type_of(heading: str) -> type:
        if heading in _TEXT_COLUMNS:
            return str
        return float if heading in _REAL_COLUMNS else int

    return _frame(table).astype({heading: type_of(heading) for heading in table.headings})


def _parsed(table: Table) -> pd.DataFrame:
    frame = _frame(table)
    for heading in table.headings:
        if heading not in _TEXT_COLUMNS:
            frame[heading] = pd.to_numeric(frame[heading], errors="coerce")
    return frame

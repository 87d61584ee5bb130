"""Check every input before any long work, and find all problems rather than the first."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from rankscan._errors import InputError, UserError, describe_os_error
from rankscan._settings import Settings, SheetRow
from rankscan.annotate._genes import cached_gene_index, last_genes, match_contigs, read_gene_index
from rankscan.formats._depth_table import check_start
from rankscan.formats._fasta import Reference, load_reference
from rankscan.formats._intervals import read_intervals
from rankscan.formats._snvs import vcf_samples
from rankscan.formats._targets import read_targets
from rankscan.model._contig_names import is_organelle
from rankscan.model._genome import Grid, plain_name
from rankscan.pipeline._allele_sources import allele_sources
from rankscan.pipeline._config import sheet_rows
from rankscan.pipeline._samples import (
    Sample,
    join_lanes,
    name_clashes,
    name_samples,
    references_among,
    related,
    stated_names,
    without_parents,
)
from rankscan.prepare._masks import read_exclusions
from rankscan.prepare._sex_contigs import find_sex_contigs
from rankscan.presets import preset_named
from rankscan.reads._counted import on_contigs_of
from rankscan.reads._coverage import BASE_BIN_SIZE
from rankscan.reads._header import kind_of, read_header
from rankscan.reads._reader import Alignments

_MOST_CHECKED = 3  # columns of one table; each takes a pass over its first rows


@dataclass
class Checked:
    samples: list[Sample] = field(default_factory=list)  # the sound ones
    failed: list[str] = field(default_factory=list)  # each of these costs one sample
    fatal: list[str] = field(default_factory=list)  # each of these would spoil all


@contextmanager
def _noting(problems: list[str], prefix: str = "") -> Iterator[None]:
    try:
        yield
    except (UserError, OSError) as error:
        message = prefix + (describe_os_error(error) if isinstance(error, OSError) else str(error))
        if message not in problems:
            problems.append(message)


def check_inputs(inputs: list[Path], settings: Settings) -> Checked:
    checked, rows, reference = Checked(), [SheetRow(str(path)) for path in inputs], None
    preset = preset_named(settings.preset)
    with _noting(checked.fatal):
        rows += sheet_rows(settings)
    if settings.reference:
        with _noting(checked.fatal):
            reference = load_reference(settings.reference)
    for regions in filter(None, (settings.exclude, settings.par)):
        with _noting(checked.fatal):
            list(read_intervals(regions))
    last = []
    if settings.genes:
        with _noting(checked.fatal):
            last = last_genes(read_gene_index(cached_gene_index(settings.genes)))
    if settings.saved_panel:
        with _noting(checked.fatal):
            preset.check_panel(settings.saved_panel)
    targets = None
    if settings.targets:
        with _noting(checked.fatal):
            targets = read_targets(settings.targets)

    grids: dict[int, Grid] = {}
    first_with: dict[int, Path] = {}
    sound: list[SheetRow] = []
    for row in rows:
        with _noting(checked.failed, f"sample {row.sample}: " if row.sample else ""):
            for number, sample in enumerate(name_samples(row)):
                if number < _MOST_CHECKED and (grid := _check_sample(sample, settings, reference)):
                    grids[key := hash((*grid.names, grid.lengths.tobytes()))] = grid
                    first_with.setdefault(key, sample.path)
                checked.samples.append(sample)
            sound.append(row)
    lost = {
        row.sample.strip() for row in set(rows) - set(sound) if row.sample
    }  # with all their lanes
    with _noting(checked.fatal):
        kept = without_parents((one for one in checked.samples if one.name not in lost), lost)
        checked.samples = related(join_lanes(kept, stated_names(rows, kept)), settings)
        if settings.normal and settings.normal not in [one.name for one in checked.samples]:
            _check_sample(checked.samples[-1], settings, reference)
        for source in allele_sources(checked.samples).values() if preset.uses_alleles else ():
            vcf_samples(source.path)
    with _noting(checked.fatal):
        _check_one_assembly(first_with, grids)
    checked.fatal += map(str, name_clashes(checked.samples))
    if checked.samples:
        with _noting(checked.fatal):
            reads = [
                path
                for path in dict.fromkeys(one.path for one in checked.samples)
                if grids and kind_of(path) != "table"
            ]
            preset.check_run(settings, len(references_among(checked.samples)), reads)
    for grid in grids.values() if targets and settings.targets else ():
        with _noting(checked.fatal):
            assert targets and settings.targets
            on_contigs_of(targets, settings.targets, grid)
    if settings.exclude:
        for grid in grids.values():
            with _noting(checked.fatal):
                read_exclusions(grid, settings.exclude)
    if settings.par:
        for grid in grids.values():
            with _noting(checked.fatal):
                find_sex_contigs(grid, 0, settings.par)
    if settings.genes and last:
        for grid in grids.values():
            with _noting(checked.fatal):
                match_contigs(settings.genes, last, grid)
    return checked


def _check_one_assembly(paths: dict[int, Path], grids: dict[int, Grid]) -> None:
    """Mitochondria differ between builds of one assembly, so they have no say."""
    seen: dict[str, tuple[int, Path]] = {}
    for key, grid in grids.items() if len(grids) > 1 else ():
        for name, length in grid.contigs.items():
            other, path = seen.setdefault(plain_name(name), (length, paths[key]))
            if other != length and path != paths[key] and not is_organelle(name):
                cause = f"it is of another assembly than {path}: {name} has a length of {length:,} bp, not {other:,}"
                raise InputError(
                    paths[key], cause, "Call each assembly's samples in a run of their own."
                )


def _check_sample(sample: Sample, settings: Settings, reference: Reference | None) -> Grid | None:
    """Returns the contigs, if they are known without reading the whole file."""
    kind = kind_of(sample.path)
    if kind == "table":
        check_start(sample.path, sample.column, 1000 if sample.column is None else 20)
        return None
    if settings.reference and reference is None:  # its own problem has been noted
        read_header(sample.path, kind)
        return None
    return Alignments(sample.path, reference, sample.lanes).grid(
        min(settings.bin_size or BASE_BIN_SIZE, BASE_BIN_SIZE)
    )

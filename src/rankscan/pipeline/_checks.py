"""Check every input before any long work, and find all problems rather than the first."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from rankscan._errors import InputError, UserError, describe_os_error
from rankscan._settings import Settings, SheetRow
from rankscan.annotate._genes import check_genes, load_genes
from rankscan.formats._count_table import check_column
from rankscan.formats._depth_table import check_start, ignored_columns
from rankscan.formats._fasta import Reference, load_reference
from rankscan.formats._intervals import read_intervals
from rankscan.formats._snvs import vcf_samples
from rankscan.formats._targets import read_targets
from rankscan.model._genome import Grid, is_organelle, plain_name, some_names
from rankscan.model._messages import Message
from rankscan.model._regions import Regions
from rankscan.model._sample import Failure, Sample
from rankscan.pipeline._config import refuse_unused, sheet_of, unused_column_warnings
from rankscan.pipeline._off_target_tables import fold_off_target_tables
from rankscan.pipeline._samples import (
    controls_among,
    join_lanes,
    name_clashes,
    name_samples,
    partners,
    related,
    stated_name,
    with_allele_source,
    without_columns,
    without_parents,
)
from rankscan.prepare._allele_counts import has_reads
from rankscan.prepare._exclusions import excluded_bins
from rankscan.prepare._sex_contigs import find_sex_contigs
from rankscan.presets import preset_named
from rankscan.presets._preset import RegionPreset
from rankscan.reads._counted import on_contigs_of
from rankscan.reads._coverage import BASE_BIN_SIZE
from rankscan.reads._header import kind_of, read_header
from rankscan.reads._off_target import check_off_target
from rankscan.reads._reader import Alignments

_MOST_CHECKED = 3  # columns of one table; each takes a pass over its first rows
_ROWS_OF_A_FILE = 1000  # that are checked, of a table of one sample
_ROWS_OF_A_COLUMN = 20


@dataclass
class Checked:
    samples: list[Sample] = field(default_factory=list)  # the sound ones
    failed: list[Failure] = field(default_factory=list)  # each of these costs one sample
    fatal: list[str] = field(default_factory=list)  # each of these would spoil all
    warnings: list[Message] = field(default_factory=list)  # of the whole run
    notices: list[str] = field(default_factory=list)

    def leave_out(self, failures: Sequence[Failure]) -> None:
        """With all their lanes, and with the tumours that they are the normals of."""
        lost = {failure.sample for failure in failures}
        self.failed += failures
        for sample in self.samples:
            if sample.name not in lost and sample.normal in lost:
                message = f"sample {sample.name}: its normal, {sample.normal}, failed"
                self.failed.append(Failure(sample.name, message))
        lost = {failure.sample for failure in self.failed}
        kept = [sample for sample in self.samples if sample.name not in lost]
        self.samples = without_parents(kept, lost)


@dataclass
class _SharedFiles:
    """None where a file was not given, or cannot be read."""

    reference: Reference | None = None
    genes: Regions | None = None
    targets: Regions | None = None


@contextmanager
def _noting(problems: list[str]) -> Iterator[None]:
    try:
        yield
    except (UserError, OSError) as error:
        message = describe_os_error(error) if isinstance(error, OSError) else str(error)
        if message not in problems:
            problems.append(message)


def check_inputs(inputs: list[Path], settings: Settings) -> Checked:
    """Raises only for a setting that would have no effect."""
    checked = Checked()
    preset = preset_named(settings.preset)
    rows = [SheetRow(str(path)) for path in inputs]
    with _noting(checked.fatal):
        sheet = sheet_of(settings)
        rows += sheet.rows
        checked.notices += sheet.notices
    refuse_unused(settings, [Path(row.path) for row in rows])
    checked.warnings = unused_column_warnings(rows, settings)
    shared = _check_shared_files(settings, checked.fatal)

    genomes = _Genomes(settings, shared.reference)
    failures = []
    for row in rows:
        samples, lost = _check_row(row, genomes)
        checked.samples += without_columns(samples, preset.unused_columns)
        failures += lost
    checked.leave_out(_of_whole_samples(failures, checked.samples, rows))
    with _noting(checked.fatal):
        _relate(checked, rows, settings, genomes)
    with _noting(checked.fatal):
        genomes.check_one_assembly()
    checked.fatal += map(str, name_clashes(checked.samples))
    checked.notices += _ignored_column_notices(checked.samples)
    if checked.samples:
        paths = dict.fromkeys(sample.path for sample in checked.samples)
        reads = [path for path in paths if has_reads(path)] if genomes.grids else []
        with _noting(checked.fatal):
            preset.check_run(settings, len(controls_among(checked.samples)), reads)
    for grid in genomes.grids.values():
        _check_against(grid, settings, shared, checked.fatal)
    return checked


def _ignored_column_notices(samples: list[Sample]) -> list[str]:
    """A sample may have been taken for something else. Tables that are alike share a notice."""
    named: dict[Path, set[str | None]] = {}
    for sample in samples:
        named.setdefault(sample.path, set()).add(sample.column)
    first_with: dict[str, Path] = {}
    for path, columns in named.items():
        with suppress(UserError, OSError):  # it is not clear which is the depth, but a row says
            headings = ignored_columns(path) if kind_of(path) == "table" else []
            ignored = [ascii(heading[:40]) for heading in headings if heading not in columns]
            if ignored:
                first_with.setdefault(some_names(ignored), path)
    return [
        f"These columns of {path.name} were not taken for samples, and are ignored: {headings}."
        for headings, path in first_with.items()
    ]


def _of_whole_samples(
    failures: list[Failure], sound: list[Sample], rows: list[SheetRow]
) -> list[Failure]:
    """A bad file that only happens to have a sound sample's name is no lane of that sample."""
    stated = {stated_name(row) for row in rows if row.sample}
    taken = {sample.name for sample in sound} - stated
    return [
        failure._replace(sample=f"{failure.sample} (another file)")
        if failure.sample in taken
        else failure
        for failure in failures
    ]


def _check_shared_files(settings: Settings, problems: list[str]) -> _SharedFiles:
    shared = _SharedFiles()
    if settings.reference:
        with _noting(problems):
            shared.reference = load_reference(settings.reference)
    for regions in filter(None, (settings.exclude, settings.par)):
        with _noting(problems):
            list(read_intervals(regions))
    if settings.genes:
        with _noting(problems):
            shared.genes = load_genes(settings.genes)
    if settings.saved_panel:
        with _noting(problems):
            preset_named(settings.preset).load_panel(settings.saved_panel)
    if settings.targets:
        with _noting(problems):
            shared.targets = read_targets(settings.targets)
    if settings.snvs:
        with _noting(problems):
            vcf_samples(settings.snvs)
    return shared


class _Genomes:
    """The different sets of contigs that the files of reads have, by the first file with each."""

    def __init__(self, settings: Settings, reference: Reference | None) -> None:
        self._settings = settings
        self._reference = reference
        self._seen: set[int] = set()
        self.grids: dict[Path, Grid] = {}

    def check_sample(self, sample: Sample) -> None:
        kind = kind_of(sample.path)
        if sample.off_target and preset_named(self._settings.preset).counts_off_target:
            check_off_target(sample)
        if kind == "table":
            rows = _ROWS_OF_A_FILE if sample.column is None else _ROWS_OF_A_COLUMN
            check_start(sample.path, sample.column, rows)
            if sample.column and isinstance(preset_named(self._settings.preset), RegionPreset):
                check_column(sample.path, sample.column)
            return
        if self._settings.reference and self._reference is None:  # its own problem has been noted
            read_header(sample.path, kind)
            return
        width = min(self._settings.bin_size or BASE_BIN_SIZE, BASE_BIN_SIZE)
        grid = Alignments(sample.path, self._reference, sample.lanes).grid(width)
        key = hash((*grid.names, grid.lengths.tobytes()))
        if key not in self._seen:
            self._seen.add(key)
            self.grids[sample.path] = grid

    def check_one_assembly(self) -> None:
        """Mitochondria differ between builds of one assembly, so they have no say."""
        if len(self.grids) < 2:
            return
        first_seen: dict[str, tuple[int, Path]] = {}
        for path, grid in self.grids.items():
            for name, length in grid.contigs.items():
                other_length, other = first_seen.setdefault(plain_name(name), (length, path))
                if other_length != length and other != path and not is_organelle(name):
                    cause = (
                        f"it is of another assembly than {other}: "
                        f"{name} has a length of {length:,} bp, not {other_length:,}"
                    )
                    fix = "Call each assembly's samples in a run of their own."
                    raise InputError(path, cause, fix)


def _check_row(row: SheetRow, genomes: _Genomes) -> tuple[list[Sample], list[Failure]]:
    """Its sound samples, and those that cannot be used."""
    prefix = f"sample {row.sample}: " if row.sample else ""
    problems: list[str] = []
    with _noting(problems):
        samples = name_samples(row)
    if problems:
        return [], [Failure(stated_name(row), prefix + problems[0])]

    failures = []
    for sample in samples[:_MOST_CHECKED]:
        problems = []
        with _noting(problems):
            genomes.check_sample(sample)
        if problems:
            failures.append(Failure(sample.name, prefix + problems[0]))
    if len(failures) == len(samples[:_MOST_CHECKED]):  # the fault is the file's
        return [], [Failure(sample.name, failures[0].message) for sample in samples]
    lost = {failure.sample for failure in failures}
    failures = [Failure(name, f"sample {name}: {message}") for name, message in failures]
    return [sample for sample in samples if sample.name not in lost], failures


def _relate(checked: Checked, rows: list[SheetRow], settings: Settings, genomes: _Genomes) -> None:
    """Join lanes, pair tumours with their normals, and see where each one's alleles come from."""
    samples = join_lanes(fold_off_target_tables(checked.samples, settings), rows)
    checked.samples = related(samples, settings)
    for added_normal in checked.samples[len(samples) :]:
        genomes.check_sample(added_normal)

    partner_of = partners(checked.samples)
    failures = []
    for sample in checked.samples:
        problems: list[str] = []
        with _noting(problems):
            snvs = with_allele_source(sample, partner_of.get(sample.name)).snvs
            if snvs:
                vcf_samples(snvs)
        if problems and problems[0] not in checked.fatal:
            failures.append(Failure(sample.name, f"sample {sample.name}: {problems[0]}"))
    checked.leave_out(failures)


def _check_against(
    grid: Grid, settings: Settings, shared: _SharedFiles, problems: list[str]
) -> None:
    """Each file of regions must be of the genome that the reads were aligned to."""
    if settings.targets and shared.targets:
        with _noting(problems):
            on_contigs_of(shared.targets, settings.targets, grid)
    if settings.exclude:
        with _noting(problems):
            excluded_bins(grid, settings.exclude)
    if settings.par or settings.assembly:
        with _noting(problems):
            find_sex_contigs(grid, 0, settings.par, settings.assembly)
    if settings.genes and shared.genes:
        with _noting(problems):
            check_genes(settings.genes, shared.genes, grid)

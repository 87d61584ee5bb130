"""What the workflow's rules need to know, so that they hold no logic of their own."""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import Any

from rankscan._errors import UserError
from rankscan._settings import OF_THE_RUN
from rankscan._terminal import say
from rankscan._version import __version__
from rankscan.formats._json import from_json, to_json
from rankscan.formats._layout import SAMPLE_TABLES, RunFiles, SampleFiles
from rankscan.model._sample import Sample, folder_name
from rankscan.pipeline import _resources, _status
from rankscan.pipeline._config import (
    FROM_LAUNCHER,
    PATH_KEYS,
    FromLauncher,
    complete,
    is_path,
    refuse_unused,
    sheet_of,
    unused_column_warnings,
)
from rankscan.pipeline._off_target_tables import fold_off_target_tables
from rankscan.pipeline._outdated import outdated_counts
from rankscan.pipeline._samples import (
    absolute,
    controls_among,
    join_lanes,
    name_clashes,
    name_samples,
    related,
    with_allele_sources,
    without_columns,
)
from rankscan.pipeline._stamps import Stamps
from rankscan.presets import preset_named
from rankscan.presets._preset import GridPreset
from rankscan.reads._coverage import base_bin_size_for

NOTICE = "rankscan: note: "  # the launcher passes on lines of Snakemake's log that start so
_BATCH = 16  # samples under each of the released targets call_batch_1, call_batch_2 and so on
_SAMPLE_KEYS = frozenset(field.name for field in fields(Sample))
_FILE_KEYS = (
    *("path", "off_target", "snvs"),
    *("reference", "cram_reference", "exclude", "genes", "par", "targets"),
)
# An upgrade redoes the calls, but not the reading: these rules keep the version that their jobs
# have always had, until what they make changes.
_PINNED_VERSIONS = {"summarise_reference": "0.2.0", **dict.fromkeys(_resources.READING_RULES)}

Wildcards = Any  # Snakemake's; those of a sample's job have ``sample``, its folder


class Plan:
    def __init__(
        self, config: Mapping[str, Any], is_made: Callable[[str], bool] = lambda path: False
    ) -> None:
        """``is_made`` tells whether some rule makes the file that is so spelled."""
        self._is_made = is_made
        self._told = from_json(config.get(FROM_LAUNCHER, {}), FromLauncher)
        given = {str(key): value for key, value in config.items() if key != FROM_LAUNCHER}
        try:
            self.settings = complete(**given)
            self._preset = preset_named(self.settings.preset)
            self._rows, notices = sheet_of(self.settings)
            self.samples = {sample.folder: sample for sample in self._list_samples()}
        except UserError as error:
            raise SystemExit(f"rankscan: error: {error}") from None
        for notice in notices:  # the launcher gives no sheet, and has said them
            say(NOTICE + notice)
        self._config = to_json(self.settings)
        self.files = RunFiles(Path(self.settings.out))
        self.each = self.files.sample("{sample}")
        self.rules = f"rules/{self._preset.rules}.smk"
        self._controls = controls_among(self.samples.values())
        self._stamps = Stamps(self.files.input_dates)

        typed = [self.settings.normal, self.settings.snvs]
        typed += [path for row in self._rows for path in (row.path, row.snvs, row.off_target)]
        self._as_typed = {absolute(Path(path)): os.path.relpath(path) for path in typed if path}

    def _list_samples(self) -> list[Sample]:
        """In the order of their names. The first sample of a table holds the counts of all."""
        samples = [sample for row in self._rows for sample in name_samples(row)]
        refuse_unused(self.settings, [sample.path for sample in samples])
        samples = without_columns(samples, self._preset.unused_columns)
        samples = fold_off_target_tables(samples, self.settings)
        samples = related(join_lanes(samples, self._rows), self.settings)
        clashes = name_clashes(samples)
        if clashes:
            raise clashes[0]
        samples = sorted(with_allele_sources(samples), key=lambda sample: sample.name)
        first_folders = {sample.inputs: sample.folder for sample in reversed(samples)}
        return [replace(sample, counted_with=first_folders[sample.inputs]) for sample in samples]

    # What a run makes.

    def targets(self) -> list[str]:
        """Every result, so that one that was deleted is made again."""
        paths = [self.files.report, self.files.sample_table, self.files.warnings]
        if not self._preset.is_germline:
            paths += self.files.of_tumours
        if len(self.samples) > 1:
            paths += [self.files.cohort, Path(f"{self.files.cohort}.csi")]
        return [str(path) for path in (*paths, *self._results_of(self.samples.values()))]

    def _results_of(self, samples: Iterable[Sample]) -> list[Path]:
        """With what `rankscan plot` draws from."""
        paths = []
        for sample in samples:
            files = self._files_of(sample)
            paths += [*map(files.result, self._preset.results), files.calls]
            paths += self._detector_files(files)
            if sample.snvs:
                paths.append(files.result("loh.bed"))
        return paths

    def batches(self) -> dict[str, list[Path]]:
        """The results that each of the targets call_batch_N stands for."""
        samples = list(self.samples.values())
        groups = [samples[first : first + _BATCH] for first in range(0, len(samples), _BATCH)]
        return {f"call_batch_{n}": self._results_of(group) for n, group in enumerate(groups, 1)}

    def sample_tables(self) -> list[Path]:
        endings = (*SAMPLE_TABLES, *self._preset.tables, *self._preset.documents)
        return [self.each.result(ending) for ending in endings]

    def for_all(self, *patterns: Path) -> list[str]:
        return [
            str(pattern).replace("{sample}", folder)
            for folder in self.samples
            for pattern in patterns
        ]

    # The inputs of rules.

    def given(self, key: str) -> Callable[[Wildcards], list[str]]:
        """A file of the settings, as a function: Snakemake would seek wildcards in plain text."""
        value = self._config[key]
        return lambda wildcards: _as_input(value) if is_path(key, value) else []

    def reads(self, wildcards: Wildcards) -> list[str]:
        paths = self.samples[wildcards.sample].inputs
        return [spelling for path in paths for spelling in self._spelled(path)]

    def snvs(self, wildcards: Wildcards) -> list[str]:
        path = self.samples[wildcards.sample].snvs
        return self._spelled(path) if path else []

    def _spelled(self, path: Path) -> list[str]:
        """Snakemake knows a file by its spelling, so one that a rule makes is named as there."""
        typed = self._as_typed.get(path)
        return _as_input(typed if typed and self._is_made(typed) else str(path))

    def reference(self, wildcards: Wildcards) -> list[Path]:
        return [self.files.reference] if self.settings.reference else []

    def cram_reference(self, wildcards: Wildcards) -> list[Path]:
        """Other inputs need not be read again when the reference changes."""
        return self.reference(wildcards) if self._is_cram(wildcards.sample) else []

    def genes(self, wildcards: Wildcards) -> list[Path]:
        return [self.files.genes] if self.settings.genes else []

    def panel(self, wildcards: Wildcards) -> list[str]:
        path = self._panel_file()
        return _as_input(path) if path else []

    def inputs_of_panel(self, wildcards: Wildcards) -> list[Path]:
        controls = self._preset.choose_controls(self._controls)
        if isinstance(self._preset, GridPreset):
            return [self._files_of(sample).bins for sample in controls]
        return self._counts_of(controls)

    def counts_of_pair(self, wildcards: Wildcards) -> list[Path]:
        """What a sample in regions is called from: its counts, and those of a tumour's normal."""
        pair = [self.samples[wildcards.sample], *self._normal_of(wildcards.sample)]
        if self._preset.is_germline:
            return self._counts_of(pair)
        return [*self._counts_of(pair), *self._alleles_of(pair)]

    def annotations(self, wildcards: Wildcards) -> list[Path]:
        """A sample's alleles, and the bins and junctions of its parents."""
        paths = self._alleles_of([self.samples[wildcards.sample]])
        for parent in self._parents_of(wildcards.sample):
            paths += self._detector_files(self._files_of(parent))
        return paths

    def _files_of(self, sample: Sample) -> SampleFiles:
        return self.files.sample(sample.folder)

    def _detector_files(self, files: SampleFiles) -> list[Path]:
        if isinstance(self._preset, GridPreset):
            return [files.final_bins, files.scan_hits]
        return [files.final_bins]

    def _counts_of(self, samples: Iterable[Sample]) -> list[Path]:
        folders = dict.fromkeys(sample.counts_folder for sample in samples)
        return [self.files.sample(folder).counts for folder in folders]

    def _alleles_of(self, samples: Iterable[Sample]) -> list[Path]:
        return [self._files_of(sample).alleles for sample in samples if sample.snvs]

    def _normal_of(self, folder: str) -> list[Sample]:
        name = self.samples[folder].normal
        return [self.samples[folder_name(name)]] if name else []

    def _parents_of(self, folder: str) -> list[Sample]:
        names = self.samples[folder].parents.values()
        return [self.samples[folder_name(name)] for name in names]

    def _panel_file(self) -> str | None:
        mode = self.settings.panel
        if self.settings.saved_panel:
            return mode
        are_stated = self._controls[0].role == "control"
        if self._preset.fits_panel(mode, len(self._controls), are_stated):
            return str(self.files.panel)
        return None

    def _is_cram(self, folder: str) -> bool:
        return any(map(_is_cram, self.samples[folder].files))

    # The text of jobs.

    def job(self, step: str, *keys: str) -> Callable[[Wildcards], str]:
        """A job as JSON. It sees only the options named here, and is redone when they change."""

        def describe(wildcards: Wildcards) -> str:
            folder = wildcards.get("sample")
            options = {key: self._option(key, folder) for key in keys}
            for key in ("lanes", "off_target"):  # so that earlier releases' jobs keep their text
                if not options.get(key):
                    options.pop(key, None)
            job = {
                "step": step,
                "out": str(self.files.out),
                "sample": folder,
                "options": options,
                "version": _PINNED_VERSIONS.get(step, __version__),
                "stamps": [self._stamps.of(path) for path in self._users_files(options)],
            }
            return json.dumps(job)

        return describe

    def _users_files(self, options: Mapping[str, Any]) -> list[Path]:
        given = {**options.get("settings", {}), **options}
        paths = [value for key, value in given.items() if key in _FILE_KEYS and value]
        paths += options.get("lanes", ())
        if self.settings.saved_panel and "panel_file" in options:
            paths.append(self.settings.panel)
        return list(map(Path, paths))

    def _option(self, key: str, folder: str | None) -> Any:
        """A field of the job's sample, of ``_jobs._Options``, or else of the settings."""
        if folder is not None and key in _SAMPLE_KEYS:
            return to_json(getattr(self.samples[folder], key))
        match key:
            case "cram_reference" if folder:
                return self._config["reference"] if self._is_cram(folder) else None
            case "cell":
                return base_bin_size_for(self.settings.bin_size)
            case "panel_file":
                return self._panel_file()
            case "normals" if folder:
                return to_json(self._normal_of(folder))
            case "parents" if folder:
                return to_json(self._parents_of(folder))
            case "controls":
                return to_json(self._preset.choose_controls(self._controls))
            case "folders":
                return list(self.samples)
            case "folders_with_snvs":
                return [folder for folder, sample in self.samples.items() if sample.snvs]
            case "folders_of_tumours":
                return [folder for folder, sample in self.samples.items() if not sample.is_healthy]
            case "inputs_in_out":
                return self._inputs_in_out()
            case "failed":
                return to_json(self._told.failed)
            case "run_warnings":
                of_sheet = unused_column_warnings(self._rows, self.settings)
                return to_json([*self._told.warnings, *of_sheet])
            case "settings":
                return {key: value for key, value in self._config.items() if key not in OF_THE_RUN}
        return self._config[key]

    def _all_inputs(self) -> list[Path]:
        paths = [Path(self._config[key]) for key in PATH_KEYS if is_path(key, self._config[key])]
        for sample in self.samples.values():
            paths += filter(None, (*sample.inputs, sample.snvs))
        return list(dict.fromkeys(paths))

    def _inputs_in_out(self) -> list[str]:
        """Such as an earlier run's cohort.panel. They are no stale results."""
        out = self.files.out.resolve()
        paths = [path.resolve() for path in self._all_inputs()]
        return [str(path.relative_to(out)) for path in paths if path.is_relative_to(out)]

    # What jobs ask a scheduler for.

    def reading_threads(self, wildcards: Wildcards) -> int:
        return _resources.reading_threads(self._size(wildcards))

    def calibration_threads(self, wildcards: Wildcards) -> int:
        """With `rsi` beside it, a cluster job then asks for four CPUs."""
        is_mostly_cached = len(self.samples) > 1 and self._preset.shares_calibrations
        return 1 if is_mostly_cached else 3

    def calling_group(self, wildcards: Wildcards) -> str:
        """Linked jobs of one group become one cluster job, which must not grow with a family."""
        return f"call_{wildcards.sample}" if self.samples[wildcards.sample].parents else "call"

    def memory(self, step: str) -> Callable[[Wildcards, int], int]:
        return self._request(_resources.memory, step)

    def minutes(self, step: str) -> Callable[[Wildcards, int], int]:
        return self._request(_resources.minutes, step)

    def _request(self, amount: Callable[..., int], step: str) -> Callable[[Wildcards, int], int]:
        cost = _resources.cost_of(step, self._preset)

        def request(wildcards: Wildcards, attempt: int) -> int:
            samples = 1 if wildcards.get("sample") else len(self.samples)
            return amount(cost, self._size(wildcards), attempt, samples)

        return request

    def _size(self, wildcards: Wildcards) -> _resources.InputSize:
        """A job that serves all samples goes by the first."""
        sample = self.samples[wildcards.get("sample") or next(iter(self.samples))]
        sizes = [_measure(path, path.exists()) for path in sample.files]
        return replace(sizes[0], gigabytes=sum(size.gigabytes for size in sizes))

    # Before and after the jobs.

    def check_stored_work(self, dry_run: bool) -> None:
        """Note the inputs as they are now, and drop the counts that must be made again."""
        if not dry_run:
            self._stamps.remember(self._all_inputs())
        counting = (self.settings.targets, self._preset.counts_off_target)
        for outdated in outdated_counts(self.files, self.samples.values(), *counting):
            say(f"{NOTICE}{outdated.why}, so it is read again.")
            if not dry_run:
                outdated.counts.unlink()
                # Snakemake makes a missing file only for a job that must itself be run.
                outdated.files.detected.unlink(missing_ok=True)
                outdated.files.calls.unlink(missing_ok=True)

    def clear_status(self) -> None:
        _status.clear(self.files)

    def failures(self) -> str:
        statuses = _status.failures(self.files)
        return "\n".join(f"rankscan: error: {status.message}" for status in statuses)


@cache
def _measure(path: Path, exists: bool) -> _resources.InputSize:
    """Anew once an earlier rule has made it."""
    return _resources.measure_input(path)


def _is_cram(path: Path) -> bool:
    if not path.is_file():
        return path.suffix == ".cram"
    with path.open("rb") as stream:
        return stream.read(4) == b"CRAM"


def _as_input(path: str) -> list[str]:
    """Snakemake would expand <b> or {b}, so it is not told of those. Their stamps track them."""
    return [] if "<" in path or "{" in path else [path]

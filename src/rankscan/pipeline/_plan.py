"""What the workflow's rules need to know, so that they hold no logic of their own."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from rankscan._errors import UserError
from rankscan._terminal import say
from rankscan._version import __version__
from rankscan.formats._json import to_json
from rankscan.formats._layout import SAMPLE_RESULTS, RunFiles, folder_name
from rankscan.pipeline import _resources, _status
from rankscan.pipeline._allele_sources import allele_sources
from rankscan.pipeline._config import FAILED, complete, is_path, sheet_rows
from rankscan.pipeline._samples import (
    Sample,
    absolute,
    join_lanes,
    name_clashes,
    name_samples,
    references_among,
    related,
    stated_names,
)
from rankscan.presets import preset_named
from rankscan.presets._preset import GenomePreset, genome_preset
from rankscan.reads._coverage import base_bin_size_for, is_outdated

NOTICE = "rankscan: note: "  # the launcher passes on lines of Snakemake's log that start so
_BATCH = 16  # samples called in one job; enough to make its start a small part of it
_FILE_OPTIONS = (
    "path",
    "reference",
    "cram_reference",
    "exclude",
    "genes",
    "par",
    "targets",
    "snvs",
)
_LEFT_OUT_IF_EMPTY = (
    "lanes",
    "father",
    "mother",
    "failed",
)  # so that the jobs of 0.1.0 keep their text


class Plan:
    def __init__(
        self, config: Mapping[str, Any], is_made: Callable[[str], bool] = lambda path: False
    ) -> None:
        """``is_made`` tells whether some rule makes the file that is so spelled."""
        self._failed, self._is_made = config.get(FAILED, ()), is_made
        try:
            self.settings = complete(
                **{str(key): value for key, value in config.items() if key != FAILED}
            )
            rows = sheet_rows(self.settings)
            samples = [one for row in rows for one in name_samples(row)]
            samples = related(join_lanes(samples, stated_names(rows, samples)), self.settings)
            self._alleles = (
                allele_sources(samples) if preset_named(self.settings.preset).uses_alleles else {}
            )
            for clash in name_clashes(samples):
                raise clash
        except UserError as error:
            raise SystemExit(f"rankscan: error: {error}") from None
        self.samples = {
            sample.folder: sample for sample in sorted(samples, key=lambda sample: sample.name)
        }
        typed = [
            self.settings.normal,
            self.settings.snvs,
            *(path for row in rows for path in (row.path, row.snvs)),
        ]
        self._as_typed = {absolute(Path(path)): os.path.relpath(path) for path in typed if path}
        self._preset, self._config = preset_named(self.settings.preset), to_json(self.settings)
        self.files = RunFiles(Path(self.settings.out))
        self.each = self.files.sample("{sample}")
        self.references = references_among(self.samples.values())
        self.rules = f"rules/{self._preset.rules}.smk"
        self._counted_with = {
            str(sample.path): folder for folder, sample in reversed(self.samples.items())
        }

    def preset_tables(self) -> list[Path]:
        return [
            self.each.result(table.ending) for table in genome_preset(self.settings.preset).tables
        ]

    def batches(self) -> dict[str, list[Sample]]:
        samples = list(self.samples.values())
        return {
            f"call_batch_{at // _BATCH + 1}": samples[at : at + _BATCH]
            for at in range(0, len(samples), _BATCH)
        }

    def _with_relatives(self, samples: Sequence[Sample]) -> list[Sample]:
        """After them their normals and parents, even those that are among them."""
        names = {
            name for sample in samples for name in (sample.normal, *sample.parents.values()) if name
        }
        return [*samples, *(self.samples[folder_name(name)] for name in sorted(names))]

    def _spelled(self, path: Path) -> list[str]:
        """Snakemake knows a file by its spelling, so one that a rule makes is named as that rule names it."""
        typed = self._as_typed.get(path)
        return _as_input(typed if typed and self._is_made(typed) else str(path))

    def snvs(self, wildcards: Any) -> list[str]:
        return self._spelled(self._alleles[self.samples[wildcards.sample].name].path)

    def scans_of_parents(self, wildcards: Any) -> list[Path]:
        each = (
            self.files.sample(folder_name(name))
            for name in self.samples[wildcards.sample].parents.values()
        )
        return [path for files in each for path in (files.profile, files.findings)]

    def alleles(self, wildcards: Any) -> list[Path]:
        return self.alleles_of([replace(self.samples[wildcards.sample], father=None, mother=None)])

    def alleles_of(self, samples: Sequence[Sample]) -> list[Path]:
        return [
            self.files.sample(one.folder).alleles
            for one in self._with_relatives(samples)
            if one.name in self._alleles
        ]

    def counts_of(self, samples: Sequence[Sample]) -> list[Path]:
        return list(
            dict.fromkeys(
                self.files.sample(self._counted_with[str(one.path)]).counts
                for one in self._with_relatives(samples)
            )
        )

    def results_of(self, samples: Sequence[Sample]) -> list[Path]:
        """With what `rankscan plot` draws from."""
        endings = (*SAMPLE_RESULTS, *self._preset.results)
        each = (self.files.sample(sample.folder) for sample in samples)
        return [
            path
            for files in each
            for path in (*map(files.result, endings), files.calls, files.profile)
        ]

    def bins_of_references(self) -> list[Path]:
        return [self.files.sample(sample.folder).bins for sample in self.references]

    def for_all(self, *patterns: Path) -> list[str]:
        return [
            str(pattern).replace("{sample}", name) for name in self.samples for pattern in patterns
        ]

    def targets(self) -> list[str]:
        """Every result, so that one that was deleted is made again."""
        cohort = (
            [str(self.files.cohort), f"{self.files.cohort}.csi"] if len(self.samples) > 1 else []
        )
        findings = (
            self.for_all(self.each.findings) if isinstance(self._preset, GenomePreset) else []
        )
        findings += [
            str(self.files.sample(folder).result("loh.bed"))
            for folder, one in self.samples.items()
            if one.name in self._alleles
        ]
        return [
            str(self.files.report),
            *cohort,
            *map(str, self.results_of(list(self.samples.values()))),
            *findings,
        ]

    def reads(self, wildcards: Any) -> list[str]:
        return [
            name for path in self.samples[wildcards.sample].files for name in self._spelled(path)
        ]

    def given(self, key: str) -> Callable[[Any], list[str]]:
        """A file from the settings, as a function: Snakemake would look for wildcards in plain text."""
        return lambda wildcards: (
            _as_input(self._config[key]) if is_path(key, self._config[key]) else []
        )

    def reference(self, wildcards: Any) -> list[Path]:
        return [self.files.reference] if self.settings.reference else []

    def cram_reference(self, wildcards: Any) -> list[Path]:
        """Other inputs need not be read again when the reference changes."""
        return self.reference(wildcards) if self._is_cram(wildcards.sample) else []

    def panel(self, wildcards: Any) -> list[str]:
        return _as_input(file) if (file := self._panel_file()) else []

    def _panel_file(self) -> str | None:
        mode, has_controls = self.settings.panel, self.references[0].role == "control"
        if is_path("panel", mode):
            return mode if self._preset.fits_panel("cohort", len(self.references), True) else None
        return (
            str(self.files.panel)
            if self._preset.fits_panel(mode, len(self.references), has_controls)
            else None
        )

    def job(
        self, step: str, *keys: str, batch: Sequence[Sample] = (), rule: str = ""
    ) -> Callable[[Any], str]:
        """A step and its arguments, as JSON. It sees only the settings named here, and is redone when they change."""

        def describe(wildcards: Any) -> str:
            folder = wildcards.get("sample")
            options = {key: self._option(key, folder) for key in keys}
            options = {
                key: value
                for key, value in options.items()
                if value or key not in _LEFT_OUT_IF_EMPTY
            }
            if involved := self._with_relatives(batch) if rule else list(batch):
                counted_with = {
                    str(one.path): self._counted_with[str(one.path)] for one in involved
                }
                options |= {
                    "batch": to_json(batch),
                    "counted_with": counted_with,
                    "relatives": to_json(involved[len(batch) :]),
                }
                options["with_alleles"] = [
                    one.name for one in involved if one.name in self._alleles and rule
                ]
            files = [value for key, value in options.items() if key in _FILE_OPTIONS and value]
            files += options.get("lanes", ())
            if (
                options.get("panel_file") == self.settings.panel
            ):  # a saved panel, not the one that this run makes
                files.append(options["panel_file"])
            job = {"step": step, "out": str(self.files.out), "sample": folder, "options": options}
            job |= {"rule": rule} if rule else {}
            # An upgrade redoes the calls but not the reading. A stamp notices a file replaced by an older one.
            version = (
                None if step in ("extend_reads", "count_regions", "count_alleles") else __version__
            )
            return json.dumps(
                {**job, "version": version, "stamps": [_stamp(Path(file)) for file in files]}
            )

        return describe

    def _option(self, key: str, folder: str | None) -> Any:
        if folder is not None and key in ("name", "path", "column", "lanes", "father", "mother"):
            return to_json(vars(self.samples[folder])[key])
        if key == "failed":
            return self._failed
        if key == "sex" and folder is not None:
            return self.samples[folder].sex or self.settings.sex
        if key in ("snvs", "snv_column", "with_alleles") and folder is not None:
            source = self._alleles.get(name := self.samples[folder].name)
            return (
                source
                and {"snvs": str(source.path), "snv_column": source.column, "with_alleles": [name]}[
                    key
                ]
            )
        if key == "cram_reference":
            return self._config["reference"] if folder and self._is_cram(folder) else None
        if key == "cell":
            return base_bin_size_for(self.settings.bin_size)
        if key == "panel_file":
            return self._panel_file()
        if key in ("folders", "references"):
            return (
                [sample.folder for sample in self.references]
                if key == "references"
                else list(self.samples)
            )
        if key == "settings":
            return {
                name: value
                for name, value in self._config.items()
                if name not in ("samples", "out", "study")
            }
        return self._config[key]

    def _is_cram(self, folder: str) -> bool:
        return any(map(_is_cram, self.samples[folder].files))

    def reading_threads(self, wildcards: Any) -> int:
        return _resources.reading_threads(self._size(wildcards))

    def calling_group(self, wildcards: Any) -> str:
        """Linked steps of one group become one cluster job, which must not grow with a family."""
        return f"call_{wildcards.sample}" if self.samples[wildcards.sample].parents else "call"

    def calibration_threads(self, wildcards: Any) -> int:
        """With `rsi` beside it, a cluster job then asks for four CPUs. In a cohort, most come from the cache."""
        return (
            3
            if len(self.samples) == 1 or not genome_preset(self.settings.preset).shares_calibrations
            else 1
        )

    def memory(self, step: str) -> Callable[[Any, int], int]:
        return self._request(_resources.memory, step)

    def minutes(self, step: str) -> Callable[[Any, int], int]:
        return self._request(_resources.minutes, step)

    def _request(self, amount: Callable[..., int], step: str) -> Callable[[Any, int], int]:
        cost = _resources.cost_of(step, self._preset)
        return lambda wildcards, attempt: amount(
            cost, self._size(wildcards), attempt, self._count(wildcards)
        )

    def _size(self, wildcards: Any) -> _resources.InputSize:
        sample = self.samples[wildcards.get("sample") or next(iter(self.samples))]
        sizes = [_measure(path, path.exists()) for path in sample.files]
        return replace(sizes[0], gigabytes=sum(size.gigabytes for size in sizes))

    def _count(self, wildcards: Any) -> int:
        return 1 if wildcards.get("sample") else len(self.samples)

    def drop_outdated_counts(self, dry_run: bool) -> None:
        """So that they are made again. Counts whose reads are gone are kept, and their job says what is missing."""
        for folder, sample in self.samples.items():
            with suppress(UserError, OSError):
                if sample.path.exists() and is_outdated(
                    stored := self.files.sample(folder).coverage
                ):
                    say(
                        f"{NOTICE}{sample.name} has long reads that an earlier rankscan counted, so it is read again."
                    )
                    if not dry_run:
                        stored.unlink()
                        self.files.sample(folder).calls.unlink(missing_ok=True)

    def clear_status(self) -> None:
        _status.clear(self.files)

    def failures(self) -> str:
        return "\n".join(
            f"rankscan: error: {failure.message}" for failure in _status.failures(self.files)
        )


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
    """Snakemake would expand <b> or {b} in a path, so it is not told of those; the job's stamp still tracks them."""
    return [] if "<" in path or "{" in path else [path]


def _stamp(path: Path) -> list[int] | None:
    return [path.stat().st_size, path.stat().st_mtime_ns] if path.exists() else None

"""The panel of an exome run: its targets, and all that was learnt of them from the references."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from rankscan._errors import InputError, OptionError
from rankscan._settings import Settings
from rankscan.detect.exome._control_model import ControlModel, TargetCounts, fit_control_model
from rankscan.detect.exome._regression import RidgeRegression
from rankscan.detect.exome._sex import SexModel
from rankscan.formats import _store
from rankscan.formats._intervals import read_intervals
from rankscan.formats._text import require_file
from rankscan.model._genome import Grid, match_names
from rankscan.model._regions import Regions
from rankscan.reads._counted import Counts
from rankscan.stats._arrays import Flags, Floats, Numbers
from rankscan.stats._runs import cover

_KIND = "target panel"
FEWEST_REFERENCES = 3  # with two, neither can outvote the other's CNV
MOST_REFERENCES = 120  # more add little but time
LEAST_COUNT = 10  # in the better references; with fewer, not even a loss of all copies can be seen
_FEWEST_TARGETS = 20  # usable; a sample's level and noise are measured on them
_READ = 150  # bp; for the number of reads behind a mean depth


@dataclass(frozen=True)
class _Description:
    grid: Grid
    members: tuple[int, ...]
    system: str
    ploidy: int
    noise: float
    null_samples: int


@dataclass(frozen=True)
class TargetPanel:
    regions: Regions
    usable: Flags
    members: tuple[
        int, ...
    ]  # a checksum of each one's counts, so that none becomes its own reference
    sex: SexModel
    references: ControlModel  # of the usable targets
    path: Path = Path("the panel")

    def save(self, path: Path) -> None:
        sex, fit = self.sex, self.references
        description = _Description(
            self.regions.grid, self.members, sex.system, sex.ploidy, fit.noise, fit.null_samples
        )
        arrays: dict[str, Numbers | Flags] = {
            "centre": fit.log_count_per_copy,
            "covariates": fit.covariates,
            "bounds": fit.bounds,
            "squares": fit.squared_residuals,
            "varied": fit.cnv_frequency,
            "null_scores": fit.null_scores,
        }
        arrays |= {
            "rows": fit.regression.log_ratios.astype(np.float16),
            "weights": fit.regression.weights,
        }
        arrays |= {"usable": self.usable, "kinds": sex.kinds, "usual": sex.usual}
        _store.save(path, _KIND, description, **self.regions.arrays(), **arrays)

    @classmethod
    def load(cls, path: Path) -> Self:
        require_file(path)
        known = (store := _store.Store(path, _KIND)).facts(_Description)
        regression = RidgeRegression(store["rows"].astype(np.float32), store["weights"])
        learnt = (
            store["centre"],
            store["covariates"],
            store["bounds"],
            regression,
            store["squares"],
            store["varied"],
        )
        references = ControlModel(*learnt, known.noise, store["null_scores"], known.null_samples)
        sex = SexModel(store["kinds"], store["usual"], known.system, known.ploidy)
        return cls(
            Regions.stored(store, known.grid), store["usable"], known.members, sex, references, path
        )

    def check(self, sample: Counts) -> None:
        if difference := sample.regions.difference(self.regions):
            cause = f"it was made for other targets than those of {sample.source}, which has {difference}"
            raise InputError(
                self.path, cause, "Give the targets that it was made with, or make a new panel."
            )


def checksum(counts: Floats) -> int:
    return zlib.crc32(np.ascontiguousarray(counts, np.float32).data)


def as_fragments(sample: Counts) -> Floats:
    """Values that are not whole are mean depths, and a longer target has more reads behind the same depth."""
    values, regions = sample.values, sample.regions
    is_depth = (np.nan_to_num(values) % 1).any()
    return (
        (values * (1 + (regions.ends - regions.starts) / _READ)).astype(np.float32)
        if is_depth
        else values
    )


def has_reads(counts: Floats) -> bool:
    return bool((counts >= LEAST_COUNT).sum() >= _FEWEST_TARGETS and np.nanmedian(counts) > 0)


def fit_panel(
    samples: Sequence[Counts], sexes: Sequence[str | None], settings: Settings
) -> TargetPanel:
    regions = samples[0].regions
    for sample in samples:
        if sample.regions is not regions and (difference := sample.regions.difference(regions)):
            cause = f"its targets are not those of {samples[0].source}: it has {difference}"
            raise InputError(
                sample.source, cause, "Call the samples of each kit in a run of their own."
            )
    kept = {
        checksum(one.values): (as_fragments(one), sex)
        for one, sex in zip(samples, sexes, strict=True)
    }
    kept = {key: pair for key, pair in sorted(kept.items()) if has_reads(pair[0])}
    if len(kept) < FEWEST_REFERENCES:
        raise too_few_references(len(kept))
    counts, sexes = (
        np.array([values for values, _ in kept.values()]),
        [sex for _, sex in kept.values()],
    )
    sex = SexModel.fit(regions, counts, sexes, settings)
    normals = np.array(
        [sex.of(row, text).normal for row, text in zip(counts, sexes, strict=True)], np.uint8
    )
    having = np.isfinite(counts) & (normals > 0)
    usable = (4 * ((counts >= LEAST_COUNT) & having).sum(axis=0) >= having.sum(axis=0)) & (
        having.sum(axis=0) >= FEWEST_REFERENCES
    )
    usable &= ~excluded(regions, settings.exclude)
    if usable.sum() < _FEWEST_TARGETS:
        cause = f"only {usable.sum()} of its targets have {LEAST_COUNT} fragments or more, and {_FEWEST_TARGETS} are needed"
        raise InputError(samples[0].source, cause, "Are the targets those of its kit?")
    own = regions.take(usable)
    properties = [np.log(own.ends - own.starts)]
    properties += [
        np.nan_to_num(one, nan=float(np.nanmedian(one)))
        for one in (own.gc, own.mappability)
        if one is not None and np.isfinite(one).any()
    ]
    observed = [
        TargetCounts(row[usable], normal[usable])
        for row, normal in zip(counts, normals, strict=True)
    ]
    runs = np.union1d(own.bounds, np.flatnonzero(np.diff(sex.kinds[usable])) + 1)
    return TargetPanel(
        regions, usable, tuple(kept), sex, fit_control_model(observed, properties, runs)
    )


def too_few_references(number: int) -> OptionError:
    return OptionError(
        f"Capture sets the depth of targets, so {FEWEST_REFERENCES} or more different samples with reads must serve as "
        f"references, and 10 or more do far better; there are {number}. Give more of the same kit, or a saved --panel."
    )


def excluded(regions: Regions, path: Path | None) -> Flags:
    rows = list(read_intervals(path)) if path else []
    contigs = match_names([row.contig for row in rows], regions.grid.names)
    starts, ends = np.array([(row.start, row.end) for row in rows], int).reshape(-1, 2).T
    return cover(len(regions), *regions.touching(contigs, starts, ends))

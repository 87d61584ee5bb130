"""The panel of an exome run: its targets, and all that was learnt of them from the controls."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from rankscan._errors import InputError, OptionError
from rankscan._settings import Settings
from rankscan.detect.exome._baseline import LARGEST_GENE_PANEL, parts_of_contigs
from rankscan.detect.exome._control_fit import fit_control_model
from rankscan.detect.exome._control_model import ControlModel, TargetCounts
from rankscan.detect.exome._sex import SexModel
from rankscan.formats import _store
from rankscan.formats._records import region_arrays, stored_regions
from rankscan.formats._text import require_file
from rankscan.model._genome import Grid
from rankscan.model._regions import Regions
from rankscan.prepare._exclusions import excluded_bins
from rankscan.reads._counted import Counts, commonest_regions
from rankscan.stats._arrays import Bytes, Flags, Floats
from rankscan.stats._regression import RidgeRegression

_KIND = "target panel"
FEWEST_CONTROLS = 3  # with two, neither can outvote the other's CNV
MOST_CONTROLS = 120  # more add little but time
_LEAST_COUNT = 10  # in the better controls; with fewer, not even a loss of all copies can be seen
_FEWEST_TARGETS = 20  # usable; a sample's level and noise are measured on them
_MOST_OF_PANEL_LOST = 0.75  # of a gene panel's targets; with more empty, the capture has failed
_READ_LENGTH = 150  # bp; for the number of reads behind a mean depth


@dataclass(frozen=True)
class _Description:
    grid: Grid
    members: tuple[int, ...]
    system: str
    ploidy: int
    noise: float
    null_samples: int
    has_working_y: bool = True


class _Control(NamedTuple):
    fragments: Floats
    stated_sex: str | None


@dataclass(frozen=True)
class TargetPanel:
    regions: Regions
    usable: Flags  # for each target
    members: tuple[int, ...]  # a checksum of each one's counts, so that none is its own control
    sex: SexModel
    model: ControlModel  # of the usable targets
    path: Path = Path("the panel")  # to name in messages

    def save(self, path: Path) -> None:
        model = self.model
        description = _Description(
            self.regions.genome,
            self.members,
            self.sex.system,
            self.sex.ploidy,
            model.noise,
            model.null_samples,
            self.sex.has_working_y,
        )
        _store.save(
            path,
            _KIND,
            description,
            **region_arrays(self.regions),
            centre=model.log_count_per_copy,
            covariates=model.regression.covariates,
            bounds=model.bounds,
            squares=model.squared_residuals,
            varied=model.cnv_frequency,
            unsteady=model.is_unsteady,
            mostly_changed=model.is_mostly_changed,
            null_scores=model.null_scores,
            rows=model.regression.log_ratios.astype(np.float16),
            weights=model.regression.weights,
            usable=self.usable,
            kinds=self.sex.linkage,
            usual=self.sex.median_logs,
        )

    @classmethod
    def load(cls, path: Path) -> Self:
        require_file(path)
        store = _store.Store(path, _KIND)
        description = store.facts(_Description)
        regions = stored_regions(store, description.grid)
        rows = store["rows"].astype(np.float32)

        def flags_if_stored(name: str) -> Flags:
            """The panels of release 0.2.0 lack some."""
            stored = store.get(name)
            return np.zeros(rows.shape[1], bool) if stored is None else stored

        model = ControlModel(
            log_count_per_copy=store["centre"],
            bounds=store["bounds"],
            parts=parts_of_contigs(regions.take(store["usable"])),
            regression=RidgeRegression(rows, store["covariates"], store["weights"]),
            squared_residuals=store["squares"],
            cnv_frequency=store["varied"],
            is_unsteady=flags_if_stored("unsteady"),
            is_mostly_changed=flags_if_stored("mostly_changed"),
            noise=description.noise,
            null_scores=store["null_scores"],
            null_samples=description.null_samples,
        )
        sex = SexModel(
            regions,
            linkage=store["kinds"],
            median_logs=store["usual"],
            system=description.system,
            ploidy=description.ploidy,
            has_working_y=description.has_working_y,
        )
        return cls(regions, store["usable"], description.members, sex, model, path)

    def check(self, sample: Counts) -> None:
        difference = sample.regions.difference(self.regions)
        if difference:
            cause = (
                f"it was made for other targets than those of {sample.source}, "
                f"which has {difference}"
            )
            fix = "Call the samples of each kit in a run of their own, or with their own panel."
            raise InputError(self.path, cause, fix)

    def is_member(self, sample: Counts) -> Flags:
        """For each control, whether it is this sample."""
        return np.equal(self.members, _checksum(sample.values))


def _checksum(counts: Floats) -> int:
    return zlib.crc32(np.ascontiguousarray(counts, np.float32).data)


def as_fragments(sample: Counts) -> Floats:
    """Values that are not whole are mean depths, which stand for more reads on a longer target."""
    are_depths = (np.nan_to_num(sample.values) % 1).any()
    if not are_depths:
        return sample.values
    reads_per_depth = 1 + sample.regions.widths() / _READ_LENGTH
    return (sample.values * reads_per_depth).astype(np.float32)


def has_enough_reads(counts: Floats) -> bool:
    """Half of an exome's targets must have some. A patient may lack more of a gene panel."""
    if (counts >= _LEAST_COUNT).sum() < _FEWEST_TARGETS:
        return False
    most_empty = _MOST_OF_PANEL_LOST if len(counts) <= LARGEST_GENE_PANEL else 0.5
    return bool(np.nanquantile(counts, most_empty) > 0)


def fit_target_panel(
    samples: Sequence[Counts],
    stated_sexes: Sequence[str | None],
    settings: Settings,
    other_contigs: Sequence[str] = (),
) -> TargetPanel:
    """A sample with too few reads, or with other targets than most, is no control."""
    if not samples:
        raise too_few_controls(0)
    regions = commonest_regions(samples).regions
    by_checksum = {}
    for sample, stated_sex in zip(samples, stated_sexes, strict=True):
        fragments = as_fragments(sample)
        if not sample.regions.difference(regions) and has_enough_reads(fragments):
            by_checksum[_checksum(sample.values)] = _Control(fragments, stated_sex)
    if len(by_checksum) < FEWEST_CONTROLS:
        raise too_few_controls(len(by_checksum))
    members = tuple(sorted(by_checksum))  # so that the order of the samples changes nothing
    controls = [by_checksum[member] for member in members]

    counts = np.array([control.fragments for control in controls])
    sex = SexModel.fit(regions, counts, [control.stated_sex for control in controls], settings)
    copies = np.array([sex.sex_of(*control).expected_copies(sex.linkage) for control in controls])
    usable = _have_reads(counts, copies)
    usable &= ~excluded_bins(regions, settings.exclude, other_contigs).is_excluded
    if usable.sum() < _FEWEST_TARGETS:
        cause = (
            f"only {usable.sum()} of its targets have {_LEAST_COUNT} fragments or more, "
            f"and {_FEWEST_TARGETS} are needed"
        )
        raise InputError(samples[0].source, cause, "Are the targets those of its kit?")

    targets = regions.take(usable)
    observed = list(map(TargetCounts, counts[:, usable], copies[:, usable]))
    linkage_changes = np.flatnonzero(np.diff(sex.linkage[usable])) + 1
    bounds = np.union1d(targets.offsets, linkage_changes)
    model = fit_control_model(observed, _properties(targets), bounds, parts_of_contigs(targets))
    return TargetPanel(regions, usable, members, sex, model)


def _have_reads(counts: Floats, copies: Bytes) -> Flags:
    """The targets that are deep enough in a quarter of the controls that should have them."""
    should_have = np.isfinite(counts) & (copies > 0)
    expected = should_have.sum(axis=0)
    deep_enough = (should_have & (counts >= _LEAST_COUNT)).sum(axis=0)
    return (4 * deep_enough >= expected) & (expected >= FEWEST_CONTROLS)


def _properties(targets: Regions) -> list[Floats]:
    """What a sample's depth may follow: log length, and GC and mappability where known."""
    properties = [np.log(targets.widths())]
    for values in (targets.gc, targets.mappability):
        if values is not None and np.isfinite(values).any():
            properties.append(np.nan_to_num(values, nan=float(np.nanmedian(values))))
    return properties


def too_few_controls(number: int) -> OptionError:
    return OptionError(
        f"Capture sets the depth of targets, so {FEWEST_CONTROLS} or more different samples with "
        f"reads must serve as controls, and 10 or more do far better; there are {number}. "
        "Give more of the same kit, or a saved --panel."
    )

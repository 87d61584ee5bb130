"""The depth of X and Y in a capture. Probes hide a chromosome's depth, so the controls tell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rankscan._settings import Settings, sex_chromosomes
from rankscan.detect.exome._likelihood import PSEUDOCOUNT
from rankscan.model._regions import Regions
from rankscan.prepare._sex import Sex, SexLevels, decide_sex
from rankscan.prepare._sex_contigs import Linkage, sex_contigs_of_regions
from rankscan.stats._arrays import Bytes, Flags, Floats

_ONE_X = np.log(2)  # the difference in log depth between one X and two
_FEWEST_TARGETS = 3  # on a chromosome, to count it by
_MOST_SCALING_TARGETS = 5000  # that a control's size is measured on
_MINOR_PRESENT = 0.1  # of the usual count, at a good target of Y; misplaced reads give less
_GOOD_TARGET = 0.6  # the quantile of Y's targets that counts as one
_LOOKS_SINGLE = 0.7  # of the autosomes' depth; capture alone seldom leaves so little of a whole X
_BOTH_SEXES = 0.65 * _ONE_X  # controls whose levels of X differ by more are of both sexes
_MOST_X = 4  # copies; a level beyond 1 to this is a CNV of a panel's few genes


@dataclass(frozen=True)
class SexModel:
    linkage: Bytes  # of each target
    median_logs: Floats  # the controls' median log count; on X, as with two copies. NaN if unknown
    system: str
    ploidy: int

    @classmethod
    def fit(
        cls, regions: Regions, counts: Floats, stated: Sequence[str | None], settings: Settings
    ) -> Self:
        """``counts`` has a row for each control, and ``stated`` its sex if the user gave one."""
        sex_contigs = sex_contigs_of_regions(regions, settings)
        linkage = np.zeros(len(regions), np.uint8)
        if settings.ploidy == 2:
            linkage = sex_contigs.linkage(regions)
        model = cls(linkage, np.full(len(regions), np.nan), sex_contigs.system, settings.ploidy)
        autosomal = np.flatnonzero(linkage == Linkage.AUTOSOME)
        on_x = linkage == Linkage.MAJOR
        if min(len(autosomal), on_x.sum()) < _FEWEST_TARGETS:
            return model

        logs = _logs(counts)
        scaling = autosomal[:: len(autosomal) // _MOST_SCALING_TARGETS + 1]
        logs -= np.median(logs[:, scaling], axis=1, keepdims=True)
        median_logs = np.median(logs, axis=0)
        has_one_x = replace(model, median_logs=median_logs)._have_one_x(counts, stated)
        if not (linkage == Linkage.MAJOR_PAR).any():
            linkage[on_x] = _linkage_by_depth(logs[:, on_x], has_one_x)
        is_halved = has_one_x[:, None] & (linkage[on_x] == Linkage.MAJOR)
        median_logs[on_x] = np.median(logs[:, on_x] + _ONE_X * is_halved, axis=0)
        return replace(model, linkage=linkage, median_logs=median_logs)

    def sex_of(self, counts: Floats, stated: str | None) -> Sex:
        system = self.system if self.linkage.any() else None
        return decide_sex(self._levels(counts), stated, system, self.ploidy)

    def _levels(self, counts: Floats) -> SexLevels:
        if not np.isfinite(self.median_logs).all() or not self._count(Linkage.MAJOR):
            return SexLevels()
        major = float(np.clip(2 * np.exp(self._x_deviation(counts)), 1, _MOST_X))
        if not self._count(Linkage.MINOR):
            return SexLevels(major)
        return SexLevels(major, minor=1.0 if self._has_y(counts) else 0.0)

    def _count(self, linkage: Linkage) -> int:
        return int((self.linkage == linkage).sum())

    def _x_deviation(self, counts: Floats) -> float:
        """The log depth of X against the controls', beyond that of the autosomes."""
        deviations = _logs(counts) - self.median_logs
        on_x = np.median(deviations[self.linkage == Linkage.MAJOR])
        return float(on_x - np.median(deviations[self.linkage == Linkage.AUTOSOME]))

    def _has_y(self, counts: Floats) -> bool:
        on_y = np.nan_to_num(counts[self.linkage == Linkage.MINOR])
        autosomal = np.nan_to_num(counts[self.linkage == Linkage.AUTOSOME])
        return bool(np.quantile(on_y, _GOOD_TARGET) > _MINOR_PRESENT * np.median(autosomal))

    def _have_one_x(self, counts: Floats, stated: Sequence[str | None]) -> Flags:
        """For each control."""
        deviations = np.array([self._x_deviation(row) for row in counts])
        if np.ptp(deviations) > _BOTH_SEXES:
            higher = deviations[deviations > deviations.min() + _ONE_X / 2]
            return deviations < np.quantile(higher, 0.5) - _ONE_X / 2
        return np.full(len(counts), self._all_have_one_x(counts, stated))

    def _all_have_one_x(self, counts: Floats, stated: Sequence[str | None]) -> bool:
        """The controls are of one sex. Y tells which; else the user; else the depth of X."""
        if self._count(Linkage.MINOR) >= _FEWEST_TARGETS:
            return bool(np.mean([self._has_y(row) for row in counts]) > 0.5)
        letters = [sex_chromosomes(text or "", self.system) or "" for text in stated]
        stated_x = [sex.count(self.system[0]) for sex in letters if self.system[0] in sex]
        if stated_x:
            return bool(np.median(stated_x) < 2)
        on_x = self.median_logs[self.linkage == Linkage.MAJOR]
        return bool(np.median(on_x) < np.log(_LOOKS_SINGLE))


def _logs(counts: Floats) -> Floats:
    return np.log(np.nan_to_num(counts) + PSEUDOCOUNT)


def _linkage_by_depth(logs: Floats, has_one_x: Flags) -> Bytes | Linkage:
    """For the targets of X. Those that are as deep in men as in women are pseudoautosomal."""
    from scipy.ndimage import median_filter

    if min(has_one_x.sum(), (~has_one_x).sum()) < 2:
        return Linkage.MAJOR
    difference = np.median(logs[~has_one_x], axis=0) - np.median(logs[has_one_x], axis=0)
    is_alike = median_filter(difference, 5) < _ONE_X / 3
    return np.where(is_alike, Linkage.MAJOR_PAR, Linkage.MAJOR)

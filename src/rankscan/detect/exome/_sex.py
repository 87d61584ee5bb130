"""The depth of X and Y in a capture. Probes hide a chromosome's depth, so the controls tell.

A panel may have one gene on X, and a patient a CNV of most of it. So X has the copies that leave
the fewest and the commonest CNVs, whatever its median depth.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rankscan._settings import Settings, sex_chromosomes
from rankscan.detect.exome._baseline import (
    Stretches,
    normal_level,
    parts_of_contigs,
    spans_chromosome,
)
from rankscan.detect.exome._likelihood import PSEUDOCOUNT
from rankscan.model._messages import Code, Message
from rankscan.model._regions import Regions
from rankscan.prepare._sex import Sex, SexLevels, decide_sex
from rankscan.prepare._sex_contigs import Linkage, sex_contigs_of_regions
from rankscan.stats._arrays import Bytes, Flags, Floats, Ints

_ONE_X = np.log(2)  # the difference in log depth between one X and two
_FEWEST_TARGETS = 3  # on a chromosome, to count it by
_MOST_SCALING_TARGETS = 5000  # that a control's size is measured on
_PRESENT = 0.1  # of the usual count; misplaced reads give a target less
_GOOD_TARGET = 0.6  # the quantile of Y's targets that counts as one
_LOOKS_SINGLE = 0.7  # of the autosomes' depth; capture alone seldom leaves so little of a whole X
_DEPTH_LOG_ODDS = 3.0  # that this look is right: twenty to one
_LEVEL_SD = 0.12  # of the log depth of X, among people of one sex
_WRONG_SEX = 0.01  # the chance that Y, or the sheet, misleads about a control's X
_OTHER_LEVEL = 1e-3  # the density of a control whose X has neither one copy nor two
_MOST_X = 4  # copies
_UNUSUAL_LOG_ODDS = 5.0  # against a count of X other than that of XX or XY
_SURE_LOG_ODDS = 1.0  # for one count over the next; with less, each fits a quarter of X or more
_FEWEST_MEN = 0.25  # of the controls; if so many have one X and none has Y, its probes have failed


@dataclass(frozen=True)
class SexModel:
    regions: Regions
    linkage: Bytes  # of each target
    median_logs: Floats  # the controls' median log count; on X, as with two copies. NaN if unknown
    system: str
    ploidy: int
    has_working_y: bool = True

    @classmethod
    def fit(
        cls, regions: Regions, counts: Floats, stated: Sequence[str | None], settings: Settings
    ) -> Self:
        """``counts`` has a row for each control, and ``stated`` its sex if the user gave one."""
        sex_contigs = sex_contigs_of_regions(regions, settings)
        linkage = np.zeros(len(regions), np.uint8)
        if settings.ploidy == 2:
            linkage = sex_contigs.linkage(regions)
        unknown = np.full(len(regions), np.nan)
        model = cls(regions, linkage, unknown, sex_contigs.system, settings.ploidy)
        autosomal = np.flatnonzero(linkage == Linkage.AUTOSOME)
        on_x = linkage == Linkage.MAJOR
        if min(len(autosomal), on_x.sum()) < _FEWEST_TARGETS:
            return model

        logs = _logs(counts)
        scaling = autosomal[:: len(autosomal) // _MOST_SCALING_TARGETS + 1]
        logs -= np.median(logs[:, scaling], axis=1, keepdims=True)
        median_logs = np.median(logs, axis=0)
        model = replace(model, median_logs=median_logs)
        has_one_x = model._have_one_x(counts, stated)
        lacks_y = not any(model._has_y(row) for row in counts)
        has_working_y = not (lacks_y and has_one_x.mean() >= _FEWEST_MEN)
        if not (linkage == Linkage.MAJOR_PAR).any():
            is_par = model._may_be_par() & _is_alike_in_sexes(logs[:, on_x], has_one_x)
            linkage[on_x] = np.where(is_par, Linkage.MAJOR_PAR, Linkage.MAJOR)
        is_halved = has_one_x[:, None] & (linkage[on_x] == Linkage.MAJOR)
        median_logs[on_x] = np.median(logs[:, on_x] + _ONE_X * is_halved, axis=0)
        return replace(model, linkage=linkage, median_logs=median_logs, has_working_y=has_working_y)

    def sex_of(self, counts: Floats, stated: str | None) -> Sex:
        system = self.system if self.linkage.any() else None
        if not np.isfinite(self.median_logs).all() or not self._on(Linkage.MAJOR).any():
            return decide_sex(SexLevels(), stated, system, self.ploidy)
        has_y = self._has_y(counts) if self._measures_y else None
        odds = self._log_odds_of_x(counts, has_y)
        best, *others = sorted(odds, key=lambda copies: -odds[copies])
        rivals = [copies for copies in others if odds[best] - odds[copies] < _SURE_LOG_ODDS]
        minor = None if has_y is None else float(has_y)
        sex = decide_sex(SexLevels(best, minor), stated, system, self.ploidy)
        if sex.is_stated and sex.counts.major in rivals:
            return decide_sex(SexLevels(sex.counts.major, minor), stated, system, self.ploidy)
        if rivals and not sex.is_stated:
            return replace(
                sex, warnings=(*sex.warnings, _uncertain(self.system[0], best, rivals[0]))
            )
        return sex

    def _on(self, linkage: Linkage) -> Flags:
        return np.equal(self.linkage, linkage)

    @property
    def _measures_y(self) -> bool:
        return self.has_working_y and bool(self._on(Linkage.MINOR).any())

    @cached_property
    def _parts_of_x(self) -> Ints:
        return parts_of_contigs(self.regions.take(self._on(Linkage.MAJOR)))

    @cached_property
    def _autosomal_parts(self) -> Ints:
        return parts_of_contigs(self.regions.take(self._on(Linkage.AUTOSOME)))

    @cached_property
    def _spans_x(self) -> bool:
        return spans_chromosome(self.regions.take(self._on(Linkage.MAJOR)))

    def _x_deviations(self, counts: Floats) -> Floats:
        """The log depth of X's targets against the controls', beyond that of the autosomes.

        A target with no reads is NaN: it is lost, and says nothing of the number of X.
        """
        deviations = _logs(counts) - self.median_logs
        autosomal = deviations[self._on(Linkage.AUTOSOME)]
        level = normal_level(autosomal, np.full(len(autosomal), 2), self._autosomal_parts)
        on_x = deviations[self._on(Linkage.MAJOR)] - level
        return np.where(on_x > np.log(_PRESENT), on_x, np.nan)

    def _log_odds_of_x(self, counts: Floats, has_y: bool | None) -> dict[int, float]:
        """For each number of copies that it may have."""
        usual = {None: [1, 2], True: [1], False: [2]}[has_y]
        deviations = self._x_deviations(counts)
        if np.isfinite(deviations).sum() < _FEWEST_TARGETS:
            return {1: 0.0}
        stretches = Stretches.of(deviations, self._parts_of_x, _LEVEL_SD / 2)
        odds = {}
        for copies in range(1, _MOST_X + 1) if self._spans_x else usual:
            prior = 0 if copies in usual else -_UNUSUAL_LOG_ODDS
            normal = np.full(len(stretches.levels), copies)
            odds[copies] = prior + stretches.log_likelihoods(np.log([copies / 2]), normal)[0]
        return odds

    def _has_y(self, counts: Floats) -> bool:
        on_y = np.nan_to_num(counts[self._on(Linkage.MINOR)])
        if not len(on_y):
            return False
        autosomal = np.nan_to_num(counts[self._on(Linkage.AUTOSOME)])
        return bool(np.quantile(on_y, _GOOD_TARGET) > _PRESENT * np.median(autosomal))

    def _have_one_x(self, counts: Floats, stated: Sequence[str | None]) -> Flags:
        """For each control, by the level of two copies that best explains all of them.

        If they are of one sex, Y or the user tells which; else the depth of X.
        """
        levels = np.array([self._x_level(row) for row in counts])
        is_known = np.isfinite(levels)
        if not is_known.any():
            return ~is_known
        chances = np.array(list(map(self._chance_of_one_x, counts, stated)))[is_known]
        x_depth = np.median(self.median_logs[self._on(Linkage.MAJOR)])

        def log_likelihood(two_copies: float) -> float:
            deviations = levels[is_known] - two_copies
            as_one = chances * _bell(deviations + _ONE_X)
            as_two = (1 - chances) * _bell(deviations)
            as_gain = _WRONG_SEX * _bell(deviations - np.log(3 / 2))
            is_plausible = np.log(_LOOKS_SINGLE) <= x_depth + two_copies < np.log(2 * _LOOKS_SINGLE)
            densities = as_one + as_two + as_gain + _OTHER_LEVEL * _WRONG_SEX
            return float(np.log(densities).sum()) + _DEPTH_LOG_ODDS * is_plausible

        low = levels[is_known].min()
        high = levels[is_known].max() + _ONE_X
        two_copies = max(np.linspace(low, high, 100).tolist(), key=log_likelihood)
        return ~(levels > two_copies - _ONE_X / 2)

    def _x_level(self, counts: Floats) -> float:
        deviations = self._x_deviations(counts)
        if np.isfinite(deviations).sum() < _FEWEST_TARGETS:
            return np.nan
        return normal_level(deviations, np.full(len(deviations), 2), self._parts_of_x)

    def _chance_of_one_x(self, counts: Floats, stated: str | None) -> float:
        """Before a look at X."""
        if self._on(Linkage.MINOR).sum() >= _FEWEST_TARGETS:
            return 1 - _WRONG_SEX if self._has_y(counts) else _WRONG_SEX
        stated_x = (sex_chromosomes(stated or "", self.system) or "").count(self.system[0])
        if not stated_x:
            return 0.5
        return 1 - _WRONG_SEX if stated_x == 1 else _WRONG_SEX

    def _may_be_par(self) -> Flags:
        """For the targets of X: those at its ends. Elsewhere, men with two copies have a gain."""
        on_x = self.regions.take(self._on(Linkage.MAJOR))
        places = on_x.starts / on_x.genome.lengths[on_x.contigs]
        return (places < 0.1) | ((places > 0.9) & self._spans_x)


def _logs(counts: Floats) -> Floats:
    return np.log(np.nan_to_num(counts) + PSEUDOCOUNT)


def _bell(deviations: Floats) -> Floats:
    return np.exp(-((deviations / _LEVEL_SD) ** 2) / 2)


def _uncertain(name: str, copies: int, rival: int) -> Message:
    text = (
        f"Its {name} was counted as {copies}, but much of it reads as {rival}: a loss in a woman "
        f"looks like a gain of the rest in a man. State its sex before you trust calls on {name}."
    )
    return Message(Code.UNCERTAIN_SEX, text)


def _is_alike_in_sexes(logs: Floats, has_one_x: Flags) -> Flags:
    """For the targets of X: whether they are as deep in men as in women."""
    from scipy.ndimage import median_filter

    if min(has_one_x.sum(), (~has_one_x).sum()) < 2:
        return np.zeros(logs.shape[1], bool)
    difference = np.median(logs[~has_one_x], axis=0) - np.median(logs[has_one_x], axis=0)
    return median_filter(difference, 5) < _ONE_X / 3

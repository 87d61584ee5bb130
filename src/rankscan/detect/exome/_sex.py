"""The normal copies of each target. Capture hides a chromosome's depth, so X is counted against the references'."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rankscan._settings import Settings, sex_chromosomes
from rankscan.model._regions import Regions
from rankscan.prepare._sex_contigs import sex_contigs_of_rows
from rankscan.stats._arrays import Bytes, Floats, Ints

AUTOSOME, MAJOR, MINOR, PSEUDOAUTOSOMAL = range(4)  # X or Z is the major sex chromosome
_HALF = np.log(2)
_FEWEST_TARGETS = 3  # on a chromosome, to count it by
_MINOR_PRESENT = 0.1  # of the usual count, at a good target of Y; misplaced reads give less
_LOOKS_SINGLE = 0.7  # of the autosomes' depth; capture alone seldom leaves so little of a whole X


class Sexed(NamedTuple):
    normal: Ints
    letters: str
    is_stated: bool
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class SexModel:
    kinds: Bytes
    usual: Floats  # the references' median log count; on the major chromosome, as with two copies
    system: str
    ploidy: int

    @classmethod
    def fit(
        cls, regions: Regions, counts: Floats, stated: Sequence[str | None], settings: Settings
    ) -> Self:
        from scipy.ndimage import median_filter

        kinds, system = _kinds(regions, settings)
        logs, autosomal, major = (
            np.log(np.nan_to_num(counts) + 0.5),
            kinds == AUTOSOME,
            kinds == MAJOR,
        )
        if min(autosomal.sum(), major.sum()) < _FEWEST_TARGETS:
            return cls(kinds, np.full(len(kinds), np.nan), system, settings.ploidy)
        logs -= np.median(
            logs[:, autosomal][:, :: autosomal.sum() // 5000 + 1], axis=1, keepdims=True
        )
        model = cls(kinds, np.median(logs, axis=0), system, settings.ploidy)
        levels = np.array([model._major_level(row) for row in counts])
        said = np.array(
            [(sex_chromosomes(text or "", system) or "").count(system[0]) for text in stated]
        )
        minor = np.array([model._has_minor(row) for row in counts])
        if np.ptp(levels) > 0.65 * _HALF:
            single = (
                levels < np.quantile(levels[levels > levels.min() + _HALF / 2], 0.5) - _HALF / 2
            )
        elif (kinds == MINOR).sum() >= _FEWEST_TARGETS:
            single = np.full(len(levels), minor.mean() > 0.5)
        elif said.any():
            single = np.full(len(levels), np.median(said[said > 0]) < 2)
        else:
            single = np.full(len(levels), np.median(model.usual[major]) < np.log(_LOOKS_SINGLE))
        if min(single.sum(), (~single).sum()) >= 2 and not (kinds == PSEUDOAUTOSOMAL).any():
            apart = np.median(logs[~single][:, major], axis=0) - np.median(
                logs[single][:, major], axis=0
            )
            kinds[major] = np.where(median_filter(apart, 5) < _HALF / 3, PSEUDOAUTOSOMAL, MAJOR)
        model.usual[major] = np.median(
            logs[:, major] + _HALF * single[:, None] * (kinds[major] == MAJOR), axis=0
        )
        return model

    def _major_level(self, counts: Floats) -> float:
        departures = np.log(np.nan_to_num(counts) + 0.5) - self.usual
        return float(
            np.median(departures[self.kinds == MAJOR])
            - np.median(departures[self.kinds == AUTOSOME])
        )

    def _has_minor(self, counts: Floats) -> bool:
        own, usual = (np.nan_to_num(counts[self.kinds == kind]) for kind in (MINOR, AUTOSOME))
        return len(own) > 0 and np.quantile(own, 0.6) > _MINOR_PRESENT * np.median(usual)

    def of(self, counts: Floats, text: str | None) -> Sexed:
        major, minor, counted = self.system[0], self.system[1], ""
        if np.isfinite(self.usual).all() and (self.kinds == MAJOR).any():
            number = int(np.clip(round(2 * np.exp(self._major_level(counts))), 1, 4))
            counted = major * number + minor * int(
                self._has_minor(counts) if (self.kinds == MINOR).any() else number == 1
            )
        stated = sex_chromosomes(text or "", self.system) or ""
        stated = stated if set(stated) <= set(self.system) and self.kinds.any() else ""
        letters, warnings = stated or counted, []
        if stated and counted and stated.count(major) != counted.count(major):
            said = f"The sex is stated as {stated}, but the depth gives {counted}."
            warnings.append(f"{said} Calls are relative to what is stated; is it the right sample?")
        elif not stated and counted not in ("", major * 2, major + minor):
            warnings.append(
                f"The sex chromosomes count as {counted}; calls on them are relative to that."
            )
        sexed = (
            [letters.count(major), letters.count(minor), max(len(letters), 2)]
            if letters
            else [self.ploidy] * 3
        )
        return Sexed(
            np.array([self.ploidy, *sexed])[self.kinds], letters, bool(stated), tuple(warnings)
        )


def _kinds(regions: Regions, settings: Settings) -> tuple[Bytes, str]:
    sex_contigs, kinds = (
        sex_contigs_of_rows(regions.grid, settings.par),
        np.zeros(len(regions), np.uint8),
    )
    for one in sex_contigs if settings.ploidy == 2 else ():
        kinds[regions.contigs == one.contig] = MAJOR if one.letter in "XZ" else MINOR
        for start, end in (one.pars or ()) if one.letter in "XZ" else ():
            kinds[slice(*regions.touching(one.contig, start, end))] = PSEUDOAUTOSOMAL
    return kinds, "ZW" if any(one.letter in "ZW" for one in sex_contigs) else "XY"

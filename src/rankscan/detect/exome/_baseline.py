"""Which level of depth is the normal one, where a CNV may hold most of the targets.

The median of a small panel can lie in a CNV. So the targets are cut into stretches of level
depth, and the normal level is the one that leaves the fewest and the commonest changes.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rankscan.detect.exome._likelihood import MISMAPPED_FRACTION
from rankscan.model._regions import Regions
from rankscan.stats._arrays import Flags, Floats, Ints
from rankscan.stats._robust import robust_sd
from rankscan.stats._segmentation import Track, partition

_PARTS_OF_CONTIG = 10
# Parts of a contig. No gene reaches so many, so a change in all of them is of the chromosome.
_PARTS_OF_CHROMOSOME = 4
LARGEST_GENE_PANEL = 2000  # targets; with more, no gene holds enough of them to move their median
_BREAKPOINT_SQUARE = 16.0  # four standard deviations between two stretches
_LEAST_SD = 0.02  # of a target's log depth
_LEVEL_STEP = 0.01  # between the log ratios that are tried
_STRETCH_SD = 0.04  # of a stretch's log depth, however long it is, before a regression
_ZERO_COPY_SD = 1.0  # the number of misplaced reads is unknown
# The odds that a stretch has so many copies more than normal; halves are mosaics.
_CHANGES = {-2: 0.002, -1: 0.01, -0.5: 0.002, 0: 1.0, 0.5: 0.001, 1: 0.01, 2: 0.001}
_OTHER_LEVEL = 0.002  # the density of any other log ratio
_SAME_AS_NEIGHBOUR = 0.5  # the chance that two stretches of one part differ only by a wave
# Log odds against a change of all the targets. Of two accounts, the smaller CNV is the likelier.
_COST_OF_ALL_TARGETS = 2.0


def parts_of_contigs(targets: Regions) -> Ints:
    """The first target in each tenth of a contig that has any; then the number of targets.

    The targets of a part are those of one gene or a few, so each part is one witness.
    """
    tenths = _PARTS_OF_CONTIG * targets.starts // targets.genome.lengths[targets.contigs]
    parts = targets.contigs * _PARTS_OF_CONTIG + tenths
    return np.append(np.flatnonzero(np.diff(parts, prepend=-1)), len(targets))


def spans_chromosome(targets: Regions) -> bool:
    """Whether a change of all these targets of one contig is more than that of a few genes."""
    return len(parts_of_contigs(targets)) - 1 >= _PARTS_OF_CHROMOSOME


@dataclass(frozen=True)
class Stretches:
    """Runs of targets with level depth. None reaches from one part of a contig into the next."""

    levels: Floats  # mean log ratios
    sds: Floats  # of those
    shares: Floats  # of the targets
    firsts: Ints
    begins_part: Flags

    @classmethod
    def of(cls, log_ratios: Floats, parts: Ints, stretch_sd: float = _STRETCH_SD) -> Self:
        """`log_ratios` are NaN where they are not known."""
        from scipy.ndimage import median_filter

        is_known = np.isfinite(log_ratios)
        values = log_ratios[is_known].astype(float)
        bounds = np.unique(np.append(0, np.cumsum(is_known))[parts])
        sd = max(robust_sd(np.diff(values)) / np.sqrt(2), _LEAST_SD)
        values = median_filter(values, 3, mode="nearest")  # a lone outlier is no witness
        # With no copies left, log ratios scatter widely, and would make many stretches.
        floored = np.maximum(values, _level_of_no_copies(values))
        track = Track(floored, np.full(len(values), sd**-2), stretch_sd)
        edges = partition([track], bounds, _BREAKPOINT_SQUARE)
        sizes = np.diff(edges)
        return cls(
            levels=np.add.reduceat(values, edges[:-1]) / sizes,
            sds=np.sqrt(sd**2 / sizes + stretch_sd**2),
            shares=sizes / len(values),
            firsts=np.flatnonzero(is_known)[edges[:-1]],
            begins_part=np.isin(edges[:-1], bounds),
        )

    def log_likelihoods(self, normal_levels: Floats, normal_copies: Ints) -> Floats:
        """For each log ratio that normal copies may have. Those are given for each stretch."""
        changes = np.array(list(_CHANGES))
        totals = np.zeros(len(normal_levels))
        chances = np.zeros((len(normal_levels), len(changes)))  # of the stretch before
        for stretch, normal in enumerate(normal_copies.tolist()):
            copies = normal + changes
            ratios = np.maximum(copies / normal, MISMAPPED_FRACTION)
            sds = np.where(copies > 0, self.sds[stretch], _ZERO_COPY_SD)
            deviations = self.levels[stretch] - normal_levels[:, None] - np.log(ratios)
            densities = np.exp(-((deviations / sds) ** 2) / 2) / sds * (copies >= 0)

            odds = np.array(list(_CHANGES.values()))
            if not self.begins_part[stretch]:
                odds = _SAME_AS_NEIGHBOUR * chances + (1 - _SAME_AS_NEIGHBOUR) * odds
            size_odds = np.exp(-_COST_OF_ALL_TARGETS * self.shares[stretch])
            joint = odds * densities * np.where(changes == 0, 1, size_odds)
            likelihoods = joint.sum(axis=1) + _OTHER_LEVEL * size_odds
            chances = joint / likelihoods[:, None]
            totals += np.log(likelihoods)
        return totals


def normal_level(log_ratios: Floats, normal_copies: Ints, parts: Ints) -> float:
    """The log ratio of the targets that have their normal copies. NaN is what is not known."""
    if len(log_ratios) > LARGEST_GENE_PANEL or np.isfinite(log_ratios).sum() < 2:
        return float(np.nanmedian(log_ratios))
    stretches = Stretches.of(log_ratios, parts)
    lowest = max(stretches.levels.min(), _level_of_no_copies(log_ratios))
    levels = np.arange(lowest, max(stretches.levels.max(), lowest) + _LEVEL_STEP, _LEVEL_STEP)
    likelihoods = stretches.log_likelihoods(levels, normal_copies[stretches.firsts])
    return float(levels[likelihoods.argmax()])


def _level_of_no_copies(log_ratios: Floats) -> float:
    """Below it, targets have only misplaced reads; unless nearly all of them are lost."""
    return float(np.nanquantile(log_ratios, 0.9) + np.log(MISMAPPED_FRACTION) / 2)

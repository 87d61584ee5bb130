"""From a sample's counts to its segments, the test for any tumour, and the fit."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rankscan.detect.tumour._fit import Copies, copies_under, fit_tumour
from rankscan.detect.tumour._presence import (
    FEWEST_FOR_A_TEST,
    control_patterns,
    corrected_controls,
    p_value_by_controls,
)
from rankscan.detect.tumour._ratios import Ratios
from rankscan.detect.tumour._segments import Segmented, segment
from rankscan.model._summary import TumourFit
from rankscan.prepare._allele_fractions import Balance
from rankscan.stats._arrays import Flags, Floats, Records

_LONG_SHARE = (
    1 / 150
)  # of the bins, 20 Mb of a human genome; a shorter change may be inherited, or paralogues
_TOO_LITTLE_TO_SEE = 0.06  # purity, at most, of a tumour that only the controls show
_SUBCLONAL, _SURELY = 0.25, 3.0  # copies from a whole number; and standard errors


@dataclass(frozen=True)
class Analysis:
    segmented: Segmented
    segments: Records
    p_values: Floats  # of each segment's depth, against the usual one
    p_value: float
    fits: list[TumourFit]  # none if there is no tumour
    copies: Copies

    @property
    def is_subclonal(self) -> Flags:
        off = np.abs(self.copies.estimates - self.copies.totals)
        return (off > np.maximum(_SUBCLONAL, _SURELY * self.copies.errors)) & bool(self.fits)


def analyse(
    ratios: Ratios,
    balance: Balance | None,
    alpha: float,
    purity: float | None,
    ploidy: float | None,
) -> Analysis:
    from scipy.special import ndtr

    controls = corrected_controls(ratios)
    patterns = control_patterns(controls) if len(controls) else np.empty((0, len(ratios.logs)))
    segmented = segment(ratios, patterns, balance)
    segments = segmented.measure(segmented.cuts)
    p_value = _least(segments, _joint_p_values(segments) if balance else _depth_p_values(segments))
    if len(controls) >= FEWEST_FOR_A_TEST:
        by_alleles = _least(segments, _tests(segments) * ndtr(-_allele_scores(segments)))
        p_value = p_value_by_controls(ratios, controls)
        p_value = 2 * min(p_value, by_alleles) if balance else p_value
    fits = (
        fit_tumour(segments, purity, ploidy, _highest_purity(segments))
        if p_value <= alpha or purity is not None
        else []
    )
    if fits:
        segments = _merged(segmented, segments, copies_under(segments, fits[0]))
    copies = copies_under(segments, fits[0]) if fits else _as_normal(segments)
    return Analysis(
        segmented,
        segments,
        _depth_p_values(segments),
        float(np.clip(p_value, 1e-300, 1)),
        fits,
        copies,
    )


def _tests(segments: Records) -> float:
    """A long segment is mostly a contig or an arm, so its edges were hardly chosen."""
    return max(float(_are_long(segments).sum()), 1)


def _are_long(segments: Records) -> Flags:
    return segments["is_autosomal"] & (segments["length"] >= _LONG_SHARE * segments["length"].sum())


def _highest_purity(segments: Records) -> float:
    """At which a change that shows the tumour is still a whole copy; beyond it, all of them would be subclonal."""
    usual = _usual(segments)
    by_depth = (
        2 * np.abs(2 ** (segments["log"] - usual) - 1) * (np.abs(_depth_scores(segments)) > _SURELY)
    )
    by_alleles = (
        4 * np.sqrt(np.maximum(segments["square"], 0)) * (_allele_scores(segments) > _SURELY)
    )
    return (
        1.15 * float(np.maximum(by_depth, by_alleles)[_are_long(segments)].max(initial=0))
        or _TOO_LITTLE_TO_SEE
    )


def _usual(segments: Records) -> float:
    autosomal = segments[segments["is_autosomal"]]
    return float(np.median(np.repeat(autosomal["log"], autosomal["end"] - autosomal["start"])))


def _depth_scores(segments: Records) -> Floats:
    return (segments["log"] - _usual(segments)) / np.sqrt(segments["log_variance"])


def _allele_scores(segments: Records) -> Floats:
    return segments["square"] / np.sqrt(segments["square_variance"])


def _depth_p_values(segments: Records) -> Floats:
    from scipy.special import ndtr

    return np.clip(2 * _tests(segments) * ndtr(-np.abs(_depth_scores(segments))), 1e-300, 1)


def _joint_p_values(segments: Records) -> Floats:
    return _tests(segments) * np.exp(
        -(_depth_scores(segments) ** 2 + np.maximum(_allele_scores(segments), 0) ** 2) / 2
    )


def _least(segments: Records, p_values: Floats) -> float:
    return float(p_values[_are_long(segments)].min(initial=1))


def _merged(segmented: Segmented, segments: Records, copies: Copies) -> Records:
    """Neighbours with the same copies are one, unless either lies clearly between two numbers."""
    contigs = segmented.ratios.regions.contigs[segments["start"]]
    is_whole = np.abs(copies.estimates - copies.totals) <= np.maximum(
        _SUBCLONAL, _SURELY * copies.errors
    )
    states = list(zip(contigs, segments["normal"], copies.totals, copies.minors, strict=True))
    apart = np.array([one != other for one, other in pairwise(states)], bool)
    apart |= ~(is_whole[1:] & is_whole[:-1]) & (np.abs(np.diff(copies.estimates)) > _SUBCLONAL / 2)
    return segmented.measure(np.r_[0, segments["start"][1:][apart], segments["end"][-1]])


def _as_normal(segments: Records) -> Copies:
    """With no tumour, all cells are taken to be alike."""
    return copies_under(segments, TumourFit(1, 2))

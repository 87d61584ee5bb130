"""A tumour's warnings and notices."""

from collections.abc import Iterator, Sequence

import numpy as np

from rankscan.detect.tumour._analysis import Analysis
from rankscan.detect.tumour._control_fit import MIN_CONTROLS_FOR_TEST
from rankscan.detect.tumour._purity_ploidy import CLOSE_LOG_ODDS
from rankscan.model._calls import Call, Filter
from rankscan.model._genome import some_names
from rankscan.model._messages import Code, Message
from rankscan.model._regions import Regions
from rankscan.model._result import CopyState
from rankscan.model._summary import TumourFacts
from rankscan.model._words import counted
from rankscan.prepare._arms import arms_of

_WIDEST_PURITY_RANGE = 2.5  # its top over its bottom; in a wider one, a gain's copies are a guess
# A fit is in doubt if most changes, and a good part of the genome, lie between its whole copies.
_MOST_BETWEEN = 0.5
_LEAST_BETWEEN = 0.2
# Of a target's depth. With more, a gene of ten targets shows no copy lost at a purity of a half.
_NOISY_TARGET = 0.22
_MOST_WEAK_SHARE = 0.1  # of the genome; a few arms lie just off the baseline in most tumours
_PURITY_OF_WAVES = 0.2  # real healthy genomes on their own are fitted at up to 0.14
_SUSPECT_COPIES = 10  # in all cells; few collapsed repeats reach as many


def tumour_warnings(
    analysis: Analysis, facts: TumourFacts, calls: Sequence[Call]
) -> Iterator[Message]:
    if not analysis.is_tested:
        return
    yield from _capture_warnings(analysis)
    yield from _wave_warnings(analysis)
    yield from _weak_change_warnings(analysis)
    yield from _fit_warnings(facts)
    high = [
        call.locus
        for call in calls
        if call.filter == Filter.UNCONFIRMED and call.copy_number >= _SUSPECT_COPIES
    ]
    if high:
        yield Message(
            Code.UNCONFIRMED_AMPLIFICATION,
            f"Nothing else shows a tumour, but depth is very high at {some_names(high)}. That may "
            "be an amplification or a collapsed repeat; a normal or controls would tell.",
        )


def _capture_warnings(analysis: Analysis) -> Iterator[Message]:
    ratios = analysis.segmentation.ratios
    if not ratios.is_capture:
        return
    if not ratios.is_compared:
        yield Message(
            Code.NO_COMPARISON,
            "Genes are captured unevenly, and there is no normal or control to show how. "
            "Only large changes can be seen. Give --normal, controls or a --panel.",
        )
        return
    noise = analysis.segmentation.noise * np.sqrt(np.median(ratios.rows_per_bin[ratios.kinds[0]]))
    if noise > _NOISY_TARGET:
        yield Message(
            Code.NOISY_TARGETS,
            f"The depth of its targets scatters by {noise:.0%}, as in old FFPE tissue or a shallow "
            "library. A change of one copy in a single gene may be missed.",
        )


def _wave_warnings(analysis: Analysis) -> Iterator[Message]:
    segmentation = analysis.segmentation
    ratios = segmentation.ratios
    if ratios.is_compared or ratios.is_capture or segmentation.frequencies is not None:
        return
    if analysis.has_tumour and analysis.fit.purity < _PURITY_OF_WAVES:
        yield Message(
            Code.NO_COMPARISON,
            "With no normal or controls, the waves of a healthy genome often pass for a tumour as "
            "weak as this one. Give either, or --snvs.",
        )


def _weak_change_warnings(analysis: Analysis) -> Iterator[Message]:
    copies = analysis.copies
    lengths = copies.segments["length"]
    is_changed = np.array([state != CopyState.NEUTRAL for state in copies.states])
    is_uncalled = copies.is_weak & (copies.totals == copies.baseline)
    share = lengths[is_changed & is_uncalled].sum() / lengths.sum()
    if analysis.has_tumour and share > _MOST_WEAK_SHARE:
        yield Message(
            Code.WEAK_CHANGES,
            f"{share:.0%} of the genome is gained or lost, but too weakly for a capture to tell "
            "from its own waves. Those segments have a ratio and a state, and no passing call. "
            "Give --snvs; or, if you know it, --purity.",
        )


def _fit_warnings(facts: TumourFacts) -> Iterator[Message]:
    low = facts.purity_low
    high = facts.purity_high
    if low and high and high > _WIDEST_PURITY_RANGE * low:
        yield Message(
            Code.UNCERTAIN_PURITY,
            f"Its changes are too few or too weak to give the purity, which may be from {low:.2f} "
            f"to {high:.2f}. Go by ratios and states, and not by copies; or give --purity.",
        )
    elif facts.subclonal_share > max(_MOST_BETWEEN * facts.altered_share, _LEAST_BETWEEN):
        yield Message(
            Code.UNCERTAIN_PURITY,
            f"{facts.subclonal_share:.0%} of the genome lies between whole copies. That may be "
            "subclones, or a doubled genome of lower purity. Go by ratios and states, and not by "
            "copies; or give --snvs, --purity or --tumour-ploidy.",
        )
    rivals = [fit for fit in facts.alternatives if fit.log_odds > -CLOSE_LOG_ODDS]
    if rivals:
        fits = "; ".join(f"purity {fit.purity:.2f} with ploidy {fit.ploidy:.1f}" for fit in rivals)
        yield Message(
            Code.AMBIGUOUS_FIT,
            f"Other fits cannot be ruled out: {fits}. "
            "If you know better, give --purity or --tumour-ploidy.",
        )


def tumour_notices(
    analysis: Analysis, rows: Regions, has_normal: bool, has_panel: bool
) -> Iterator[str]:
    """``rows`` are those of the input."""
    if not analysis.is_tested:
        yield "A normal with no controls to be compared with is not tested for a tumour."
        return
    ratios = analysis.segmentation.ratios
    if not arms_of(rows.genome, ratios.assembly):
        yield (
            "No chromosome arms are known, so arms.tsv has no rows. "
            "For a human genome, give --assembly."
        )
    if ratios.is_capture and not ratios.regions.is_off_target.any():
        why = "the input has none that could be read"
        if rows.is_off_target.any():
            why = "the sample, or what it is compared with, has too few reads there"
        yield f"Off-target bins were not used: {why}."
    if analysis.copies.is_too_deep.any():
        yield (
            "Some losses are deeper than the tumour's cells alone could make them. They are "
            "inherited or artefacts, unless the purity is higher, and get the copies of all cells."
        )
    if has_normal:
        if has_panel:
            yield "A tumour with a matched normal is compared with that, and not with the panel."
        return
    controls = len(analysis.segmentation.controls.controls)
    if controls < len(ratios.controls):
        left_out = counted(len(ratios.controls) - controls, "control")
        yield f"Left out for having the long changes of a tumour: {left_out}."
    if controls < MIN_CONTROLS_FOR_TEST:
        yield (
            f"With no normal and fewer than {MIN_CONTROLS_FOR_TEST} controls, "
            "a tumour of under 10 % may be missed."
        )
    if not controls and ratios.regions.gc is None:
        yield (
            "There is no GC correction, so its waves can pass for a tumour. "
            "Give --reference, a normal or controls."
        )

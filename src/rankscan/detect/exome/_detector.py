"""Call one exome against a panel, and say whether its calls can be believed."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rankscan._settings import Settings
from rankscan.detect._detection import Detection
from rankscan.detect.exome._calls import Comparison, compare_with_panel
from rankscan.detect.exome._control_model import TargetCounts
from rankscan.detect.exome._panel import TargetPanel, as_fragments
from rankscan.finish._karyotype import WHOLE_CONTIG, aneuploidy_warnings, karyotype
from rankscan.model._bins import BinFacts, bins_of_estimates
from rankscan.model._messages import Code, Message
from rankscan.model._regions import Regions
from rankscan.model._result import Result
from rankscan.model._summary import ContigCopies, ContigNote, Summary, TargetFacts
from rankscan.prepare._exclusions import excluded_bins
from rankscan.reads._counted import Counts

_POOR_FIT = 1.5  # times the controls' noise: single targets then need more than twice the depth
_ENOUGH_CONTROLS = 10
# Real people have a few calls in 1,000 targets. So many are this fraction, and some more.
_MANY_CALLS_FRACTION = 0.02
_MANY_CALLS_MORE = 10
_FEWEST_FOR_WHOLE = 100  # targets; fewer may be one gene, which says nothing of its chromosome


def detect_exome(
    name: str,
    sample: Counts,
    stated_sex: str | None,
    panel: TargetPanel,
    settings: Settings,
    other_contigs: Sequence[str] = (),
) -> Detection:
    """Calls of whole targets, and a bin for each target. Depth is in fragments on a target."""
    panel.check(sample)
    regions = sample.regions
    fragments = as_fragments(sample)
    sex = panel.sex.sex_of(fragments, stated_sex)
    is_excluded, exclusion_notices = excluded_bins(regions, settings.exclude, other_contigs)
    observed = TargetCounts(
        np.where(is_excluded, np.float32("nan"), fragments),
        sex.expected_copies(panel.sex.linkage),
    )
    is_member = panel.is_member(sample)
    comparison = compare_with_panel(regions, observed, is_member, panel, settings.false_calls)
    depths = comparison.depths

    target_facts = TargetFacts(
        targets=int((depths.expected_copies > 0).sum()),
        detectable=int(depths.is_detectable.sum()),
        controls=int((~is_member).sum()),
        controls_noise=panel.model.noise,
        false_calls=settings.false_calls,
        least_score=comparison.least_score,
    )
    contigs = tuple(_contig_copies(regions, comparison))
    facts = BinFacts(
        library=None,
        ploidy=panel.sex.ploidy,
        notices=(*sample.notices, *exclusion_notices, *sex.notices, *_notices(panel, settings)),
        warnings=(
            *_warnings(comparison, target_facts, len(panel.members)),
            *sex.warnings,
            *aneuploidy_warnings(contigs),
        ),
        sex=sex.letters,
        sex_is_stated=sex.is_stated,
        panel_samples=target_facts.controls,
        noise=comparison.noise,
    )
    bins = bins_of_estimates(
        regions, depths.copies, depths.expected_copies, comparison.target_noise, facts
    )
    widths = regions.widths()
    summary = Summary.of(
        facts,
        sample=name,
        source=str(sample.source),
        bin_size=int(np.median(widths)),
        depth=float(np.median(np.nan_to_num(depths.counts))),
        depth_unit="per target",
        genome_bases=int(widths.sum()),
        callable_bases=int(widths[bins.indices].sum()),
        callable_share=len(bins.indices) / len(regions),
        targets=target_facts,
        karyotype=karyotype(contigs),
    )
    result = Result(summary, comparison.calls, contigs=contigs)
    return Detection(result, replace(bins, columns=depths._asdict()))


def _contig_copies(regions: Regions, comparison: Comparison) -> Iterator[ContigCopies]:
    """A contig's estimate is the median of its callable targets, outside any PAR."""
    all_copies = comparison.depths.copies
    called_targets: Counter[tuple[str, str]] = Counter()
    for call in comparison.calls:
        called_targets[call.contig, call.kind] += call.targets or 0
    for contig, (name, length) in enumerate(regions.genome.contigs.items()):
        expected = comparison.depths.expected_copies[regions.bins_of(contig)]
        normal = round(np.median(expected)) if len(expected) else 0
        copies = all_copies[regions.bins_of(contig)]
        copies = copies[np.isfinite(copies) & (expected == normal)]
        if not len(copies):
            yield ContigCopies(name, length, normal, 0.0, ContigNote.NO_USABLE_TARGET)
            continue
        whole = max(WHOLE_CONTIG * len(copies), _FEWEST_FOR_WHOLE)
        note = ContigNote.NONE
        if called_targets[name, "DUP"] >= whole:
            note = ContigNote.GAIN
        elif called_targets[name, "DEL"] >= whole:
            note = ContigNote.LOSS
        yield ContigCopies(name, length, normal, round(float(np.median(copies)), 2), note)


def _notices(panel: TargetPanel, settings: Settings) -> Iterator[str]:
    states_pars = settings.par or settings.assembly
    if settings.saved_panel and (states_pars or settings.ploidy != panel.sex.ploidy):
        yield (
            f"The panel was made with a ploidy of {panel.sex.ploidy}, and has its own "
            "pseudoautosomal regions. Those were used, and not --ploidy, --par or --assembly."
        )


def _warnings(comparison: Comparison, facts: TargetFacts, panel_size: int) -> Iterator[Message]:
    relative_noise = comparison.noise / facts.controls_noise
    if comparison.least_score is None:
        text = "It has too few reads on the targets, so nothing could be called."
        yield Message(Code.NO_READS_ON_TARGETS, text)
    elif relative_noise > _POOR_FIT:
        yield Message(
            Code.POOR_FIT,
            f"It fits its controls poorly, with {relative_noise:.1f} times their noise: a loss of "
            f"one target could be found at {facts.detectable / facts.targets:.0%} of them. "
            "Is it shallow, or of another batch?",
        )
    calls = sum(call.passes for call in comparison.calls)
    if calls > _MANY_CALLS_FRACTION * facts.targets + _MANY_CALLS_MORE:
        yield Message(
            Code.MANY_CALLS,
            f"It has {calls:,} calls, far more than a germline sample should. "
            "Many are likely to be false.",
        )
    if facts.controls < _ENOUGH_CONTROLS:
        yield Message(
            Code.FEW_CONTROLS,
            f"The panel has only {panel_size} controls, and each sample should have "
            f"{_ENOUGH_CONTROLS} besides itself: fewer targets are detectable, a CNV that several "
            "share may be missed, and the stated false calls are a rough figure.",
        )

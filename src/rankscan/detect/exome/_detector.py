"""Call one exome against a panel, and say whether its calls can be believed."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rankscan._settings import Settings
from rankscan.detect._detection import Detection
from rankscan.detect.exome._baseline import LARGEST_GENE_PANEL, spans_chromosome
from rankscan.detect.exome._comparison import LONG_LOSS, Comparison, compare_with_panel
from rankscan.detect.exome._control_model import TargetCounts
from rankscan.detect.exome._panel import TargetPanel, as_fragments
from rankscan.finish._karyotype import (
    WHOLE_CONTIG,
    aneuploidy_warnings,
    change_of,
    karyotype,
    mosaic_warnings,
)
from rankscan.model._bins import BinFacts, bins_of_estimates
from rankscan.model._messages import Code, Message
from rankscan.model._regions import Regions
from rankscan.model._result import Result
from rankscan.model._summary import ContigCopies, ContigNote, Summary, TargetFacts
from rankscan.model._words import counted
from rankscan.prepare._exclusions import excluded_bins
from rankscan.reads._counted import Counts

_POOR_FIT = 1.5  # times the controls' noise: single targets then need more than twice the depth
_FEW_EXONS = 8  # targets; a sample's noise is its worst over runs up to so long
_ENOUGH_CONTROLS = 10
# Real people have under one call in 1,000 targets. So many are this fraction, and some more.
_MANY_CALLS_FRACTION = 0.002
_MANY_CALLS_MORE = 5
_FEWEST_FOR_WHOLE = 100  # targets; fewer are a few genes, which say little of their chromosome
_MOST_IN_ONE_GENE = 0.5  # of the targets; with more, their median is that gene's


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
        loss_inflation=comparison.inflation.losses,
        gain_inflation=comparison.inflation.gains,
    )
    contigs = tuple(_contig_copies(regions, comparison))
    facts = BinFacts(
        library=None,
        ploidy=panel.sex.ploidy,
        notices=(*sample.notices, *exclusion_notices, *sex.notices, *_notices(panel, settings)),
        warnings=(
            *_warnings(comparison, target_facts),
            *_panel_warnings(regions, panel, target_facts),
            *sex.warnings,
            *aneuploidy_warnings(contigs),
            *mosaic_warnings(comparison.calls, contigs),
        ),
        sex=sex.letters,
        sex_is_stated=sex.is_stated,
        panel_samples=target_facts.controls,
        noise=comparison.noise,
    )
    bins = bins_of_estimates(regions, depths.copies, depths.expected_copies, depths.noise, facts)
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
    notes = _whole_changes(regions, comparison)
    for contig, (name, length) in enumerate(regions.genome.contigs.items()):
        expected = comparison.depths.expected_copies[regions.bins_of(contig)]
        normal = round(np.median(expected)) if len(expected) else 0
        copies = all_copies[regions.bins_of(contig)]
        copies = copies[np.isfinite(copies) & (expected == normal)]
        if not len(copies):
            yield ContigCopies(name, length, normal, 0.0, ContigNote.NO_USABLE_TARGET)
            continue
        note = notes.get(contig, ContigNote.NONE)
        yield ContigCopies(name, length, normal, round(float(np.median(copies)), 2), note)


def _whole_changes(regions: Regions, comparison: Comparison) -> dict[int, ContigNote]:
    """The contigs whose calls of one kind hold nearly all targets, and much of their length."""
    is_callable = np.isfinite(comparison.depths.copies)
    changed: dict[tuple[int, ContigNote], list[int]] = defaultdict(list)
    for call in comparison.calls:
        if call.is_shown:
            contig = regions.genome.numbers[call.contig]
            inside = regions.overlapping(contig, call.start, call.end)
            changed[contig, change_of(call)] += inside[is_callable[inside]].tolist()
    notes = {}
    for (contig, note), targets in changed.items():
        least = max(WHOLE_CONTIG * is_callable[regions.bins_of(contig)].sum(), _FEWEST_FOR_WHOLE)
        if len(targets) >= least and spans_chromosome(regions.take(np.unique(targets))):
            notes[contig] = note
    return notes


def _notices(panel: TargetPanel, settings: Settings) -> Iterator[str]:
    states_pars = settings.par or settings.assembly
    if settings.saved_panel and (states_pars or settings.ploidy != panel.sex.ploidy):
        yield (
            f"The panel was made with a ploidy of {panel.sex.ploidy}, and has its own "
            "pseudoautosomal regions. Those were used, and not --ploidy, --par or --assembly."
        )


def _warnings(comparison: Comparison, facts: TargetFacts) -> Iterator[Message]:
    relative_noise = comparison.noise / facts.controls_noise
    by_waves = comparison.inflation.greatest(_FEW_EXONS) ** 0.5
    if by_waves > _POOR_FIT:  # every sample has some
        relative_noise *= by_waves
    if comparison.least_score is None:
        text = "It has too few reads on the targets, so nothing could be called."
        yield Message(Code.NO_READS_ON_TARGETS, text)
    elif comparison.is_too_noisy:
        yield Message(
            Code.TOO_NOISY,
            f"It is so noisy that even a loss of {LONG_LOSS} targets could be missed, so it fails, "
            "and none of its calls passes. Is it shallow, degraded, or of another kit?",
        )
    elif relative_noise > _POOR_FIT:
        yield Message(
            Code.POOR_FIT,
            "It fits its controls poorly: with its waves and outliers, it has "
            f"{relative_noise:.1f} times their noise. So a loss of one target could be found at "
            f"{facts.detectable / facts.targets:.0%} of the targets. "
            "Is it shallow, degraded, or of another batch?",
        )
    calls = sum(call.passes for call in comparison.calls)
    if calls > _MANY_CALLS_FRACTION * facts.targets + _MANY_CALLS_MORE:
        yield Message(
            Code.MANY_CALLS,
            f"It has {calls:,} calls, far more than a germline sample should. "
            "Many are likely to be false.",
        )


def _panel_warnings(regions: Regions, panel: TargetPanel, facts: TargetFacts) -> Iterator[Message]:
    targets = regions.take(panel.usable)
    of_genes = map(len, targets.regions_by_gene().values())
    largest = max(*of_genes, *np.diff(panel.model.parts), 0) / len(targets)
    if largest > _MOST_IN_ONE_GENE:
        yield Message(
            Code.FEW_GENES,
            f"One gene or locus holds {largest:.0%} of the targets, so the others hardly fix the "
            "normal depth. A change of all or most of it may be missed, or read as the opposite "
            "change of the rest. Add targets on other chromosomes.",
        )
    mostly_changed = np.flatnonzero(panel.model.is_mostly_changed)
    # Every exome has such common CNVs.
    if len(mostly_changed) and len(targets) <= LARGEST_GENE_PANEL:
        yield Message(
            Code.CHANGED_IN_MOST,
            f"Half of the controls or more have a CNV at {counted(len(mostly_changed), 'target')}, "
            f"from {targets.place(mostly_changed[0])} on. The normal depth there is inferred, and "
            "could be theirs. Add samples without it, or name controls with a role in the sheet.",
        )
    if facts.controls < _ENOUGH_CONTROLS:
        yield Message(
            Code.FEW_CONTROLS,
            f"The panel has only {len(panel.members)} controls, and each sample should have "
            f"{_ENOUGH_CONTROLS} besides itself: fewer targets are detectable, a CNV that several "
            "share may be missed, and the stated false calls are a rough figure.",
        )

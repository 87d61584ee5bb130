"""What a reader must know of a sample before believing its calls, in words."""

from collections.abc import Iterator, Sequence

import numpy as np

from rankscan.detect.genome._short_reads import SPREAD_LENGTH
from rankscan.finish._karyotype import has_changed
from rankscan.model._bins import Bins, Role
from rankscan.model._calls import Call, Filter
from rankscan.model._genome import some_names
from rankscan.model._summary import ContigCopies, Summary
from rankscan.model._words import bases, counted
from rankscan.stats._robust import level_of

_USUAL_SEXES = ("", "XX", "XY", "ZZ", "ZW")
_WAVY_SPREAD = 1.4  # times that of independent bins: events must then be twice as long to be found
_HIGH_WAVES = 0.24  # copies; crests then come near to the least change that is called
_STRONG_GC_BIAS = 0.25  # of the depth: half a copy, so that errors of the curve matter
_MUCH_CALLED = 0.1  # of what was judged; real germline samples have 1 or 2 %
_LITTLE_CALLABLE = 0.6  # of the genome; a human sample has about 0.9
_CAPPED_SHARE = 0.1  # of a gain's copies, and half a copy at least, lost to duplicate marking
_ALTERED = 0.08  # copies, on average over a contig: a third of it changed in a quarter of the cells
_MOST_LISTED = 8  # findings of one kind
_SOMIES = {0: "nullisomy", 1: "monosomy", 3: "trisomy", 4: "tetrasomy"}


def warnings_for(summary: Summary, calls: Sequence[Call], profile: Bins) -> Iterator[str]:
    yield from aneuploidies(summary.karyotype)
    whole = {contig.name for contig in summary.karyotype if contig.note.startswith("mosaic")}
    yield from _listed(
        [_mosaic(call) for call in calls if call.is_mosaic and call.contig not in whole], "mosaic"
    )
    if summary.mosaics and summary.gc_bias is None and summary.panel_samples is None:
        yield "With neither a reference nor a panel, GC bias can pass for a mosaic."
    judged = [
        contig
        for contig in summary.karyotype
        if contig.normal_copies and (not contig.note or has_changed(contig))
    ]
    if sum(abs(one.estimate - one.normal_copies) > _ALTERED for one in judged) >= max(
        4, len(judged) / 4
    ):
        yield "Many contigs are off their normal copies, as in a tumour. If it is one, or plasma, use --preset tumour."
    if _is_wavy(summary):
        advice = (
            "A reference or a panel helps."
            if summary.gc_bias is None
            else "A panel of other samples helps."
        )
        yield f"Depth is wavy, so weak events are missed and long calls deserve a look. {advice}"
    if (summary.gc_bias or 0) > _STRONG_GC_BIAS:
        yield "GC bias is strong. It was corrected, but calls in GC-rich or GC-poor sequence deserve a look."
    if (share := summary.called_bases / summary.judged_bases) > _MUCH_CALLED and not summary.sliced:
        yield f"Calls cover {share:.0%} of what was judged, far more than in a usual germline sample."
    if summary.callable_share < _LITTLE_CALLABLE and not summary.sliced:
        yield f"Only {summary.callable_share:.0%} of the genome could be judged."
    if (
        summary.known_sex
        and summary.sex not in _USUAL_SEXES
        and summary.ploidy == 2
        and not summary.sex_is_stated
    ):
        yield f"The sex chromosomes count as {summary.sex}; calls on them are relative to that."
    if capped := _capped_by_marking(calls, profile):
        yield (
            "Duplicate marking leaves few reads at each position, so these gains have more copies than stated: "
            f"{some_names(capped)}. For their true copies, run on reads whose duplicates are not marked or removed."
        )


def aneuploidies(contigs: Sequence[ContigCopies]) -> list[str]:
    return _listed([_in_words(contig) for contig in contigs if _is_aneuploid(contig)], "contig")


def _is_wavy(summary: Summary) -> bool:
    ripples = summary.noise * np.sqrt((summary.spread**2 - 1) / SPREAD_LENGTH)
    return (
        max(summary.waves or 0, ripples * (summary.spread > _WAVY_SPREAD)) * summary.ploidy
        > _HIGH_WAVES
    )


def notices_for(contigs: Sequence[ContigCopies], calls: Sequence[Call]) -> Iterator[str]:
    if crowded := [contig for contig in contigs if contig.note == Role.ORGANELLE_OR_PLASMID.words]:
        named = some_names([contig.name for contig in crowded])
        yield f"Taken for an organelle or plasmid, by its depth, and not scanned: {named}. contigs.tsv has the copies."
    if alone := sum(call.passes and not call.by_depth for call in calls):
        yield (
            f"For {counted(alone, 'call')} the evidence is a junction alone. The stated false-alarm rate covers depth "
            "and random chimeras, not reads that are misplaced alike."
        )
    if any(call.filter == Filter.NO_READS for call in calls):
        yield "Long stretches with no reads may be gaps or losses: see NoReads in the VCF, and give a reference."


def _listed(sentences: list[str], what: str) -> list[str]:
    more = len(sentences) - _MOST_LISTED
    return sentences[:_MOST_LISTED] + [f"There are {counted(more, 'more ' + what)} like these."] * (
        more > 0
    )


def _is_aneuploid(contig: ContigCopies) -> bool:
    return has_changed(contig) or contig.note == Role.NO_READS.words


def _in_words(contig: ContigCopies) -> str:
    if not has_changed(contig):
        return f"{contig.name} has no reads: all of it is lost, or it was left out of the input."
    copies = f"{contig.estimate:.2f} copies, for a normal {contig.normal_copies}"
    if contig.note.startswith("mosaic"):
        cells = min(abs(contig.estimate - contig.normal_copies), 1)
        return f"All of {contig.name} has a {contig.note}, in about {cells:.0%} of cells: {copies}."
    name = _SOMIES.get(round(contig.estimate)) if contig.normal_copies == 2 else None
    changed = ("gained" if contig.note == "gain" else "lost") + f" ({name})" * bool(name)
    return f"All of {contig.name} is {changed}: {copies}."


def _mosaic(call: Call) -> str:
    kind, place = (
        "gain" if call.kind == "DUP" else "loss",
        f"{call.contig}:{call.start + 1:,}-{call.end:,}",
    )
    return f"{place} ({bases(call.end - call.start)}) has a mosaic {kind}, in about {call.fraction:.0%} of cells."


def _capped_by_marking(calls: Sequence[Call], profile: Bins) -> list[str]:
    """Of n fragments that fall at random into c places, c (1 - exp(-n / c)) are left."""
    library = profile.facts.library
    if not (library and library.distinct_per_base):
        return []
    filled = (
        level_of(profile.per_copy) / profile.layout.width / library.distinct_per_base
    )  # by each copy

    def before_marking(copies: float) -> float:
        return -np.log(max(1 - filled * copies, 1e-3))

    def is_capped(call: Call) -> bool:
        true = (
            call.normal_copies * before_marking(call.estimate) / before_marking(call.normal_copies)
        )
        return true - call.estimate > max(0.5, _CAPPED_SHARE * call.estimate)

    return [
        f"{call.contig}:{call.start + 1:,}-{call.end:,}"
        for call in calls
        if call.passes and is_capped(call)
    ]

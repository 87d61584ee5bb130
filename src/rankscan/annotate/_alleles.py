"""Add what a germline sample's alleles say to its result."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rankscan._errors import InputError
from rankscan.annotate._loh import find_loh
from rankscan.model._calls import Call, Loh
from rankscan.model._genome import Grid, some_names
from rankscan.model._result import Result
from rankscan.model._sites import Sites
from rankscan.model._summary import AlleleFacts, ContigCopies
from rankscan.model._words import bases
from rankscan.prepare._allele_frequencies import AlleleFrequencies

_SURE = 3.0  # log likelihood ratio: twenty to one
_FEWEST_SITES = 5  # heterozygous ones, seen or expected
_DRIFT = 0.002  # of a squared fraction, in a real normal stretch
_DISOMY_SHARE, _DISOMY_LENGTH = 0.7, 0.1  # of all that is homozygous, and of the contig
_MOST_LISTED = 5


def on_genome(sites: Sites, grid: Grid, path: Path | None) -> Sites:
    if not len(placed := sites.on(grid)):
        cause = f"none of its contigs ({some_names(sites.names)}) is in the sample ({some_names(grid.names)})"
        raise InputError(
            path or "the SNVs", cause, "Give variants on the genome that the reads were aligned to."
        )
    return placed


def with_alleles(
    result: Result, sites: Sites, contigs: Sequence[ContigCopies], alpha: float
) -> Result:
    """The sites are numbered as the contigs are. One copy has no second allele to lose, so those are left out."""
    sites = sites.take(
        np.array([contig.normal_copies >= 2 for contig in contigs])[sites.rows["contig"]]
    )
    lengths = {
        contigs[number].name: contigs[number].length
        for number in np.unique(sites.rows["contig"]).tolist()
    }
    balance, genome = AlleleFrequencies.of(sites), max(sum(lengths.values()), 1)
    shown = [call for call in result.calls if call.is_shown]
    loh = [one for one in find_loh(sites, genome, alpha) if not _is_explained(one, shown)]
    calls = (replace(call, alleles=_verdict(call, sites, balance)) for call in result.calls)
    homozygous = sum(one.end - one.start for one in loh if one.fraction == 1)
    summary = replace(
        result.summary,
        alleles=AlleleFacts(len(balance.sites), homozygous / genome),
        warnings=(*result.summary.warnings, *_warnings(loh, lengths)),
    )
    return Result(summary, tuple(calls), tuple(loh))


def _is_explained(loh: Loh, calls: Sequence[Call]) -> bool:
    """By a change of copies. A gain leaves both alleles, so it explains no homozygous run."""
    near = (
        call
        for call in calls
        if call.contig == loh.chrom and (call.kind == "DEL" or loh.fraction < 1)
    )
    return (
        2 * sum(max(min(call.end, loh.end) - max(call.start, loh.start), 0) for call in near)
        > loh.end - loh.start
    )


def _verdict(call: Call, sites: Sites, balance: AlleleFrequencies) -> str | None:
    if call.normal_copies != 2 or not len(balance.sites):
        return None
    place = (sites.names.index(call.contig), call.start, call.end)
    inside, listed = balance.sites.within(*place), sites.within(*place)
    (square,), (variance,) = balance.imbalances(np.array([inside.start, inside.stop]))
    seen, copies = inside.stop - inside.start, call.estimate if call.is_mosaic else call.copy_number
    expected = (listed.stop - listed.start) * len(balance.sites) / len(sites)
    if copies <= 1 and expected >= _FEWEST_SITES and seen <= 0.15 * expected:
        return "support"
    if seen < _FEWEST_SITES or (copies > 2 and copies % 2 == 0):  # four copies may be two and two
        return None
    wanted = (0.5 if copies <= 1 else min(abs(copies - 2), 1) / (2 * copies)) ** 2
    evidence = (square - wanted / 2) * wanted / (variance + _DRIFT**2 + (wanted / 4) ** 2)
    return "support" if evidence > _SURE else "contradict" if evidence < -_SURE else None


def _warnings(loh: Sequence[Loh], lengths: dict[str, int]) -> Iterator[str]:
    runs: Counter[str] = Counter()
    for one in loh:
        runs[one.chrom] += (one.end - one.start) * (one.fraction == 1)
    for name, length in runs.most_common(1):
        if length > max(_DISOMY_SHARE * runs.total(), _DISOMY_LENGTH * lengths[name]):
            yield (
                f"{name} holds most of what is homozygous ({bases(length)} of {bases(runs.total())}), "
                "as in uniparental disomy."
            )
    for one in [one for one in loh if one.fraction < 1][:_MOST_LISTED]:
        yield f"{one.chrom}:{one.start + 1:,}-{one.end:,} has copy-neutral LOH in about {one.fraction:.0%} of cells."

"""Add what a germline sample's alleles say to its result: LOH, and a verdict on each call."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rankscan.annotate._loh import find_loh
from rankscan.model._calls import Call, Loh
from rankscan.model._genome import Grid, locus, other_genome
from rankscan.model._messages import Code, Message
from rankscan.model._result import Result
from rankscan.model._sites import Sites
from rankscan.model._summary import AlleleFacts
from rankscan.model._words import bases
from rankscan.prepare._allele_frequencies import AlleleFrequencies

_MIN_LOG_ODDS = 3.0  # for a verdict: twenty to one
_MIN_SITES = 5  # heterozygous ones, seen or expected
_MAX_HETEROZYGOSITY_IN_LOSS = 0.15  # of the heterozygous sites that two copies would have
_IMBALANCE_DRIFT = 0.002  # in a real interval with two copies
# Uniparental disomy is suspected where one contig's runs of homozygosity exceed both of these.
_DISOMY_FRACTION_OF_RUNS = 0.7
_DISOMY_FRACTION_OF_CONTIG = 0.1
_MAX_MOSAIC_WARNINGS = 5


def on_genome(sites: Sites, grid: Grid, path: Path | None) -> Sites:
    """The sites on the sample's contigs, numbered as those are. Raises InputError for none."""
    placed = sites.on(grid)
    if not len(placed):
        raise other_genome(path or "the SNVs", sites.names, grid.names, "variants")
    return placed


def with_alleles(result: Result, sites: Sites, alpha: float) -> Result:
    """The result with the LOH that no call explains, its warnings, and a verdict on each call.

    The sites are numbered as its contigs are.
    """
    contigs = result.contigs
    # One copy has no second allele to lose.
    has_two_copies = np.array([contig.normal_copies >= 2 for contig in contigs])
    sites = sites.take(has_two_copies[sites.rows["contig"]])
    with_sites = [contigs[index] for index in np.unique(sites.rows["contig"]).tolist()]
    lengths = {contig.name: contig.length for contig in with_sites}
    genome_length = max(sum(lengths.values()), 1)

    shown = result.shown
    candidates = find_loh(sites, genome_length, alpha)
    copy_neutral = [loh for loh in candidates if not _is_explained(loh, shown)]
    frequencies = AlleleFrequencies.of(sites)
    calls = [replace(call, alleles=_verdict(call, sites, frequencies)) for call in result.calls]

    facts = AlleleFacts(
        heterozygous=len(frequencies.sites),
        homozygous_share=_homozygous_bases(copy_neutral).total() / genome_length,
    )
    summary = replace(result.summary, alleles=facts)
    result = replace(result, summary=summary, calls=tuple(calls), loh=tuple(copy_neutral))
    return result.with_warnings(_warnings(copy_neutral, lengths))


def _is_mosaic(loh: Loh) -> bool:
    return loh.fraction < 1


def _is_explained(loh: Loh, calls: Sequence[Call]) -> bool:
    """Whether changes of copy number cover most of it."""
    covered = 0
    for call in calls:
        # A gain leaves both alleles, so it explains no run of homozygosity.
        could_explain = call.kind == "DEL" or _is_mosaic(loh)
        if call.contig == loh.chrom and could_explain:
            overlap = min(call.end, loh.end) - max(call.start, loh.start)
            covered += max(overlap, 0)
    return 2 * covered > loh.end - loh.start


def _verdict(call: Call, sites: Sites, frequencies: AlleleFrequencies) -> str | None:
    """Whether the alleles "support" or "contradict" a call; None if they cannot tell."""
    if call.normal_copies != 2 or not len(frequencies.sites):
        return None
    copies = call.estimate if call.is_mosaic else call.copy_number
    contig = sites.names.index(call.contig)
    all_inside = sites.within(contig, call.start, call.end)
    heterozygous_inside = frequencies.sites.within(contig, call.start, call.end)
    site_count = all_inside.stop - all_inside.start
    observed = heterozygous_inside.stop - heterozygous_inside.start
    expected = site_count * len(frequencies.sites) / len(sites)

    if copies <= 1 and _lacks_heterozygous_sites(observed, expected):
        return "support"
    may_be_balanced = copies > 2 and copies % 2 == 0  # four copies may be two and two
    if observed < _MIN_SITES or may_be_balanced:
        return None
    log_odds = _log_odds_of_imbalance(copies, frequencies, heterozygous_inside)
    if log_odds > _MIN_LOG_ODDS:
        return "support"
    if log_odds < -_MIN_LOG_ODDS:
        return "contradict"
    return None


def _lacks_heterozygous_sites(observed: int, expected: float) -> bool:
    return expected >= _MIN_SITES and observed <= _MAX_HETEROZYGOSITY_IN_LOSS * expected


def _log_odds_of_imbalance(copies: float, frequencies: AlleleFrequencies, inside: slice) -> float:
    """The log likelihood ratio of these copies against equal alleles, by the sites inside."""
    imbalances, variances = frequencies.imbalances(np.array([inside.start, inside.stop]))
    expected = _expected_baf_deviation(copies) ** 2
    variance = variances[0] + _IMBALANCE_DRIFT**2 + (expected / 4) ** 2
    return float((imbalances[0] - expected / 2) * expected / variance)


def _expected_baf_deviation(copies: float) -> float:
    """From a half, if the two alleles differ by no more than one copy."""
    if copies <= 1:
        return 0.5
    difference = min(abs(copies - 2), 1)
    return difference / (2 * copies)


def _homozygous_bases(intervals: Sequence[Loh]) -> Counter[str]:
    """For each contig, the bp in runs of homozygosity."""
    totals: Counter[str] = Counter()
    for loh in intervals:
        if not _is_mosaic(loh):
            totals[loh.chrom] += loh.end - loh.start
    return totals


def _warnings(intervals: Sequence[Loh], contig_lengths: Mapping[str, int]) -> Iterator[Message]:
    homozygous = _homozygous_bases(intervals)
    if homozygous:
        contig, length = homozygous.most_common(1)[0]
        total = homozygous.total()
        has_most_runs = length > _DISOMY_FRACTION_OF_RUNS * total
        if has_most_runs and length > _DISOMY_FRACTION_OF_CONTIG * contig_lengths[contig]:
            yield _disomy_warning(contig, length, total)
    mosaics = [loh for loh in intervals if _is_mosaic(loh)]
    for loh in mosaics[:_MAX_MOSAIC_WARNINGS]:
        yield _mosaic_loh_warning(loh)


def _disomy_warning(contig: str, length: int, total: int) -> Message:
    return Message(
        Code.UNIPARENTAL_DISOMY,
        f"{contig} holds most of what is homozygous ({bases(length)} of {bases(total)}), "
        "as in uniparental disomy.",
    )


def _mosaic_loh_warning(loh: Loh) -> Message:
    return Message(
        Code.MOSAIC_LOH,
        f"{locus(loh.chrom, loh.start, loh.end)} has copy-neutral LOH "
        f"in about {loh.fraction:.0%} of cells.",
    )

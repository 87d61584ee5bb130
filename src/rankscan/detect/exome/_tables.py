"""For each target and each gene: what was found, and whether a loss could have been."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rankscan.detect.exome._calls import POWER_MARGIN, TargetDepths
from rankscan.model._calls import Call
from rankscan.model._regions import Regions
from rankscan.model._result import Finished, Table
from rankscan.model._words import as_text, yes_or_no


class GeneResult(NamedTuple):
    gene: str
    chrom: str
    start: int
    end: int
    targets: int
    detectable_targets: int
    detectable: str  # whether a loss of the whole gene is
    result: str


def target_table(finished: Finished) -> Table:
    targets = finished.targets
    assert targets is not None
    depths = TargetDepths._make(finished.bins.columns[name] for name in TargetDepths._fields)
    genes = [""] * len(targets) if targets.genes is None else targets.genes.tolist()
    columns = {
        "chrom": targets.contig_names().tolist(),
        "start": targets.starts.tolist(),
        "end": targets.ends.tolist(),
        "gene": [cell or "." for cell in genes],
        "count": as_text(depths.counts, 0),
        "expected": as_text(depths.expected_counts, 1),
        "normal_copies": as_text(depths.expected_copies, 0),
        "estimate": as_text(depths.copies, 2),
        "detectable": np.where(depths.is_detectable, "yes", "no").tolist(),
    }
    return Table(list(columns), zip(*columns.values(), strict=True))


def exome_gene_table(finished: Finished) -> Table:
    return Table(GeneResult._fields, gene_results(finished))


def gene_results(finished: Finished) -> list[GeneResult]:
    """A row for every gene of the targets, from its first target to its last."""
    targets = finished.targets
    facts = finished.result.summary.targets
    assert targets is not None and facts is not None
    is_detectable = finished.bins.columns["is_detectable"].tolist()
    loss_scores = finished.bins.columns["loss_scores"]
    starts = targets.starts.tolist()
    ends = targets.ends.tolist()
    changes = _changes_by_gene(finished.result.calls, targets)
    rows = []
    for (gene, contig), members in targets.regions_by_gene().items():
        detectable = sum(is_detectable[target] for target in members)
        is_seen = detectable > 0 or _is_enough(loss_scores[members].sum(), facts.least_score)
        if (gene, contig) in changes:
            result = ", ".join(sorted(changes[gene, contig]))
        elif detectable == len(members):
            result = "normal"
        else:
            result = "partly seen" if is_seen else "not seen"
        row = GeneResult(
            gene,
            chrom=targets.genome.names[contig],
            start=starts[members[0]],
            end=max(ends[target] for target in members),
            targets=len(members),
            detectable_targets=detectable,
            detectable=yes_or_no(is_seen),
            result=result,
        )
        rows.append(row)
    return rows


def _changes_by_gene(calls: Sequence[Call], targets: Regions) -> dict[tuple[str, int], set[str]]:
    """By the genes' own targets: a call in an intron, on another gene's exon, changes nothing."""
    changes = defaultdict(set)
    for call in calls:
        contig = targets.genome.numbers[call.contig]
        change = "gain" if call.is_gain else "loss"
        if not call.passes:
            change += f" ({call.filter.lower()})"
        for gene in targets.genes_of(targets.overlapping(contig, call.start, call.end)):
            changes[gene, contig].add(change)
    return changes


def _is_enough(mean_score: float, least_score: float | None) -> bool:
    """To be called nine times in ten. A score's variance is about twice its mean."""
    if least_score is None:
        return False
    return bool(mean_score - POWER_MARGIN * math.sqrt(2 * max(mean_score, 0)) >= least_score)

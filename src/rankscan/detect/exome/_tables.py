"""For each target, gene and contig: what was found, and whether a loss could have been."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rankscan.detect.exome._calls import Judged
from rankscan.formats._genes import split_genes
from rankscan.model._summary import ContigCopies
from rankscan.model._words import as_text

TARGET_HEADINGS = (
    "chrom",
    "start",
    "end",
    "gene",
    "count",
    "expected",
    "normal_copies",
    "estimate",
    "detectable",
)
_WHOLE = 0.9  # of a contig's judged targets
_FEWEST_FOR_WHOLE = 100  # targets; fewer may be one gene, which says nothing of its chromosome


class GeneResult(NamedTuple):
    gene: str
    chrom: str
    start: int
    end: int
    targets: int
    detectable_targets: int
    detectable: str  # whether a loss of the whole gene is
    result: str


def target_rows(judged: Judged) -> Iterator[tuple[object, ...]]:
    estimates, regions = judged.estimates, judged.estimates.regions
    genes = (
        ["."] * len(regions)
        if regions.names is None
        else [name or "." for name in regions.names.tolist()]
    )
    places = (
        np.array(regions.grid.names, object)[regions.contigs].tolist(),
        regions.starts.tolist(),
        regions.ends.tolist(),
    )
    columns = (
        (judged.counts, 0),
        (judged.expected, 1),
        (estimates.normal, 0),
        (estimates.copies, 2),
    )
    numbers = (as_text(values, digits) for values, digits in columns)
    return zip(
        *places, genes, *numbers, np.where(judged.detectable, "yes", "no").tolist(), strict=True
    )


def gene_results(judged: Judged) -> list[GeneResult]:
    regions, members = judged.estimates.regions, defaultdict(list)
    named = [] if regions.names is None else regions.names.tolist()
    for target, (contig, names) in enumerate(zip(regions.contigs.tolist(), named, strict=False)):
        for gene in split_genes(names):
            members[gene, contig].append(target)
    called = defaultdict(set)
    for call in judged.calls:
        for gene in call.genes:
            called[gene, call.contig].add(
                ("gain" if call.kind == "DUP" else "loss") + " (common)" * (not call.passes)
            )
    results, detectable, starts, ends = (
        [],
        judged.detectable.tolist(),
        regions.starts.tolist(),
        regions.ends.tolist(),
    )
    for (gene, contig), targets in members.items():
        seen, name = sum(detectable[at] for at in targets), regions.grid.names[contig]
        whole = seen > 0 or judged.could_see_loss(np.array(targets))
        otherwise = "normal" if seen == len(targets) else "partly seen" if whole else "not seen"
        place = (name, starts[targets[0]], ends[targets[-1]])
        result = ", ".join(sorted(called.get((gene, name), ()))) or otherwise
        results.append(
            GeneResult(gene, *place, len(targets), seen, "yes" if whole else "no", result)
        )
    return results


def contig_copies(judged: Judged) -> Iterator[ContigCopies]:
    estimates, regions = judged.estimates, judged.estimates.regions
    for contig, (name, length) in enumerate(regions.grid.contigs.items()):
        own = slice(*regions.bounds[contig : contig + 2])
        normal = round(np.median(estimates.normal[own])) if own.stop > own.start else 0
        copies = estimates.copies[own][
            np.isfinite(estimates.copies[own]) & (estimates.normal[own] == normal)
        ]
        note = "" if len(copies) else "no usable target"
        for kind, word in (("DEL", "loss"), ("DUP", "gain")):
            spanned = sum(
                call.targets or 0
                for call in judged.calls
                if (call.contig, call.kind) == (name, kind)
            )
            note = word if spanned >= max(_WHOLE * len(copies), _FEWEST_FOR_WHOLE) else note
        yield ContigCopies(
            name, length, normal, round(float(np.median(copies)), 2) if len(copies) else 0.0, note
        )

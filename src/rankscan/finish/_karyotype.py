"""The copies of each contig."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from rankscan.model._bins import Bins, Role
from rankscan.model._calls import Call
from rankscan.model._summary import ContigCopies
from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._scan import prefix_sums

_WHOLE = (
    0.9  # of a contig's judged bins; the rest may be telomeres and repeats, where depth says little
)
_MOST_SHOWN = 60  # contigs; more than nearly any species has chromosomes
_LARGE_SHARE = (
    0.002  # of the genome; the smallest chromosomes have more, and most unplaced scaffolds less
)
_CAP = 4.0  # times a contig's mean depth; a collapsed repeat counts for no more
NOT_CHROMOSOMES = (Role.ORGANELLE.words, Role.ORGANELLE_OR_PLASMID.words)


def contig_copies(profile: Bins, calls: Sequence[Call]) -> list[ContigCopies]:
    """A judged contig's estimate is its mean, outside any PAR and with no baseline. The others' is from raw depth."""
    grid, known = profile.layout, profile.contigs
    if known is None:
        return []
    bounds = profile.indices.searchsorted(grid.offsets.astype(np.int32))
    sizes = np.diff(bounds)
    unit = profile.flat_per_copy * (
        profile.expected_copies == np.repeat(known.normal_copies, sizes)
    )

    def means(counts: Floats) -> Floats:
        return np.diff(prefix_sums(counts * (unit > 0))[bounds]) / np.maximum(
            np.diff(prefix_sums(unit)[bounds]), 1e-9
        )

    caps = np.repeat((_CAP * means(profile.counts)).astype(np.float32), sizes) * unit
    estimates = np.where(
        sizes > 0, means(np.minimum(profile.counts, np.maximum(caps, _CAP))), known.raw_copies
    )
    notes = {contig: Role(role).words for contig, role in enumerate(known.roles.tolist()) if role}
    notes |= _whole_changes(profile, calls, sizes)
    columns = (
        grid.names,
        grid.lengths.tolist(),
        known.normal_copies.tolist(),
        estimates.round(2).tolist(),
    )
    return [
        ContigCopies(*row, notes.get(contig, ""))
        for contig, row in enumerate(zip(*columns, strict=True))
    ]


def _whole_changes(profile: Bins, calls: Sequence[Call], sizes: Ints) -> dict[int, str]:
    numbers = {name: number for number, name in enumerate(profile.layout.names)}
    changed: Counter[tuple[int, str]] = Counter()
    reached: dict[tuple[int, str], int] = {}
    for call in (call for call in calls if call.is_shown):
        key = (
            numbers[call.contig],
            "mosaic " * call.is_mosaic + ("gain" if call.kind == "DUP" else "loss"),
        )
        bins = profile.callable_within(key[0], max(call.start, reached.get(key, 0)), call.end)
        changed[key] += max(bins.stop - bins.start, 0)
        reached[key] = max(call.end, reached.get(key, 0))
    return {
        contig: note for (contig, note), bins in changed.items() if bins >= _WHOLE * sizes[contig]
    }


def karyotype(contigs: Sequence[ContigCopies]) -> tuple[ContigCopies, ...]:
    """The contigs worth a place on the first screen, in the genome's order."""
    least = _LARGE_SHARE * sum(contig.length for contig in contigs)
    worthy = [
        contig for contig in contigs if contig.length >= least or contig.note in NOT_CHROMOSOMES
    ]
    shown = set(sorted(worthy or contigs, key=lambda contig: -contig.length)[:_MOST_SHOWN])
    return tuple(contig for contig in contigs if contig in shown)


def has_changed(contig: ContigCopies) -> bool:
    return contig.note.endswith(("gain", "loss"))

"""The regions that a user excludes, on any layout of bins."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rankscan.formats._intervals import read_intervals
from rankscan.model._genome import Grid, match_names, naming_notice, other_genome
from rankscan.model._regions import Regions
from rankscan.stats._arrays import Flags
from rankscan.stats._runs import cover


class Exclusions(NamedTuple):
    is_excluded: Flags  # for each bin
    notices: tuple[str, ...] = ()


def excluded_bins(
    layout: Grid | Regions, path: Path | None, other_contigs: Sequence[str] = ()
) -> Exclusions:
    """The bins that touch a region of a BED file. A file of another genome is refused.

    ``other_contigs`` are more contigs of the sample's genome, such as those with no target.
    """
    nothing = np.zeros(layout.size, bool)
    if path is None:
        return Exclusions(nothing)
    rows = [(row.contig, row.start, row.end) for row in read_intervals(path)]
    if not rows:
        return Exclusions(nothing, (f"{path.name} holds no regions, so nothing was excluded.",))

    genome = layout.genome
    distinct, name_of_row = np.unique([contig for contig, _, _ in rows], return_inverse=True)
    names = distinct.tolist()
    matches = match_names(names, genome.names)
    if (matches < 0).all() and (match_names(names, other_contigs) < 0).all():
        raise other_genome(path, names, genome.names, "regions")
    notices = naming_notice(path, names, genome.names, matches)

    is_matched = matches[name_of_row] >= 0
    contigs = matches[name_of_row][is_matched]
    starts, ends = np.array([(start, end) for _, start, end in rows])[is_matched].T
    past_end = int((starts >= genome.lengths[contigs]).sum())
    if past_end and isinstance(layout, Grid):  # targets do not reach their contig's end
        notices.append(
            f"{past_end} regions of {path.name} lie past their contig's end. "
            "Is it for another assembly?"
        )
    is_excluded = cover(layout.size, *layout.touching(contigs, starts, ends))
    return Exclusions(is_excluded, tuple(notices))

"""The paper's bins: sums of per-base depth, corrected for nothing."""

import numpy as np

from rankscan._errors import InputError
from rankscan._settings import Settings
from rankscan.model._bins import BinFacts, Bins, Mask
from rankscan.prepare._binning import apply_exclusions, flat_profile, rebin
from rankscan.prepare._survey import survey
from rankscan.reads._coverage import Coverage
from rankscan.reads._extension import SUM_WIDTH
from rankscan.stats._runs import cover, runs

_SHORTEST_UNREAD = 50  # bins with no reads at the end of a contig; fewer may be chance, more were left out of the file


def bin_sums(coverage: Coverage, settings: Settings) -> Bins:
    """Sums of per-base depth, or a table's own bins. Only what a slice or the user leaves out is masked."""
    if coverage.library and not coverage.extended:
        cause = "the paper's per-base depth needs reads that are sorted by position"
        raise InputError(
            coverage.source, cause, "Sort them with `samtools sort`, or use the default preset."
        )
    cells = coverage.grid.with_width(SUM_WIDTH) if coverage.extended else coverage.grid
    grid = cells.with_width(settings.bin_size or cells.width)
    values = coverage.extended.sums if coverage.extended else coverage.counts
    counts = rebin(coverage.source, values, cells, grid).astype(np.float32)
    seen = survey(coverage, None)
    starts, ends = runs(np.isin(seen.mask, (Mask.GAP, Mask.NO_READS)), seen.grid.offsets)
    long = (ends - starts >= _SHORTEST_UNREAD) & bool(coverage.library)
    unread = (seen.mask == Mask.UNCOVERED) | cover(seen.grid.size, starts[long], ends[long])
    mask = seen.grid.look_up(unread, grid) * np.uint8(Mask.UNCOVERED)
    mask[np.isnan(counts)] = Mask.MISSING
    facts = BinFacts(
        library=coverage.library,
        ploidy=settings.ploidy,
        sliced=seen.sliced,
        notices=(*seen.notices, *apply_exclusions(grid, mask, settings.exclude)),
        depth_scale=1 / grid.width if coverage.library else 1,
    )
    return flat_profile(
        coverage.source, grid, mask, counts, np.full(grid.size, settings.ploidy, np.uint8), facts
    )

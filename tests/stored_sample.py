"""Finished samples, written straight into the stored files."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rankscan.detect._genome_result import genome_result
from rankscan.detect.genome._hits import ScanHits
from rankscan.finish._finishing import finish_calls
from rankscan.formats._layout import RunFiles
from rankscan.formats._records import load_bins, load_result, save_bins, save_result
from rankscan.formats._tables import rsi_table, write_table
from rankscan.model._bins import BinFacts, Bins, Mask
from rankscan.model._calls import JUNCTION, Call
from rankscan.model._genome import Grid
from rankscan.model._result import Finished
from rankscan.model._sample import folder_name
from rankscan.model._summary import LibraryStats, SmallestEvents
from rankscan.stats._selection import Selection

ODD = """<b>x</script></article><img src=x onerror="document.title='ran'">&amp; $x_{$ #1"""
OF_THE_PAPER = {"library": None, "sex": "", "waves": None, "smallest_event": None}
_PER_COPY = 15  # fragments in a bin
_FACTS = BinFacts(
    whole_counts=True,
    library=LibraryStats(10**6, 150, 300, 400, 700),
    ploidy=2,
    sex="XY",
    noise=0.18,
    waves=0.02,
    smallest_event=SmallestEvents(1400, 2400, None),
)


def call_at(contig, start, end, copies=1, **changes):
    call = Call(
        contig,
        start,
        end,
        kind="DEL" if copies < 2 else "DUP",
        copy_number=copies,
        estimate=copies,
        normal_copies=2,
        quality=60,
        p_value=1e-9,
        start_range=(start, start + 50),
        end_range=(end - 50, end),
        mean_depth=_PER_COPY * copies,
    )
    return replace(call, **changes)


def store_sample(out, name, contigs, calls=(), *, masked=(), reason=Mask.EXCLUDED, rsi=(), **facts):
    """The stored files of a finished sample: Poisson counts in 200 bp bins, with calls planted."""
    files = RunFiles(out).sample(folder_name(name))
    grid = Grid(list(contigs), np.array(list(contigs.values())), 200)
    mask = np.zeros(grid.size, "u1")
    for contig, start, end in masked:
        mask[grid.bins_touching(grid.numbers[contig], start, end)] = reason
    bins = _planted_bins(grid, mask, calls, replace(_FACTS, **facts))
    result = genome_result(name, Path(f"/private/{name}.bam"), bins, calls)
    save_bins(bins, files.final_bins)
    save_result(finish_calls(result, grid), files.calls)
    _junction_hits(grid, calls).save(files.scan_hits)
    write_table(files.result("rsi.bed"), rsi_table(rsi))
    return files


def load_finished(files):
    return Finished(load_result(files.calls), load_bins(files.final_bins))


def _planted_bins(grid, mask, calls, facts):
    copies = np.full(grid.size, 2.0)
    for call in calls:
        copies[grid.bins_touching(grid.numbers[call.contig], call.start, call.end)] = call.estimate
    counts = np.random.default_rng(0).poisson(_PER_COPY * copies[mask == 0]).astype("f4")
    per_copy = np.full(len(counts), _PER_COPY, "f4")
    expected_copies = np.full(len(counts), 2, "u1")
    return Bins(grid, mask, counts, per_copy, expected_copies, facts)


def _junction_hits(grid, calls):
    junctions = [
        (grid.numbers[call.contig], call.is_gain, call.start, call.end, 5, call.splits, call.pairs)
        for call in calls
        if call.splits
    ]
    no_windows = Selection(*(np.empty(0) for _ in Selection._fields))
    return ScanHits(no_windows, np.empty(0), np.array(junctions, JUNCTION), np.empty(0))

"""Finished samples, written straight into the stored files."""

from pathlib import Path

import numpy as np

from rankscan.detect.genome._hits import ScanHits
from rankscan.detect.genome._junctions import JUNCTION
from rankscan.finish._summary import summarise
from rankscan.formats._layout import RunFiles
from rankscan.model._bins import BinFacts, Bins, Mask
from rankscan.model._calls import Call, write_rsi_bed
from rankscan.model._genome import Grid
from rankscan.model._result import Result
from rankscan.model._summary import LibraryStats, SmallestEvents
from rankscan.pipeline._samples import Sample
from rankscan.stats._selection import Selection

ODD = """<b>x</script></article><img src=x onerror="document.title='ran'">&amp; $x_{$ #1"""
OF_THE_PAPER = {"library": None, "sex": "", "waves": None, "smallest_event": None}


def call_at(contig, start, end, copies=1, **more):
    what = {
        "kind": "DEL" if copies < 2 else "DUP",
        "copy_number": copies,
        "estimate": copies,
        "normal_copies": 2,
    }
    ranges = {"start_range": (start, start + 50), "end_range": (end - 50, end)}
    return Call(
        contig,
        start,
        end,
        **what | ranges | {"quality": 60, "p_value": 1e-9, "mean_depth": 15 * copies} | more,
    )


def store_sample(out, name, contigs, calls=(), *, masked=(), reason=Mask.EXCLUDED, rsi=(), **facts):
    """The stored files of a finished sample: Poisson counts in 200 bp bins, with the calls planted."""
    files = RunFiles(out).sample(Sample(name, out).folder)
    grid = Grid(list(contigs), np.array(list(contigs.values())), 200)
    numbers, means, mask = (
        {n: i for i, n in enumerate(contigs)},
        np.full(grid.size, 30.0),
        np.zeros(grid.size, "u1"),
    )
    for call in calls:
        means[grid.bins_touching(numbers[call.contig], call.start, call.end)] = 15 * call.estimate
    for contig, start, end in masked:
        mask[grid.bins_touching(numbers[contig], start, end)] = reason
    counts = np.random.default_rng(0).poisson(means[mask == 0]).astype("f4")
    known = {
        "whole_counts": True,
        "library": LibraryStats(10**6, 150, 300, 400, 700),
        "ploidy": 2,
        "sex": "XY",
    }
    known = BinFacts(
        **known
        | {"noise": 0.18, "waves": 0.02, "smallest_event": SmallestEvents(1400, 2400, None)}
        | facts
    )
    profile = Bins(
        grid, mask, counts, np.full(len(counts), 15, "f4"), np.full(len(counts), 2, "u1"), known
    )
    profile.save(files.profile)
    junctions = [
        (numbers[c.contig], c.kind == "DUP", c.start, c.end, 5, c.splits, c.pairs)
        for c in calls
        if c.splits
    ]
    nothing = Selection(*(np.empty(0) for _ in Selection._fields))
    ScanHits(nothing, np.empty(0), np.array(junctions, JUNCTION), np.empty(0)).save(files.findings)
    Result(summarise(name, Path(f"/private/{name}.bam"), profile, calls), tuple(calls)).save(
        files.calls
    )
    write_rsi_bed(files.result("rsi.bed"), rsi)
    return files

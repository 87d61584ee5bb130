"""Long reads: rankscan beside Sniffles and Delly, and on a real table of nanopore depth."""

import argparse
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import peers
from common import RANKSCAN, print_table, real_data, run
from long_read_data import real_gains, real_losses, simulated
from peers import Attempt, Found

from rankscan.formats._intervals import read_intervals
from rankscan.formats._layout import RunFiles
from rankscan.formats._records import load_result
from rankscan.simulate._genome import Event
from rankscan.simulate._scoring import breakpoints_in_range, match_events
from rankscan.study._in_memory import call_in_process

# A shorter call cannot match an event of 1 kb, so it counts against no caller.
_SMALLEST_SCORED = 500


def _callers(
    bam: Path, fasta: Path, folder: Path, ploidy: int
) -> Iterator[tuple[str, list[Attempt]]]:
    shutil.rmtree(out := folder / "rankscan", ignore_errors=True)
    cost = run(
        *RANKSCAN,
        "run",
        bam,
        "--reference",
        fasta,
        "--ploidy",
        ploidy,
        "--out",
        out,
        log=folder / "log",
    )
    yield "rankscan", [("defaults", load_result(RunFiles(out).sample("sim").calls).passing, cost)]
    if found := peers.version("sniffles"):
        yield f"Sniffles {found}", list(peers.sniffles(bam, fasta, folder))
    if found := peers.version("delly"):
        yield (
            f"Delly {found} lr",
            list(peers.delly_long_reads(bam, fasta, folder, "ont" if "ont" in bam.name else "pb")),
        )


def _scores(events: list[Event], calls: list[Found], ploidy: int) -> list[object]:
    pairs = [
        (event, call)
        for event, call in zip(events, match_events(events, calls, ploidy), strict=True)
        if call
    ]
    false = sum(call.end - call.start >= _SMALLEST_SCORED for call in calls) - len(pairs)
    errors = [(call.start - event.start, call.end - event.end) for event, call in pairs]
    has_ranges = bool(pairs) and not isinstance(pairs[0][1], Found)
    ranges = f"{breakpoints_in_range(pairs):.0%}" if has_ranges else "-"
    f1 = 2 * len(pairs) / (len(events) + len(pairs) + false)
    return [
        f"{f1:.3f}",
        f"{len(pairs)} of {len(events)}",
        false,
        f"{np.median(np.abs(errors or 0)):.0f}",
        ranges,
    ]


def _table() -> None:
    folder = real_data() / "hg002_ont"
    bins, calls = call_in_process(folder / "chr18.GRCh38.1kb.regions.bed.gz")
    known = [
        Event(row.contig, row.start, row.end, 1)
        for row in read_intervals(folder / "chr18.GRCh38.giab_deletions.tsv")
    ]
    known, rows = [event for event in known if event.end - event.start >= 3000], []
    for event, call in zip(known, match_events(known, calls), strict=True):
        inside = bins.callable_within(0, event.start + 1000, event.end - 1000)
        flanks = np.r_[
            bins.counts[inside.start - 6 : inside.start - 2],
            bins.counts[inside.stop + 2 : inside.stop + 6],
        ]
        shown = f"{bins.counts[inside].mean() / flanks.mean():.2f}"
        rows.append(
            [
                f"{event.start:,}",
                event.end - event.start,
                shown,
                call.copy_number if call else "not called",
            ]
        )
    print_table(["HG002 chr18", "Size", "Depth over its flanks'", "Copies"], rows)
    called_bases = sum(call.length for call in calls)
    print(f"{len(calls)} calls in all, over {called_bases / 1e6:.2f} Mb")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("benchmark-data/long-reads"))
    parser.add_argument("--seed", type=int, default=2, help="seed 1 was used in development")
    arguments, rows = parser.parse_args(), []
    (folder := arguments.folder.absolute()).mkdir(parents=True, exist_ok=True)
    for name, ploidy, (bam, fasta, events) in (
        ("Real PacBio, losses", 1, real_losses(folder, arguments.seed)),
        ("Real PacBio, spliced into gains", 1, real_gains(folder, arguments.seed)),
        ("Simulated HiFi", 2, simulated(folder, arguments.seed, "hifi")),
        ("Simulated nanopore", 2, simulated(folder, arguments.seed, "ont")),
    ):
        for caller, attempts in _callers(bam, fasta, folder, ploidy):
            rows.append(
                [name, caller, *max(_scores(events, calls, ploidy) for _, calls, _ in attempts)]
            )
    print_table(
        ["Reads", "Caller", "F1", "Found", "False", "Median edge error, bp", "Edges in range"], rows
    )
    _table()


if __name__ == "__main__":
    main()

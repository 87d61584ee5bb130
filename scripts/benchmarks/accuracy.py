"""Accuracy on simulated reads aligned with bwa: rankscan beside RSI, CNVpytor and Delly."""

import argparse
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import peers
from aligned_reads import CHR20, SIZE_CLASSES, make_reads, make_reference
from common import RANKSCAN, print_table, run
from matplotlib.figure import Figure
from peers import Attempt, Found

from rankscan.formats._layout import RunFiles
from rankscan.formats._records import load_result
from rankscan.formats._tables import read_rsi_bed
from rankscan.simulate._genome import Event, read_truth
from rankscan.simulate._scoring import breakpoints_in_range, match_events

# A shorter call cannot match an event of 1 kb, so it counts against no caller.
_SMALLEST_SCORED = 500
_COLOURS = ("#0072B2", "#56B4E9", "#009E73", "#E69F00", "#D55E00", "#CC79A7")


def _read_rsi(path: Path) -> list[Found]:
    return [Found(*segment[:4]) for segment in read_rsi_bed(path)]


def _callers(
    bam: Path, fasta: Path, folder: Path, depth: int
) -> Iterator[tuple[str, list[Attempt]]]:
    for preset in ("default", "paper"):
        shutil.rmtree(out := folder / preset, ignore_errors=True)
        cost = run(
            *RANKSCAN,
            "run",
            bam,
            "--reference",
            fasta,
            "--preset",
            preset,
            "--out",
            out,
            log=folder / "log",
        )
        yield (
            f"rankscan {preset}",
            [("defaults", load_result(RunFiles(out).sample("sim").calls).passing, cost)],
        )
    yield (
        "RSI",
        [("m = 400, both directions", _read_rsi(folder / "default" / "sim" / "sim.rsi.bed"), cost)],
    )
    if found := peers.version("cnvpytor"):
        yield (
            f"CNVpytor {found}",
            list(peers.cnvpytor(bam, fasta, folder, [100, 200] if depth > 10 else [300, 500])),
        )
    if found := peers.version("delly"):
        yield f"Delly {found} depth", list(peers.delly_depth(bam, fasta, folder, [1000, 10_000]))
        yield f"Delly {found} split reads", list(peers.delly_split_reads(bam, fasta, folder))


def _f1(events: list[Event], calls: list[Found], low: int = 0, high: float = np.inf) -> float:
    """A match counts in its event's size class, and a false call in its own.

    The end classes are open.
    """
    matched = match_events(events, calls)
    hits = [
        call is not None
        for event, call in zip(events, matched, strict=True)
        if low <= event.end - event.start < high
    ]
    false = sum(
        call not in matched and max(low, _SMALLEST_SCORED) <= call.end - call.start < high
        for call in calls
    )
    return 2 * sum(hits) / (len(hits) + sum(hits) + false)


def _details(events: list[Event], calls: list[Found]) -> list[str]:
    pairs = [
        (event, call)
        for event, call in zip(events, match_events(events, calls), strict=True)
        if call
    ]
    false = sum(call.end - call.start >= _SMALLEST_SCORED for call in calls) - len(pairs)
    cells = [f"{len(pairs)}", f"{false}"]
    for junction in (True, False):
        errors = [
            (call.start - one.start, call.end - one.end)
            for one, call in pairs
            if one.junction == junction
        ]
        cells.append(f"{np.median(np.abs(errors)):.0f}" if errors else "-")
    right = [
        call.copy_number == event.copies for event, call in pairs if call.copy_number is not None
    ]
    has_ranges = bool(pairs) and not isinstance(pairs[0][1], Found)
    ranges = f"{breakpoints_in_range(pairs):.0%}" if has_ranges else "-"
    return [*cells, f"{np.mean(right):.1%}" if right else "-", ranges]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("benchmark-data/accuracy"))
    parser.add_argument("--seed", type=int, default=2, help="seed 1 was used in development")
    parser.add_argument("--chr20", type=Path, default=CHR20)
    arguments = parser.parse_args()
    folder = arguments.folder.absolute()
    folder.mkdir(parents=True, exist_ok=True)
    fasta = make_reference(folder, arguments.chr20)
    labels = [f"{low // 1000}-{high // 1000} kb" for low, high in SIZE_CLASSES]
    bounds = [0, *(low for low, _ in list(SIZE_CLASSES)[1:]), np.inf]
    figure = Figure(figsize=(9.5, 3.6), layout="constrained")
    for depth, axes in zip((30, 5), figure.subplots(1, 2, sharey=True), strict=True):
        bam, truth = make_reads(folder, fasta, arguments.seed, depth)
        events, rows = read_truth(truth), []
        for colour, marker, (name, attempts) in zip(
            _COLOURS, "osD^v<", _callers(bam, fasta, folder, depth), strict=False
        ):
            scores = [_f1(events, calls) for _, calls, _ in attempts]
            settings, calls, _ = attempts[int(np.argmax(scores))]
            by_size = [_f1(events, calls, bounds[i], bounds[i + 1]) for i in range(len(labels))]
            rows.append(
                [
                    name,
                    *(f"{f1:.3f}" for f1 in (max(scores), *by_size)),
                    *_details(events, calls),
                    settings,
                ]
            )
            axes.plot(
                labels, by_size, marker=marker, color=colour, label=name if depth == 30 else None
            )
        print(f"{depth}x, seed {arguments.seed}, {len(events)} events\n")
        details = [
            "Found",
            "False",
            "Edge, junction",
            "Edge, none",
            "Copies right",
            "Edges in range",
            "Best settings",
        ]
        print_table(["Caller", "F1", *labels, *details], rows)
        axes.set(
            title=f"{depth}x, simulated",
            xlabel="Size of the CNV",
            ylabel="F1" * (depth == 30),
            ylim=(-0.03, 1.03),
        )
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(folder / "accuracy.png", dpi=110)
    print(f"Plot: {folder / 'accuracy.png'}")


if __name__ == "__main__":
    main()

"""Long events, whole contigs and mosaics: simulated, in real fungi, and planted in real depth."""

import csv
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
from common import print_table, real_data, run_parts

from rankscan.formats._depth_table import sample_columns
from rankscan.model._calls import Call
from rankscan.model._messages import Code
from rankscan.model._result import Result
from rankscan.pipeline._steps import run_steps
from rankscan.reads._coverage import Coverage, measure_coverage
from rankscan.simulate._scoring import fraction_covered
from rankscan.simulate._tables import Change, planted, simulated_table
from rankscan.study._in_memory import call_in_process, panel_of, work_on

_CONTIG = 5_000_000
_LENGTHS = dict.fromkeys("abcd", _CONTIG)
_SIZES = (50_000, 100_000, 300_000, 1_000_000, 3_000_000)
_PLACES = [(_CONTIG // 2 - size // 2, size) for size in _SIZES] + [
    (_CONTIG - size, size) for size in _SIZES
]
_PLACES += [(0, _CONTIG)]
_GAINS_AT = (20, 60, 100, 160, 205)  # Mb along chr1


def _is_one_call(event: Change, calls: Sequence[Call]) -> bool:
    size, kind = event.end - event.start, "DUP" if event.copies > 2 else "DEL"
    return any(
        (call.contig, call.kind, call.copy_number) == (event.contig, kind, event.copies)
        and abs(call.start - event.start) + abs(call.end - event.end) <= size / 5
        for call in calls
    )


def _one_sample(task: tuple[int, float, tuple[int, int], int, int]) -> tuple[bool, int]:
    reads, waves, (start, size), copies, seed = task
    event = Change("b", start, start + size, copies)
    calls = call_in_process(
        simulated_table(_LENGTHS, [event], reads=reads, waves=waves, seed=seed)
    )[1]
    return (found := _is_one_call(event, calls)), len(calls) - found


def sweep(first_seed: int) -> None:
    rows, seeds = [], iter(range(first_seed, 2**31))
    with ProcessPoolExecutor(2) as pool:
        for waves, reads in product((0, 0.04), (20, 60, 150, 600, 3000)):
            tasks = [
                (reads, waves, place, copies, next(seeds))
                for place in _PLACES
                for copies in (1, 3, 1, 3)
            ]
            found, others = np.sum(list(pool.map(_one_sample, tasks)), axis=0)
            rows.append([f"{waves:.0%}", reads, f"{found} of {len(tasks)}", others])
    print_table(["Waves", "Reads in 1 kb", "Found as one call", "Other calls"], rows)


def _results(
    tables: dict[str, Coverage], with_panel: bool, **settings: object
) -> dict[str, Result]:
    with tempfile.TemporaryDirectory() as scratch:
        panel = panel_of(list(tables.values()), Path(scratch), **settings) if with_panel else None
    return {
        name: run_steps(work_on(table, panel=panel, **settings)).result
        for name, table in tables.items()
    }


def ustilago(first_seed: int) -> None:
    folder, rows = real_data() / "ustilago", []
    path = folder / "evolved.1kb.depth.tsv.gz"
    tables = {name: measure_coverage(path, column=name) for name in sample_columns(path)}
    labels = list(csv.DictReader((folder / "labels.tsv").read_text().splitlines(), delimiter="\t"))
    for with_panel in (False, True):
        results, found = _results(tables, with_panel, ploidy=1), {"clear": [], "fractional": []}
        for label in labels:
            wanted = [
                call
                for call in results[label["sample"]].calls
                if call.kind == "DUP" and call.is_shown
            ]
            wanted = [call for call in wanted if call.passes or label["class"] == "fractional"]
            found[label["class"]].append(
                fraction_covered(label["chrom"], int(label["start"]), int(label["end"]), wanted)
                > 0.8
            )
        elsewhere = [
            call
            for result in results.values()
            for call in result.calls
            if call.contig != labels[0]["chrom"]
        ]
        rows.append(
            [
                "With a panel" if with_panel else "Alone",
                *(f"{sum(hits)} of {len(hits)}" for hits in found.values()),
                sum(call.passes and call.end - call.start > 50_000 for call in elsewhere),
                sum(call.is_mosaic for call in elsewhere),
                sum(
                    any(warning.code == Code.WAVY_DEPTH for warning in result.summary.warnings)
                    for result in results.values()
                ),
            ]
        )
    print_table(
        ["32 strains", "Clear", "Fractional", "Other calls over 50 kb", "Other mosaics", "Wavy"],
        rows,
    )


def human(first_seed: int) -> None:
    data, rows = real_data(), []
    tables = {
        path.name[:7]: measure_coverage(path)
        for path in sorted(data.glob("1000g_lowcov_chr1/*.bed.gz"))
    }
    for copies in (3, 1):
        events = [Change("chr1", at * 10**6, (at + 10) * 10**6, copies) for at in _GAINS_AT]
        results = [
            _results({name: planted(table, [event]) for name, table in tables.items()}, False)
            for event in events
        ]
        found = [
            sum(_is_one_call(event, one.passing) for one in each.values())
            for event, each in zip(events, results, strict=True)
        ]
        rows.append([f"10 Mb at {copies} copies, of 18", *found])
    print_table(["Each table alone", *(f"At {at} Mb" for at in _GAINS_AT)], rows)

    rows, rng = [], np.random.default_rng(first_seed)
    for carriers in rng.permutation(list(tables)).reshape(-1, 3).tolist():
        starts = rng.choice([*range(5, 90), *range(152, 215)], 3) * 10**6
        events = {
            name: Change("chr1", at, at + 30 * 10**6, rng.choice([1.7, 2.3]))
            for name, at in zip(carriers, starts.tolist(), strict=True)
        }
        results = _results(
            {
                name: planted(table, [events[name]] if name in events else [])
                for name, table in tables.items()
            },
            True,
        )
        mosaics = {
            name: [call for call in result.calls if call.is_mosaic]
            for name, result in results.items()
        }
        fractions = [
            next(
                (
                    f"{call.fraction:.2f}"
                    for call in mosaics[name]
                    if fraction_covered(*event[:3], [call]) > 0.7
                ),
                "missed",
            )
            for name, event in events.items()
        ]
        limits = [result.summary.smallest_mosaic.fraction or 1 for result in results.values()]
        others = sum(bool(found) for name, found in mosaics.items() if name not in events)
        rows.append(
            [
                ", ".join(carriers),
                ", ".join(fractions),
                others,
                f"{min(limits):.2f} to {max(limits):.2f}",
            ]
        )
    print_table(
        [
            "30 Mb in 30 % of cells",
            "Fractions found",
            "Others with a mosaic, of 15",
            "Stated limits",
        ],
        rows,
    )


if __name__ == "__main__":
    run_parts(__doc__, [sweep, ustilago, human], seed=5000)

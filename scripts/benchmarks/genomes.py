"""Real human genomes with no blacklist: calls in repeats, known CNVs, and planted ones."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_table, real_data, run_parts

from rankscan.formats._depth_table import sample_columns
from rankscan.model._calls import Call
from rankscan.model._genome import Grid
from rankscan.model._result import Result
from rankscan.pipeline._steps import run_steps
from rankscan.reads._coverage import Coverage, measure_coverage
from rankscan.simulate._scoring import fraction_covered, score_sites
from rankscan.simulate._tables import Change, planted
from rankscan.stats._runs import cover
from rankscan.study._in_memory import panel_of, work_on

Tables = dict[str, Coverage]
Results = dict[str, Result]
Plan = dict[str, list[Change]]

_MB = 1_000_000
_RARE = 0.2  # of the samples
_EVENTS_IN_A_SAMPLE = 12
_MOST_PLANTED = 20 * _MB  # in a sample, so that most of even one chromosome stays normal
_TRIES = 100  # to find a place for an event
_NEXT_TO_NONE = 0.05
# The unique sequence between the duplications, on GRCh38, to the nearest 10 kb.
_SYNDROMES = {
    "22q11.2": ("chr22", 18_920_000, 21_110_000),
    "16p11.2": ("chr16", 29_640_000, 30_190_000),
    "15q11.2": ("chr15", 22_780_000, 23_040_000),
    "7q11.23": ("chr7", 73_330_000, 74_730_000),
    "17p12": ("chr17", 14_190_000, 15_520_000),
    "1q21.1": ("chr1", 147_110_000, 147_920_000),
}
_TRISOMIES = ("chr8", "chr9", "chr13", "chr16", "chr18", "chr21", "chr22")


@cache
def deep_genomes(with_columns: bool) -> Tables:
    if not with_columns:
        full = deep_genomes(True)
        return {name: replace(table, gc=None, mappability=None) for name, table in full.items()}
    path = real_data() / "1000g_30x/counts_50kb.tsv.gz"
    return {name: measure_coverage(path, column=name) for name in sample_columns(path)}


@cache
def shallow_chr1() -> Tables:
    paths = sorted(real_data().glob("1000g_lowcov_chr1/*.bed.gz"))
    return {path.name[:7]: measure_coverage(path) for path in paths}


def call_all(tables: Tables, as_cohort: bool, plan: Plan | None = None) -> Results:
    """What is planted in a sample is in the panel too."""
    if plan:
        tables = {name: planted(table, plan[name]) for name, table in tables.items()}
    with tempfile.TemporaryDirectory() as scratch:
        panel = panel_of(list(tables.values()), Path(scratch)) if as_cohort else None
    return {name: run_steps(work_on(table, panel=panel)).result for name, table in tables.items()}


@cache
def repeats() -> pd.DataFrame:
    """Satellites, segmental duplications and gaps, from lists that rankscan does not use."""
    folder = real_data() / "annotation/genome"
    files = {"cen-mask.bed": 0, "segdups.merged.bed": 0, "gap.txt": 1}
    lists = [
        pd.read_csv(
            folder / f"hg38.{name}.gz",
            sep="\t",
            comment="#",
            header=None,
            usecols=range(first, first + 3),
        ).set_axis(["chrom", "start", "end"], axis=1)
        for name, first in files.items()
    ]
    return pd.concat(lists)


@cache
def _repeats_of(contig: str) -> np.ndarray:
    """For each kb."""
    rows = repeats()[repeats().chrom == contig]
    return cover(250_000, rows.start.to_numpy() // 1000, rows.end.to_numpy() // 1000)


def share_in_repeats(contig: str, start: int, end: int) -> float:
    return float(_repeats_of(contig)[max(start, 0) // 1000 : end // 1000 + 1].mean())


def _lies_in_repeats(call: Call) -> bool:
    return share_in_repeats(call.contig, call.start, call.end) > 0.5


def _is_covered(change: Change, calls: Sequence[Call], least: float = 0.5) -> bool:
    same_type = [call for call in calls if call.is_gain == (change.copies > 2)]
    return fraction_covered(*change[:3], same_type) >= least


def _is_one_call(change: Change, calls: Sequence[Call]) -> bool:
    return any(_is_covered(change, [call], 0.7) for call in calls)


def _halves(outcomes: dict[str, list[bool]]) -> str:
    """For every other sample from the first, on which settings were chosen; then for the rest."""
    lists = list(outcomes.values())
    halves = [[outcome for each in lists[first::2] for outcome in each] for first in (0, 1)]
    return "; ".join(f"{sum(half)} of {len(half)}" for half in halves)


def _found(results: Results, plan: Plan, test: Callable = _is_covered) -> str:
    outcomes = {
        name: [test(change, results[name].passing) for change in changes]
        for name, changes in plan.items()
    }
    return _halves(outcomes)


def _hapmap(results: Results) -> Iterator[tuple[str, str]]:
    sites = pd.read_csv(real_data() / "1000g_30x/hapmap3_genotypes.tsv", sep="\t")
    carriers = (sites.copy_number != 2).groupby(sites.site).transform("mean")
    lengths = sites.end - sites.start
    is_rare_cnv = (sites.copy_number != 2) & (carriers < _RARE)

    def plan_of(rows: pd.DataFrame) -> Plan:
        columns = ["chrom", "start", "end", "copy_number"]
        return {
            name: [Change(*row) for row in rows[rows["sample"] == name][columns].to_numpy()]
            for name in results
        }

    def is_called(site: Change, calls: Sequence[Call]) -> bool:
        return any(_is_covered(site._replace(copies=copies), calls) for copies in (1, 3))

    large = plan_of(sites[is_rare_cnv & (lengths > 200_000)])
    yield "HapMap's rare CNVs over 200 kb, found", _found(results, large)
    medium = plan_of(sites[is_rare_cnv & lengths.between(100_000, 200_000)])
    yield "The same, of 100 to 200 kb", _found(results, medium)
    normal = plan_of(sites[sites.copy_number == 2])
    yield "HapMap's two-copy genotypes, called", _found(results, normal, is_called)


def _autosomes(grid: Grid) -> dict[str, int]:
    return {name: length for name, length in grid.contigs.items() if name not in ("chrX", "chrY")}


def _random_place(grid: Grid, size: int, rng: np.random.Generator) -> tuple[str, int, int]:
    lengths = _autosomes(grid)
    room = np.array(list(lengths.values())) - size
    contig = rng.choice(len(room), p=room / room.sum())
    start = int(rng.integers(room[contig]))
    return list(lengths)[contig], start, start + size


def _in_unique_sequence(
    table: Coverage, result: Result, sizes: dict[int, Sequence[int]], rng: np.random.Generator
) -> list[Change]:
    """Events of these sizes for each copy number, apart from each other and from real calls."""
    grid = table.grid
    changes: list[Change] = []

    def is_free(contig: str, start: int, end: int) -> bool:
        margin = min(end - start, _MB)
        around = (contig, start - margin, end + margin)
        counts = table.counts[grid.bins_touching(grid.numbers[contig], start, end)]
        return (
            fraction_covered(*around, changes) == 0
            and fraction_covered(*around, result.calls) < _NEXT_TO_NONE
            and share_in_repeats(*around) < _NEXT_TO_NONE
            and np.isfinite(counts).all()
        )

    for copies, of_copies in sizes.items():
        for size in of_copies:
            places = (_random_place(grid, size, rng) for _ in range(_TRIES))
            place = next((place for place in places if is_free(*place)), None)
            if place and sum(change.end - change.start for change in changes) < _MOST_PLANTED:
                changes.append(Change(*place, copies))
    return changes


def _stated_limits(
    tables: Tables, as_cohort: bool, results: Results, rng: np.random.Generator
) -> Iterator[tuple[str, str]]:
    limits = {name: result.summary.smallest_event for name, result in results.items()}
    for noun, copies in (("loss", 1), ("gain", 3)):
        sizes = {name: getattr(limit, noun) for name, limit in limits.items()}
        sizes = {name: size for name, size in sizes.items() if size}
        plan: Plan = {name: [] for name in tables}
        for name, size in sizes.items():
            wanted = {copies: [size] * _EVENTS_IN_A_SAMPLE}
            plan[name] = _in_unique_sequence(tables[name], results[name], wanted, rng)
        stated = f"{min(sizes.values()) // 1000} to {max(sizes.values()) // 1000} kb"
        found = _found(call_all(tables, as_cohort, plan), plan)
        yield f"The smallest stated {noun}, planted", f"{found} ({stated})"


def _mosaics(
    tables: Tables, as_cohort: bool, rng: np.random.Generator
) -> Iterator[tuple[str, str]]:
    """Anywhere that is not mostly repeats. On one chromosome, a sixth of the samples at once."""
    grid = next(iter(tables.values())).grid
    outcomes: dict[str, list[bool]] = {name: [] for name in tables}
    samples_at_once = len(tables) if len(grid.names) > 1 else len(tables) // 6
    for group in rng.permutation(list(tables)).reshape(-1, samples_at_once).tolist():
        plan: Plan = {name: [] for name in tables}
        for name in group:
            place = _random_place(grid, 30 * _MB, rng)
            while share_in_repeats(*place) > 0.5:
                place = _random_place(grid, 30 * _MB, rng)
            plan[name] = [Change(*place, rng.choice([1.7, 2.3]))]
        results = call_all(tables, as_cohort, plan)
        for name in group:
            mosaics = [call for call in results[name].calls if call.is_mosaic]
            outcomes[name].append(_is_covered(plan[name][0], mosaics))
    yield "Mosaics of 30 Mb in 30 % of cells, planted", _halves(outcomes)


def _long_calls(results: Results) -> Iterator[tuple[str, str]]:
    calls = [call for result in results.values() for call in result.shown]
    in_repeats = [call for call in calls if call.length >= _MB and _lies_in_repeats(call)]
    yield "Passing calls of 1 Mb or more in repeats", str(sum(call.passes for call in in_repeats))
    yield "Mosaics in repeats", str(sum(call.is_mosaic for call in in_repeats))
    warned = [name for name, result in results.items() if result.summary.warnings]
    yield "Samples with a warning", ", ".join(warned) if len(warned) < 4 else str(len(warned))


def _deep_rows(tables: Tables, as_cohort: bool, seed: int) -> Iterator[tuple[str, str]]:
    rng = np.random.default_rng(seed)
    results = call_all(tables, as_cohort)
    yield from _long_calls(results)
    yield from _hapmap(results)

    sizes = [150_000, 150_000, 200_000, 300_000, 500_000, _MB]
    plan = {
        name: _in_unique_sequence(table, results[name], {1: sizes, 3: sizes}, rng)
        for name, table in tables.items()
    }
    yield "One copy over 150 kb to 1 Mb, planted", _found(call_all(tables, as_cohort, plan), plan)
    yield from _stated_limits(tables, as_cohort, results, rng)

    places = list(_SYNDROMES.values())
    lengths = next(iter(tables.values())).grid.contigs
    plan = {
        name: [Change(*places[number // 2 % len(places)], rng.choice([1, 3]))]
        for number, name in enumerate(tables)
    }
    yield "Syndromes, planted", _found(call_all(tables, as_cohort, plan), plan)
    contigs = [_TRISOMIES[number // 2 % len(_TRISOMIES)] for number in range(len(tables))]
    plan = {
        name: [Change(contig, 0, lengths[contig], 3)]
        for name, contig in zip(tables, contigs, strict=True)
    }
    yield (
        "Trisomies, planted: one call",
        _found(call_all(tables, as_cohort, plan), plan, _is_one_call),
    )
    yield from _mosaics(tables, as_cohort, rng)


def deep(seed: int) -> None:
    ways = {
        "Cohort, bare": (False, True),
        "Cohort, with gc and map": (True, True),
        "Alone, bare": (False, False),
        "Alone, with gc and map": (True, False),
    }
    tasks = [
        (_deep_rows, deep_genomes(with_columns), as_cohort, seed)
        for with_columns, as_cohort in ways.values()
    ]
    _print_columns(["28 genomes at 30x", *ways], tasks)


def _shallow_rows(as_cohort: bool, seed: int) -> Iterator[tuple[str, str]]:
    rng = np.random.default_rng(seed)
    tables = shallow_chr1()
    results = call_all(tables, as_cohort)
    megabases = [result.summary.called_bases / _MB for result in results.values()]
    halves = "; ".join(f"{np.median(megabases[first::2]):.2f}" for first in (0, 1))
    yield "Median Mb called", f"{np.median(megabases):.2f} ({halves})"
    truth = real_data() / "1000g_lowcov_chr1/HG01770.truth.tsv"
    score = score_sites(truth, results["HG01770"].passing)
    yield "HG01770: known CNVs found, of 15", str(score.found)
    yield "HG01770: two-copy sites covered, of 117", str(score.covered)
    yield from _long_calls(results)
    yield from _stated_limits(tables, as_cohort, results, rng)
    if as_cohort:
        yield from _mosaics(tables, as_cohort, rng)


def shallow(seed: int) -> None:
    tasks = [(_shallow_rows, as_cohort, seed) for as_cohort in (True, False)]
    _print_columns(["chr1 of 18 genomes at 4x to 12x", "Cohort", "Alone"], tasks)


def nanopore(seed: int) -> None:
    result = run_steps(work_on(real_data() / "hg002_ont/chr18.GRCh38.1kb.regions.bed.gz")).result
    at_centromere = [
        call for call in result.calls if call.end > 15_400_000 and call.start < 21_000_000
    ]
    row = [len(result.passing), sum(call.passes for call in at_centromere), len(at_centromere)]
    print_table(["HG002's chr18: passing calls", "At the centromere", "Records there"], [row])


def _column(task: tuple) -> dict[str, str]:
    rows, *arguments = task
    return dict(rows(*arguments))


def _print_columns(headings: Sequence[str], tasks: Sequence[tuple]) -> None:
    """Each task is a function that yields a column's rows, and then its arguments."""
    with ProcessPoolExecutor(2) as pool:
        columns = list(pool.map(_column, tasks))
    rows = [[measure, *(column.get(measure, "") for column in columns)] for measure in columns[0]]
    print_table(headings, rows)


if __name__ == "__main__":
    run_parts(__doc__, [deep, shallow, nanopore], seed=100)

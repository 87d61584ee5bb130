"""What each job asks a scheduler for. docs/benchmarks.md has the measurements that these figures follow."""

import math
from dataclasses import dataclass
from pathlib import Path

from rankscan._errors import UserError
from rankscan.presets._preset import Cost, Preset
from rankscan.reads._header import kind_of, read_header

_HUMAN = 3.1e9
_BASE_MEMORY = (
    1000  # MB: Python and its libraries, a compiler, and the copies of Snakemake that run in a job
)
_BASE_MINUTES = 3
# MB and minutes beyond those for a human genome. With the base, at least 1.5 times the measured memory, and ten times
# the time.
_USUAL_COSTS = (
    Cost("extend_reads", 1200, 2),
    Cost("bin_depth", 1300, 2),
    Cost("calibrate", 200, 1),
    Cost("rank_scan", 1600, 4),
    Cost("rsi", 1000, 2),
    Cost("merge_calls", 1600, 2),
    Cost("plot_histograms", 300, 1),
    Cost("summarise_reference", 600, 5),
    Cost("index_genes", 400, 1),
    Cost("panel", 1600, 4),
    Cost("count_regions", 600, 2),
    Cost("count_alleles", 900, 5),
    Cost("loh", 0, 0),
    Cost("batch_panel", 0, 0, 2000, 20),
    Cost("call_batch", 0, 0, 1000, 10),
    Cost("cohort", 1200, 1),
    Cost("report", 400, 0),
)
_TABLE_MB_PER_GB = (
    12_000  # a compressed count takes under two bytes, and is held several times in four
)
_READING_MINUTES_PER_GB = 2  # allows for a shared disk at 10 MB/s


@dataclass(frozen=True)
class InputSize:
    genomes: float  # in human genomes
    gigabytes: float
    is_table: bool = False


def measure_input(path: Path) -> InputSize:
    try:
        kind, size = kind_of(path), path.stat().st_size
        if kind == "table":  # a compressed row takes about six bytes, and stands for 200 bp
            return InputSize(
                size / 6 * 200 / _HUMAN / (1 if path.suffix == ".gz" else 4), size / 1e9, True
            )
        return InputSize(int(read_header(path, kind).lengths.sum()) / _HUMAN, size / 1e9)
    except (
        UserError,
        OSError,
    ):  # the file is yet to be made, or its own job will say what is wrong
        return InputSize(0, 0)


def reading_threads(size: InputSize) -> int:
    return 1 if size.is_table else min(1 + int(size.gigabytes * 20), 8)


def memory(cost: Cost, size: InputSize, attempt: int, samples: int = 1) -> int:
    """MB, doubled at each retry."""
    table = _TABLE_MB_PER_GB * size.gigabytes * (size.is_table and cost.step == "count_regions")
    return math.ceil(
        _BASE_MEMORY + cost.megabytes * size.genomes + cost.least_megabytes + table + samples / 2
    ) * 2 ** (attempt - 1)


def minutes(cost: Cost, size: InputSize, attempt: int, samples: int = 1) -> int:
    """Doubled at each retry."""
    reading = (
        _READING_MINUTES_PER_GB
        * size.gigabytes
        * (cost.step in ("extend_reads", "count_regions", "count_alleles"))
    )
    return math.ceil(
        _BASE_MINUTES
        + cost.least_minutes
        + (cost.minutes * size.genomes + 0.02) * samples
        + reading
    ) * 2 ** (attempt - 1)


def cost_of(step: str, preset: Preset) -> Cost:
    return next(cost for cost in (*preset.costs, *_USUAL_COSTS) if cost.step == step)

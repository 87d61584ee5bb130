"""What each job asks a scheduler for. docs/benchmarks.md has the measurements behind this."""

import math
from dataclasses import dataclass
from pathlib import Path

from rankscan._errors import UserError
from rankscan.presets._preset import Cost, Preset
from rankscan.reads._header import kind_of, read_header

READING_RULES = ("extend_reads", "count_regions", "count_alleles")
_HUMAN = 3.1e9  # bp
_BASE_MEMORY = 1000  # MB: Python, its libraries, a compiler, and the copies of Snakemake in a job
_BASE_MINUTES = 3
_MB_PER_SAMPLE = 0.5  # in a job that serves them all
_MINUTES_PER_SAMPLE = 0.02
# With the base, at least 1.5 times the measured memory, and ten times the time.
_USUAL_COSTS = (
    Cost("extend_reads", 1200, 2),
    Cost("bin_depth", 1300, 2),
    Cost("calibrate", 200, 1),
    Cost("rank_scan", 1600, 5),
    Cost("rsi", 1000, 2),
    Cost("merge_calls", 1600, 2),
    Cost("plot_histograms", 0, 0),
    Cost("sample_report", 300, 1),
    Cost("summarise_reference", 600, 5),
    Cost("index_genes", 400, 1),
    Cost("panel", 1600, 4),
    Cost("count_regions", 600, 2),
    Cost("count_alleles", 900, 5),
    Cost("loh", 0, 0),
    Cost("batch_panel", 0, 0, least_megabytes=2000, least_minutes=20),
    Cost("call_regions", 0, 0, least_megabytes=1000, least_minutes=2),
    Cost("cohort", 1200, 1),
    Cost("tumour_cohort", 0, 0, least_megabytes=500),
    Cost("summarise_run", 0, 0),
    Cost("report", 400, 0),
)
_TABLE_MB_PER_GB = 12_000  # a compressed count takes under two bytes, and is held often in four
_READING_MINUTES_PER_GB = 2  # allows for a shared disk at 10 MB/s
_BYTES_PER_ROW = 6  # of a compressed table; four times as many in plain text
_BP_PER_ROW = 200
_THREADS_PER_GB = 20
_MOST_THREADS = 8


@dataclass(frozen=True)
class InputSize:
    genomes: float  # in human genomes
    gigabytes: float
    is_table: bool = False


def measure_input(path: Path) -> InputSize:
    try:
        kind = kind_of(path)
        size = path.stat().st_size
        if kind != "table":
            genome_length = int(read_header(path, kind).lengths.sum())
            return InputSize(genome_length / _HUMAN, size / 1e9)
    except (UserError, OSError):  # the file is yet to be made, or its job will say what is wrong
        return InputSize(0, 0)
    rows = size / _BYTES_PER_ROW
    if path.suffix != ".gz":
        rows /= 4
    return InputSize(rows * _BP_PER_ROW / _HUMAN, size / 1e9, is_table=True)


def reading_threads(size: InputSize) -> int:
    if size.is_table:
        return 1
    return min(1 + int(size.gigabytes * _THREADS_PER_GB), _MOST_THREADS)


def memory(cost: Cost, size: InputSize, attempt: int, samples: int = 1) -> int:
    """MB, doubled at each retry."""
    megabytes = _BASE_MEMORY + cost.least_megabytes + cost.megabytes * size.genomes
    megabytes += _MB_PER_SAMPLE * samples
    if size.is_table and cost.step == "count_regions":
        megabytes += _TABLE_MB_PER_GB * size.gigabytes
    return math.ceil(megabytes) * 2 ** (attempt - 1)


def minutes(cost: Cost, size: InputSize, attempt: int, samples: int = 1) -> int:
    """Doubled at each retry."""
    per_sample = cost.minutes * size.genomes + _MINUTES_PER_SAMPLE
    total = _BASE_MINUTES + cost.least_minutes + per_sample * samples
    if cost.step in READING_RULES:
        total += _READING_MINUTES_PER_GB * size.gigabytes
    return math.ceil(total) * 2 ** (attempt - 1)


def cost_of(step: str, preset: Preset) -> Cost:
    return next(cost for cost in (*preset.costs, *_USUAL_COSTS) if cost.step == step)

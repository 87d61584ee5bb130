"""How time and memory grow with the number of samples, on simulated depth tables of a small genome."""

import argparse
import json
import resource
import shutil
import sys
import time
from itertools import product
from pathlib import Path

import numpy as np
from common import RANKSCAN, Cost, print_table, run

from rankscan.formats._bedgraph import write_counts
from rankscan.formats._genome import Grid
from rankscan.formats._layout import RunFiles
from rankscan.pipeline._jobs import Job, run_job

_GRID = Grid(["chr1", "chr2"], np.array([1_200_000, 800_000]), 200)


def _write_samples(folder: Path, count: int) -> Path:
    """Samples at 30x that share a bias in each bin and 20 deletions, with allele frequencies from 1 to 50 %."""
    rng = np.random.default_rng(0)
    bias, rows = rng.lognormal(0, 0.1, _GRID.size), ["sample\tpath\n"]
    for number in range(count):
        copies = np.full(_GRID.size, 2)
        for site, frequency in enumerate(np.geomspace(0.01, 0.5, 20)):
            copies[250 + 500 * site : 280 + 500 * site] -= rng.binomial(2, frequency)
        write_counts(folder / f"s{number}.bed.gz", _GRID, rng.poisson(10 * bias * copies).astype(np.uint32), 1)
        rows.append(f"s{number}\ts{number}.bed.gz\n")
    (folder / "samples.tsv").write_text("".join(rows))
    return folder / "samples.tsv"


def _whole_run(sheet: Path, count: int) -> dict[str, Cost]:
    return {"rankscan run": run(*RANKSCAN, "run", "--samples", sheet, "--out", sheet.parent / "out", log=_log(sheet))}


def _step_by_step(sheet: Path, count: int) -> dict[str, Cost]:
    """Each sample's steps run in this process, and without its plots. The steps that see all samples are jobs."""
    files, names = RunFiles(sheet.parent / "out"), [f"s{number}" for number in range(count)]

    def described(step: str, sample: str | None, **options: object) -> object:
        return {"step": step, "out": str(files.out), "sample": sample, "options": options}

    def for_each(*steps: str, **options: object) -> None:
        for name, step in product(names, steps):
            job = described(step, name, name=name, path=str(sheet.parent / f"{name}.bed.gz"), **options)
            run_job(step, Job.parse(job, 1, lambda share: None))

    def shared(step: str) -> Cost:
        job = described(step, None, folders=names)
        return run(sys.executable, "-m", "rankscan.pipeline", 1, log=_log(sheet), text=json.dumps(job))

    plan = [*RANKSCAN, "run", "--samples", sheet, "--out", files.out, "--", "--dry-run"]
    costs = {"Checks and planning": run(*plan, log=_log(sheet))}
    started = time.process_time()
    for_each("extend_reads", "bin_depth", "calibrate")
    costs["panel"] = shared("panel")
    for_each("rank_scan", "merge_calls", panel_file=str(files.panel))
    cpu = time.process_time() - started
    costs["The samples' steps"] = Cost(cpu, cpu, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    return costs | {"cohort": shared("cohort"), "report": shared("report")}


def _log(sheet: Path) -> Path:
    return sheet.parent / "log"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("benchmark-data/cohort"))
    parser.add_argument("--samples", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--whole", action="store_true", help="time `rankscan run` itself, which takes far longer")
    arguments = parser.parse_args()
    for count in arguments.samples:
        shutil.rmtree(folder := arguments.folder / str(count), ignore_errors=True)
        costs = (_whole_run if arguments.whole else _step_by_step)(_write_samples(folder, count), count)
        rows = [[name, f"{cost.cpu:.1f}", f"{cost.megabytes:.0f}"] for name, cost in costs.items()]
        print_table([f"{count} samples", "CPU s", "Peak MB"], rows)


if __name__ == "__main__":
    main()

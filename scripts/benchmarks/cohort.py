"""How time and memory grow with the number of samples, on simulated depth tables of a small genome."""

import argparse
import json
import resource
import shutil
import sys
import time
from pathlib import Path

import numpy as np
from common import RANKSCAN, Cost, print_table, run

from rankscan.formats._bedgraph import write_counts
from rankscan.formats._genome import Grid
from rankscan.formats._layout import RunFiles
from rankscan.pipeline import _steps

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
    jobs = [_steps.Job(files, files.sample(name), 1, lambda share: None) for name in names]

    def shared(step: str, **options: object) -> Cost:
        job = {"step": step, "out": str(files.out), "sample": None, "options": {"folders": names, **options}}
        return run(sys.executable, "-m", "rankscan.pipeline", 1, log=_log(sheet), text=json.dumps(job))

    plan = [*RANKSCAN, "run", "--samples", sheet, "--out", files.out, "--", "--dry-run"]
    costs = {"Checks and planning": run(*plan, log=_log(sheet))}
    started = time.process_time()
    for job, name in zip(jobs, names, strict=True):
        _steps.extend_reads(job, str(sheet.parent / f"{name}.bed.gz"), None, None, 100)
        _steps.bin_depth(job, "default", None, None, 2, None)
        _steps.calibrate(job, "default")
    costs["panel"] = shared("panel")
    for job, name in zip(jobs, names, strict=True):
        _steps.rank_scan(job, "default", 0.05, 0, str(files.panel))
        _steps.merge_calls(job, name, "default", 0.05, None, None)
    cpu = time.process_time() - started
    costs["The samples' steps"] = Cost(cpu, cpu, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    return costs | {"cohort": shared("cohort", reference=None), "report": shared("report")}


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

"""Exomes and gene panels: events planted in real counts, and the time that a large batch takes."""

import argparse
import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import RANKSCAN, print_table, real_data, run
from matplotlib.figure import Figure

from rankscan._settings import Settings
from rankscan.formats._count_table import read_count_table
from rankscan.model._calls import Call
from rankscan.model._sample import Sample
from rankscan.reads._counted import Counted
from rankscan.simulate._exomes import simulated_counts
from rankscan.study._in_memory import call_batch

# ExomeDepth 1.1.18 on the same sets, at its default and with DECoN's setting: the per cent found,
# and the extra calls in a sample.
_SETS = {
    "canoes_chr22/planted": ((65, 0.77), (86, 2.19)),
    "codex_90/planted": ((57, 0.03), (74, 1.0)),
    "cardio_panel/planted": ((88, 0.24), (99, 0.82)),
    "cardio_panel/xswap": ((96, 0.20), (99, 0.30)),
}
_FALSE_CALLS = (0.02, 0.05, 0.1, 0.2, Settings.false_calls, 1, 2)


def read_table(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, sep="\t", dtype={"chrom": str, "sample": str})


def _calls(folder: Path) -> dict[str, list[Call]]:
    """At the loosest setting; a call's p-value says which stricter ones keep it."""
    settings = Settings(preset="exome", false_calls=max(_FALSE_CALLS))
    calls = {}
    for file, rows in read_table(folder / "samples.tsv").groupby("file"):
        path = folder / str(file)
        controls = [Sample(name, path) for name in rows["sample"][rows["reference"] == 1]]
        tested = [Sample(name, path) for name in rows["sample"][rows["test"] == 1]]
        batch = call_batch(Counted(path, read_count_table(path)), tested, settings, controls)
        calls |= {name: finished.result.passing for name, finished in batch.items()}
    return calls


def _touches(call: Call, rows: pd.DataFrame) -> pd.Series:
    return (rows.chrom == call.contig) & (rows.start < call.end) & (rows.end > call.start)


class _Accuracy(NamedTuple):
    found: float  # per cent
    single_targets: float  # per cent found
    extra_calls: float  # in a sample

    def __str__(self) -> str:
        return f"{self.found:.0f} / {self.extra_calls:.2f}"


def _accuracy_by_setting(name: str) -> dict[float, _Accuracy]:
    folder = real_data() / "exome" / name
    truth = read_table(folder / "truth.tsv")
    ignored_path = folder.parent / "ignore.tsv"
    if not ignored_path.exists():
        ignored_path = folder.parents[1] / "conrad_common_cnv.hg19.tsv"
    ignored = read_table(ignored_path)
    samples = _calls(folder)
    best = np.ones(len(truth))  # the least p-value of a call on each event
    extra = []
    for sample, calls in samples.items():
        for call in calls:
            touched = _touches(call, truth) & (truth["sample"] == sample)
            is_found = touched & (truth.type == call.kind)
            best[is_found] = np.minimum(best[is_found], call.p_value)
            if not touched.any() and not _touches(call, ignored).any():
                extra.append(call.p_value)
    by_setting = {}
    for false_calls in _FALSE_CALLS:
        limit = -np.expm1(-false_calls)
        by_setting[false_calls] = _Accuracy(
            found=100 * np.mean(best <= limit),
            single_targets=100 * np.mean(best[truth.n_targets == 1] <= limit),
            extra_calls=np.sum(np.array(extra) <= limit) / len(samples),
        )
    return by_setting


def planted_sets() -> list[str]:
    """The accuracy on each, at the default setting."""
    return [str(_accuracy_by_setting(name)[Settings.false_calls]) for name in _SETS]


def accuracy(folder: Path) -> None:
    figure = Figure(figsize=(11, 3), layout="constrained")
    rows = []
    for axes, (name, peers) in zip(figure.subplots(1, len(_SETS)), _SETS.items(), strict=True):
        by_setting = _accuracy_by_setting(name)
        default = by_setting[Settings.false_calls]
        peer_cells = [f"{found} / {extra:.2f}" for found, extra in peers]
        rows.append([name, default, f"{default.single_targets:.0f}", by_setting[0.1], *peer_cells])
        found = [point.found for point in by_setting.values()]
        extra = [point.extra_calls for point in by_setting.values()]
        axes.plot(extra, found, ".-", color="#0072B2", label="rankscan")
        axes.plot(default.extra_calls, default.found, "o", color="#0072B2", label="its default")
        axes.plot(*np.transpose(peers)[::-1], "s", color="#D55E00", label="ExomeDepth")
        axes.set(title=name, xlabel="Extra calls in a sample", ylabel="Found, %", xlim=(0, None))
    axes.legend(frameon=False)
    figure.savefig(folder / "exomes.png", dpi=100)
    ours = ["rankscan", "Single targets, %", "At 0.1 false calls"]
    print_table(["Set", *ours, "ExomeDepth", "With DECoN's setting"], rows)


def scale(folder: Path, samples: int, targets: int) -> None:
    simulated_counts(samples, targets, np.random.default_rng(0)).to_csv(
        table := folder / "counts.tsv", sep="\t", index=False
    )
    shutil.rmtree(out := folder / "out", ignore_errors=True)
    cost = run(
        *RANKSCAN, "run", table, "--preset", "exome", "--out", out, log=folder / "log", cores=2
    )
    calls = np.mean([len(path.read_text().splitlines()) - 1 for path in out.glob("*/*.cnv.bed")])
    print_table(
        ["Samples", "Targets", "Wall s", "Peak MB", "False calls in a sample"],
        [[samples, targets, f"{cost.wall:.0f}", f"{cost.megabytes:.0f}", f"{calls:.2f}"]],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("benchmark-data/exomes"))
    parser.add_argument(
        "--scale",
        type=int,
        nargs=2,
        metavar=("SAMPLES", "TARGETS"),
        help="time a simulated batch instead",
    )
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    if arguments.scale:
        scale(arguments.folder.absolute(), *arguments.scale)
    else:
        accuracy(arguments.folder)


if __name__ == "__main__":
    main()

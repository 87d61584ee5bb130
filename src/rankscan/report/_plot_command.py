"""``rankscan plot``: find the samples of a finished run, and draw them."""

from collections.abc import Sequence
from pathlib import Path

from rankscan._errors import InputError, OptionError
from rankscan.formats._genome import some_names
from rankscan.formats._layout import RunFiles, folder_name
from rankscan.report._figure import ENDINGS
from rankscan.report._region_plot import plot_samples

_MOST_PANELS = 12


def plot(folder: Path, region: str | None, names: Sequence[str], out: Path) -> None:
    if out.suffix.lower() not in ENDINGS or out.is_dir():
        raise OptionError(f"--out {out} is not the name of a picture. End it with one of {', '.join(ENDINGS)}.")
    run = RunFiles(folder)
    finished = run.finished_samples()
    if not finished:
        raise InputError(folder, "it holds no finished run", "Give the folder that `rankscan run` had as --out.")
    chosen = list(dict.fromkeys(_folder_of(name, finished) for name in names)) or finished
    if len(chosen) > _MOST_PANELS:
        raise OptionError(
            f"{len(chosen):,} samples are too many for one picture. Choose {_MOST_PANELS} or fewer with --sample."
        )
    plot_samples(out, [run.sample(name) for name in chosen], region)


def _folder_of(name: str, finished: list[str]) -> str:
    for folder in (name, folder_name(name)):
        if folder in finished:
            return folder
    raise OptionError(f"--sample {name!r} is not in this run. Its samples are {some_names(finished)}.")

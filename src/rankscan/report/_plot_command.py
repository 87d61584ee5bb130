"""``rankscan plot``: find the samples of a finished run, and draw them."""

from collections.abc import Sequence
from pathlib import Path

from rankscan._errors import InputError, OptionError
from rankscan._terminal import say
from rankscan.formats._estimates import KIND
from rankscan.formats._layout import RunFiles, folder_name
from rankscan.formats._store import holds
from rankscan.model._genome import some_names
from rankscan.model._result import Result
from rankscan.report._figure import ENDINGS
from rankscan.report._region_plot import plot_samples
from rankscan.report._target_plot import plot_targets
from rankscan.report._tumour_plot import plot_tumours

_MOST_PANELS = 12


def plot(folder: Path, region: str | None, names: Sequence[str], out: Path) -> None:
    if out.suffix.lower() not in ENDINGS or out.is_dir():
        raise OptionError(
            f"--out {out} is not the name of a picture. End it with one of {', '.join(ENDINGS)}."
        )
    run = RunFiles(folder)
    finished = run.finished_samples()
    if not finished:
        raise InputError(
            folder, "it holds no finished run", "Give the folder that `rankscan run` had as --out."
        )
    chosen = list(dict.fromkeys(_folder_of(name, finished) for name in names)) or finished
    if (
        len(chosen) > _MOST_PANELS
        and region
        and not names
        and holds(run.sample(chosen[0]).profile, KIND)
    ):
        chosen = sorted(chosen, key=lambda name: not _has_call_in(run, name, region))[:_MOST_PANELS]
        say(
            f"Showing {_MOST_PANELS} of {len(finished):,} samples, that gene's carriers first; --sample chooses."
        )
    if len(chosen) > _MOST_PANELS:
        raise OptionError(
            f"{len(chosen):,} samples are too many for one picture. Choose {_MOST_PANELS} or fewer with --sample."
        )
    summary = Result.load(run.sample(chosen[0]).calls).summary
    draw = plot_tumours if summary.tumour else plot_targets if summary.targets else plot_samples
    draw(out, [run.sample(name) for name in chosen], region)


def _has_call_in(run: RunFiles, folder: str, gene: str) -> bool:
    return any(
        gene.casefold() in map(str.casefold, call.genes)
        for call in Result.load(run.sample(folder).calls).passing
    )


def _folder_of(name: str, finished: list[str]) -> str:
    for folder in (name, folder_name(name)):
        if folder in finished:
            return folder
    raise OptionError(
        f"--sample {name!r} is not in this run. Its samples are {some_names(finished)}."
    )

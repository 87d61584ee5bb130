"""``rankscan plot``: find the samples of a finished run, and draw them."""

from collections.abc import Sequence
from pathlib import Path

from rankscan._errors import InputError, OptionError
from rankscan._terminal import say
from rankscan.formats._layout import RunFiles, SampleFiles
from rankscan.formats._records import load_result
from rankscan.model._genome import some_names
from rankscan.model._sample import folder_name
from rankscan.report._exome_plot import plot_exomes
from rankscan.report._figure import ENDINGS
from rankscan.report._genome_plot import plot_genomes
from rankscan.report._tumour import plot_tumours

_MOST_PANELS = 12


def plot(folder: Path, region: str | None, names: Sequence[str], out: Path) -> None:
    """Write a picture with a panel for each named sample; with no names, for all of them."""
    if out.suffix.lower() not in ENDINGS or out.is_dir():
        raise OptionError(
            f"--out {out} is not the name of a picture. End it with one of {', '.join(ENDINGS)}."
        )
    samples = _chosen_samples(RunFiles(folder), names)
    summary = load_result(samples[0].calls).summary
    knows_genes = summary.targets is not None or summary.tumour is not None
    if len(samples) > _MOST_PANELS and region and knows_genes and not names:
        samples = _carriers_first(samples, region)
    if len(samples) > _MOST_PANELS:
        raise OptionError(
            f"{len(samples):,} samples are too many for one picture. "
            f"Choose {_MOST_PANELS} or fewer with --sample."
        )
    if summary.tumour:
        plot_tumours(out, samples, region)
    elif summary.targets:
        plot_exomes(out, samples, region)
    else:
        plot_genomes(out, samples, region)


def _chosen_samples(run: RunFiles, names: Sequence[str]) -> list[SampleFiles]:
    finished = run.finished_samples()
    if not finished:
        fix = "Give the folder that `rankscan run` had as --out."
        raise InputError(run.out, "it holds no finished run", fix)
    named = dict.fromkeys(_folder_of(name, finished) for name in names)
    return [run.sample(folder) for folder in named or finished]


def _folder_of(name: str, finished: list[str]) -> str:
    for folder in (name, folder_name(name)):
        if folder in finished:
            return folder
    raise OptionError(
        f"--sample {name!r} is not in this run. Its samples are {some_names(finished)}."
    )


def _carriers_first(samples: list[SampleFiles], gene: str) -> list[SampleFiles]:
    """As many as fit in a picture."""
    carriers_first = sorted(samples, key=lambda files: not _has_call_in(files, gene))
    say(
        f"Showing {_MOST_PANELS} of {len(samples):,} samples, that gene's carriers first; "
        "--sample chooses."
    )
    return carriers_first[:_MOST_PANELS]


def _has_call_in(files: SampleFiles, gene: str) -> bool:
    calls = load_result(files.calls).passing
    return any(name.casefold() == gene.casefold() for call in calls for name in call.genes)

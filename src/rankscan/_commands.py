"""What each command does with its arguments. Each imports only what it needs."""

import re
from argparse import Namespace
from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from rankscan._errors import OptionError, UserError
from rankscan._settings import Settings
from rankscan._startup import quick_imports
from rankscan._terminal import ProgressLine, say

_SIMULATE_OPTIONS = (
    *("name", "reference", "length", "depth", "cnvs"),
    *("min_size", "max_size", "seed", "fastq"),
)


def _given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    values = {name: getattr(arguments, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def run(arguments: Namespace) -> None:
    with quick_imports():
        from rankscan.pipeline._config import complete, is_set_in

    given = _given(arguments, (setting.name for setting in fields(Settings)))
    settings = complete(arguments.config, **given)
    has_out = "out" in given or (arguments.config and is_set_in(arguments.config, "out"))
    if not has_out:
        raise OptionError("Say where the results go, with --out DIR.")
    _run(arguments.inputs, settings, arguments)


def _run(inputs: list[Path], settings: Settings, arguments: Namespace) -> None:
    from rankscan.formats._layout import RunFiles
    from rankscan.formats._records import load_result
    from rankscan.formats._tables import read_warnings
    from rankscan.pipeline import _launch
    from rankscan.pipeline._snakemake import Execution
    from rankscan.report._digest import digest

    execution = Execution(**_given(arguments, (option.name for option in fields(Execution))))
    outcome = _launch.run(inputs, settings, execution)
    files = RunFiles(Path(settings.out))
    samples = [files.sample(sample.folder) for sample in outcome.samples]
    needed = [files.report, files.warnings, *(sample.calls for sample in samples)]
    if samples and all(path.exists() for path in needed):  # not after a dry run
        summaries = [load_result(sample.calls).summary for sample in samples]
        print(digest(summaries, read_warnings(files.warnings)))
        calls = files.cohort if len(samples) > 1 else samples[0].result("cnv.bed")
        print(f"Calls:  {calls}\nReport: {files.report}", flush=True)
    if outcome.failed:
        raise UserError("\n".join(_launch.messages_of(outcome.failed)))


def plot(arguments: Namespace) -> None:
    from rankscan.report import _plot_command

    _plot_command.plot(arguments.folder, arguments.region, arguments.sample, arguments.out)
    print(arguments.out)


def depth(arguments: Namespace) -> None:
    with quick_imports():
        from rankscan.formats._bedgraph import write_counts
        from rankscan.formats._fasta import load_reference
        from rankscan.reads._fragments import FragmentCounter
        from rankscan.reads._htslib import Fields
        from rankscan.reads._long_reads import BaseCounter
        from rankscan.reads._reader import Alignments
        from rankscan.stats._jit import start_compiler

        start_compiler()

    _check_depth_paths(arguments)
    first, *lanes = arguments.inputs
    reference = load_reference(arguments.reference) if arguments.reference else None
    alignments = Alignments(first, reference, lanes)
    say(*alignments.notices)
    grid = alignments.grid(arguments.bin_size)
    fragments = FragmentCounter(grid, arguments.min_mapq)
    bases = BaseCounter(grid, arguments.min_mapq)
    with ProgressLine() as line:
        alignments.feed(
            [fragments, bases],
            arguments.cores,
            lambda fraction: line.show(f"reading {fraction:.0%}"),
            Fields.PLACEMENT,
            [bases],
        )
    counter = bases if fragments.library().is_long else fragments
    counts = counter.counts - counter.ambiguous if arguments.min_mapq else counter.counts
    write_counts(arguments.out, grid, counts, arguments.cores)


def _check_depth_paths(arguments: Namespace) -> None:
    inputs = [path.resolve() for path in (*arguments.inputs, arguments.reference) if path]
    if arguments.out.is_dir() or arguments.out.resolve() in inputs:
        fix = "Give the name of a new file."
        raise OptionError(f"--out {arguments.out} is a folder or an input. {fix}")
    if len(set(inputs)) < len(inputs):
        raise OptionError("A file is named twice, so its reads would count double. Give each once.")


def simulate(arguments: Namespace) -> None:
    from rankscan.simulate import _demo

    if not re.fullmatch(r"\w[\w.+-]*", arguments.name):
        fix = "Use letters, digits, _ and -."
        raise OptionError(f"--name {arguments.name!r} cannot be a file's name. {fix}")
    options = _given(arguments, _SIMULATE_OPTIONS)
    print(*_demo.simulate(arguments.out, threads=arguments.cores, **options), sep="\n")


def study(arguments: Namespace) -> None:
    from rankscan.study import _command

    _command.run(arguments)


def demo(arguments: Namespace) -> None:
    from rankscan.formats._layout import RunFiles
    from rankscan.formats._records import load_result
    from rankscan.simulate import _demo

    prepared = _demo.KINDS[arguments.kind](arguments.out / "simulated", arguments.cores)
    settings = replace(prepared.settings, out=str(arguments.out))
    say(f"rankscan run {prepared.words} --out {arguments.out}")
    _run(prepared.inputs, settings, arguments)
    result = load_result(RunFiles(arguments.out).sample(prepared.sample).calls)
    print(f"\n{_demo.planted_beside_found(prepared.events, result.passing)}")


BY_NAME: dict[str, Callable[[Namespace], None]] = {
    "run": run,
    "plot": plot,
    "depth": depth,
    "simulate": simulate,
    "study": study,
    "demo": demo,
}

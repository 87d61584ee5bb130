"""What each command does with its arguments. Each imports only what it needs."""

import re
from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from rankscan._errors import OptionError, UserError
from rankscan._settings import Settings
from rankscan._startup import quick_imports
from rankscan._terminal import ProgressLine, say


def _given(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := vars(arguments).get(name)) is not None}


def run(arguments: Namespace) -> None:
    with quick_imports():
        from rankscan.pipeline._config import complete, is_set_in

    given = _given(arguments, *(setting.name for setting in fields(Settings)))
    settings = complete(arguments.config, **given)
    if "out" not in given and not (arguments.config and is_set_in(arguments.config, "out")):
        raise OptionError("Say where the results go, with --out DIR.")
    _run(arguments.inputs, settings, arguments)


def _run(inputs: list[Path], settings: Settings, arguments: Namespace) -> None:
    from rankscan.formats._layout import RunFiles
    from rankscan.model._result import Result
    from rankscan.pipeline import _launch
    from rankscan.pipeline._snakemake import Execution
    from rankscan.report._digest import digest

    how = _given(
        arguments,
        "cores",
        "environment",
        "profile",
        "account",
        "partition",
        "jobs",
        "verbose",
        "passed_on",
    )
    samples, failed = _launch.run(inputs, settings, Execution(**how))
    files = RunFiles(Path(settings.out))
    results = [files.sample(sample.folder).calls for sample in samples]
    if samples and all(path.exists() for path in (files.report, *results)):  # not after a dry run
        print(digest([Result.load(path).summary for path in results]))
        calls = (
            files.cohort if len(samples) > 1 else files.sample(samples[0].folder).result("cnv.bed")
        )
        print(f"Calls:  {calls}\nReport: {files.report}", flush=True)
    if failed:
        raise UserError("\n".join(failed))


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

    inputs = [path.resolve() for path in (*arguments.inputs, arguments.reference) if path]
    if arguments.out.is_dir() or arguments.out.resolve() in inputs:
        raise OptionError(
            f"--out {arguments.out} is a folder or an input. Give the name of a new file."
        )
    if len(set(inputs)) < len(inputs):
        raise OptionError("A file is named twice, so its reads would count double. Give each once.")
    first, *lanes = arguments.inputs
    alignments = Alignments(
        first, load_reference(arguments.reference) if arguments.reference else None, lanes
    )
    say(*alignments.notices)
    grid = alignments.grid(arguments.bin_size)
    fragments, bases = (
        FragmentCounter(grid, arguments.min_mapq),
        BaseCounter(grid, arguments.min_mapq),
    )
    with ProgressLine() as line:
        alignments.feed(
            [fragments, bases],
            arguments.cores,
            lambda share: line.show(f"reading {share:.0%}"),
            Fields.PLACEMENT,
            [bases],
        )
    counter = bases if fragments.library().is_long else fragments
    counts = counter.counts - counter.ambiguous if arguments.min_mapq else counter.counts
    write_counts(arguments.out, grid, counts, arguments.cores)


def simulate(arguments: Namespace) -> None:
    from rankscan.simulate import _demo

    if not re.fullmatch(r"\w[\w.+-]*", arguments.name):
        raise OptionError(
            f"--name {arguments.name!r} cannot be a file's name. Use letters, digits, _ and -."
        )
    options = _given(
        arguments,
        "name",
        "reference",
        "length",
        "depth",
        "cnvs",
        "min_size",
        "max_size",
        "seed",
        "fastq",
    )
    print(*_demo.simulate(arguments.out, threads=arguments.cores, **options), sep="\n")


def study(arguments: Namespace) -> None:
    from rankscan.study import _command

    _command.run(arguments)


def demo(arguments: Namespace) -> None:
    from rankscan.formats._layout import RunFiles
    from rankscan.model._result import Result
    from rankscan.simulate import _demo

    prepared = _demo.KINDS[arguments.kind](arguments.out / "simulated", arguments.cores)
    settings = replace(prepared.settings, out=str(arguments.out))
    say(f"rankscan run {prepared.words} --out {arguments.out}")
    _run(prepared.inputs, settings, arguments)
    calls = Result.load(RunFiles(arguments.out).sample(prepared.sample).calls).passing
    print(f"\n{_demo.planted_beside_found(prepared.events, calls)}")


BY_NAME = {command.__name__: command for command in (run, plot, depth, simulate, study, demo)}

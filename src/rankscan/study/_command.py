"""The options of ``rankscan study``. Nothing heavy is imported until an experiment runs."""

import re
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path

from rankscan._errors import OptionError
from rankscan._settings import Settings, StudySettings
from rankscan._startup import available_cores
from rankscan._terminal import say

# chr19 comes first, so that bad reads are found before the long work.
_ALL_EXPERIMENTS = ("chr19", "identification", "detection", "power")
_OPTIONS_BY_EXPERIMENT = {
    "chr19": ("reads", "url", "checksum", "reference"),
    "depth": ("table", "sample"),
}
_LEAST_VALUES = {"cores": 1, "seed": 0, "count": 1}
_URL = r"https?://[^\s\[\]]+"
_CHECKSUM = r"md5:[0-9a-f]{32}|sha256:[0-9a-f]{64}"


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "experiment",
        choices=["power", "detection", "identification", "chr19", "all", "depth"],
        help="the paper's Figure 1, Figure 2, Tables 1 to 3, its study of reads, or all four; "
        "depth runs the comparison of chr19 on a table of binned depth",
    )
    add("--out", type=Path, required=True, metavar="DIR", help="folder for the tables and figures")
    add(
        "--quick",
        action="store_true",
        help="small simulations, for testing, not the paper's sizes",
    )
    add(
        "--cores",
        type=int,
        default=available_cores(),
        metavar="N",
        help="cores to use (default: all)",
    )
    add("--seed", type=int, default=0, metavar="N", help="random seed (default: 0)")
    _add_chr19_options(parser)
    _add_depth_options(parser)


def _add_chr19_options(parser: ArgumentParser) -> None:
    description = "Without --reads or --url, simulated reads stand in, labelled as such."
    group = parser.add_argument_group("chr19", description)
    source = group.add_mutually_exclusive_group()
    source.add_argument("--reads", type=Path, metavar="FILE", help="a local BAM or CRAM file")
    source.add_argument(
        "--url",
        help="fetch the contig from this BAM or CRAM file into DIR; a second run resumes",
    )
    add = group.add_argument
    add("--checksum", metavar="SUM", help="of what is fetched, as md5:HEX or sha256:HEX")
    add("--reference", type=Path, metavar="FASTA", help="needed for CRAM")
    add("--contig", default="chr19", metavar="NAME", help="(default: chr19)")
    add("--count", type=int, default=10**6, metavar="N", help="reads to take (default: 1000000)")
    add(
        "--choose",
        choices=["first", "random"],
        default="first",
        help="which reads to take; the paper does not say, and first is our reading "
        "(default: first)",
    )


def _add_depth_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("depth").add_argument
    add("--table", type=Path, metavar="FILE", help="binned depth")
    add("--sample", metavar="NAME", help="the table's column, if it has several samples")


def run(arguments: Namespace) -> None:
    """Run the chosen experiments. Each writes a table and a figure under its own name."""
    experiments = _ALL_EXPERIMENTS if arguments.experiment == "all" else (arguments.experiment,)
    _check_numbers(arguments)
    _check_options_apply(arguments, experiments)
    _check_download(arguments.url, arguments.checksum)
    arguments.out.mkdir(parents=True, exist_ok=True)
    for experiment in experiments:
        say(f"Running {experiment}")
        _run_experiment(experiment, arguments)
        stem = arguments.out / experiment
        say(f"Wrote {stem}.tsv and {stem}.png")


def _run_experiment(experiment: str, arguments: Namespace) -> None:
    from rankscan.study._chr19 import ReadSource, run_chr19
    from rankscan.study._comparison import run_on_table
    from rankscan.study._experiment import Trials
    from rankscan.study._identification import run_identification
    from rankscan.study._power_curves import run_detection, run_power

    out = arguments.out
    trials = Trials(quick=arguments.quick, cores=arguments.cores, seed=arguments.seed)
    if experiment == "power":
        run_power(out, trials)
    elif experiment == "detection":
        run_detection(out, trials)
    elif experiment == "identification":
        run_identification(out, trials)
    elif experiment == "depth":
        run_on_table(out, trials, arguments.table, arguments.sample)
    else:
        source = ReadSource(
            reads=arguments.reads,
            url=arguments.url,
            checksum=arguments.checksum,
            reference=arguments.reference,
            contig=arguments.contig,
            count=arguments.count,
            choose=arguments.choose,
        )
        run_chr19(out, trials, source)


def words_from_config(experiment: str, settings: Settings) -> list[str]:
    """The command line that the workflow's settings stand for.

    The URL is passed on only if ``fetch`` is set.
    """
    study = settings.study or StudySettings()
    words = [experiment, f"--seed={settings.seed}"]
    if study.quick:
        words.append("--quick")
    if experiment != "chr19":
        return words
    left_out = {"quick", "fetch"}
    if not study.fetch:
        left_out |= {"url", "checksum"}
    for option, value in asdict(study).items():
        if value is not None and option not in left_out:
            words.append(f"--{option}={value}")
    return words


def _check_numbers(arguments: Namespace) -> None:
    for option, least in _LEAST_VALUES.items():
        value = getattr(arguments, option)
        if value < least:
            raise OptionError(f"--{option} must be at least {least}, not {value}.")


def _check_options_apply(arguments: Namespace, experiments: tuple[str, ...]) -> None:
    for experiment, options in _OPTIONS_BY_EXPERIMENT.items():
        given = [option for option in options if getattr(arguments, option) is not None]
        if given and experiment not in experiments:
            raise OptionError(f"--{given[0]} is an option of `rankscan study {experiment}`.")
    if "depth" in experiments and arguments.table is None:
        raise OptionError(
            "`rankscan study depth` needs a table of binned depth: give it with --table."
        )


def _check_download(url: str | None, checksum: str | None) -> None:
    if url is not None and not re.fullmatch(_URL, url):
        raise OptionError(
            f"--url must be an http or https address, not {url!r}. For a file, use --reads."
        )
    if checksum is None:
        return
    if url is None:
        raise OptionError("--checksum checks what is fetched, so it needs --url.")
    if not re.fullmatch(_CHECKSUM, checksum):
        raise OptionError(
            "--checksum must be md5: or sha256: followed by the digest in lower-case hexadecimal."
        )

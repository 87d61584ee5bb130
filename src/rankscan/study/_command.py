"""The options of ``rankscan study``. Nothing heavy is imported until an experiment runs."""

import argparse
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path

from rankscan._errors import OptionError
from rankscan._settings import Settings, StudySettings

_IN_ALL = (
    "chr19",
    "identification",
    "detection",
    "power",
)  # bad reads are found before the long work
_OWN_OPTIONS = {"chr19": ("reads", "url", "checksum", "reference"), "depth": ("table", "sample")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "experiment",
        choices=["power", "detection", "identification", "chr19", "all", "depth"],
        help="the paper's Figure 1, Figure 2, Tables 1 to 3, its study of reads, or all four; "
        "depth runs the comparison of chr19 on a table of binned depth",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="folder for the tables and figures"
    )
    parser.add_argument(
        "--quick", action="store_true", help="small simulations, for testing, not the paper's sizes"
    )
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    parser.add_argument(
        "--cores", type=int, default=cores, metavar="N", help="cores to use (default: all)"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="random seed (default: 0)")

    chr19 = parser.add_argument_group(
        "chr19", "Without --reads or --url, simulated reads stand in, labelled as such."
    )
    source = chr19.add_mutually_exclusive_group()
    source.add_argument("--reads", type=Path, metavar="FILE", help="a local BAM or CRAM file")
    source.add_argument(
        "--url", help="fetch the contig from this BAM or CRAM file into DIR; a second run resumes"
    )
    chr19.add_argument(
        "--checksum", metavar="SUM", help="of what is fetched, as md5:HEX or sha256:HEX"
    )
    chr19.add_argument("--reference", type=Path, metavar="FASTA", help="needed for CRAM")
    chr19.add_argument("--contig", default="chr19", metavar="NAME", help="(default: chr19)")
    chr19.add_argument(
        "--count", type=int, default=10**6, metavar="N", help="reads to take (default: 1000000)"
    )
    chr19.add_argument(
        "--choose",
        choices=["first", "random"],
        default="first",
        help="which reads to take; the paper does not say, and first is our reading (default: first)",
    )

    depth = parser.add_argument_group("depth")
    depth.add_argument("--table", type=Path, metavar="FILE", help="binned depth")
    depth.add_argument(
        "--sample", metavar="NAME", help="the table's column, if it has several samples"
    )


def run(arguments: argparse.Namespace) -> None:
    chosen = _IN_ALL if arguments.experiment == "all" else (arguments.experiment,)
    _check(arguments, chosen)

    from rankscan.study import _chr19, _comparison, _detection, _identification, _power
    from rankscan.study._experiment import Trials

    out, settings = arguments.out, Trials(arguments.quick, arguments.cores, arguments.seed)
    out.mkdir(parents=True, exist_ok=True)
    source = _chr19.Source(
        **{name: vars(arguments)[name] for name in _chr19.Source.__annotations__}
    )
    experiments: dict[str, Callable[[], None]] = {
        "power": lambda: _power.run(out, settings),
        "detection": lambda: _detection.run(out, settings),
        "identification": lambda: _identification.run(out, settings),
        "chr19": lambda: _chr19.run(out, settings, source),
        "depth": lambda: _comparison.run_on_table(out, settings, arguments.table, arguments.sample),
    }
    for name in chosen:
        print(f"Running {name}", file=sys.stderr)
        experiments[name]()
        print(f"Wrote {out / name}.tsv and {out / name}.png", file=sys.stderr)


def words_from_config(experiment: str, settings: Settings) -> list[str]:
    """The command line that the workflow's settings stand for. The URL is passed on only if ``fetch`` is set."""
    study = settings.study or StudySettings()
    words = [experiment, f"--seed={settings.seed}", *["--quick"] * study.quick]
    if experiment == "chr19":
        left_out = ("quick", "fetch") if study.fetch else ("quick", "fetch", "url", "checksum")
        words += [
            f"--{key}={value}"
            for key, value in vars(study).items()
            if value is not None and key not in left_out
        ]
    return words


def _check(arguments: argparse.Namespace, chosen: tuple[str, ...]) -> None:
    for name, least in (("cores", 1), ("seed", 0), ("count", 1)):
        if vars(arguments)[name] < least:
            raise OptionError(f"--{name} must be at least {least}, not {vars(arguments)[name]}.")
    for experiment, names in _OWN_OPTIONS.items():
        for name in names:
            if experiment not in chosen and vars(arguments)[name] is not None:
                raise OptionError(f"--{name} is an option of `rankscan study {experiment}`.")
    if "depth" in chosen and arguments.table is None:
        raise OptionError(
            "`rankscan study depth` needs a table of binned depth: give it with --table."
        )
    if arguments.url is not None and not re.fullmatch(r"https?://[^\s\[\]]+", arguments.url):
        raise OptionError(
            f"--url must be an http or https address, not {arguments.url!r}. For a file, use --reads."
        )
    if arguments.checksum is not None:
        if arguments.url is None:
            raise OptionError("--checksum checks what is fetched, so it needs --url.")
        if not re.fullmatch(r"md5:[0-9a-f]{32}|sha256:[0-9a-f]{64}", arguments.checksum):
            raise OptionError(
                "--checksum must be md5: or sha256: followed by the digest in lower-case hexadecimal."
            )
